"""Taking actions in, and flying on until there is somebody to ask again."""

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator import sharing
from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.flights import describe, row_count, truncate
from uas_env.simulator.records import (
    AGENTS,
    AIRBORNE,
    EVERYONE,
    THOSE_WITH_A_CHOICE,
    Arrays,
    Flight,
    Skies,
    Sky,
)
from uas_env.simulator.rules import has_choice
from uas_env.simulator.sharing import Shift
from uas_env.simulator.slot import begin_slot, end_slot
from uas_env.simulator.typed import Array


@kernel
def _take_actions(arrays: Arrays, sky: Sky, actions: NDArray[np.uint8]) -> None:
    """A masked action is counted, and leaves the rules' move in place."""
    row = sky.first_row
    for grid in range(sky.first_grid, sky.stop_grid):
        air, fleet, asked = arrays.grids[grid], arrays.fleet[grid], arrays.asked[grid]
        for place in range(air.asked):
            uas = fleet[asked[place]]
            if uas.legal >> actions[row + place] & 1:
                uas.action = actions[row + place]
            else:
                air.masked_actions += 1
        row += air.asked


@kernel
def _list_asked(arrays: Arrays, audience: int, grid: int) -> None:
    air, fleet, asked = arrays.grids[grid], arrays.fleet[grid], arrays.asked[grid]
    if audience == EVERYONE:
        for flight in range(air.oldest, air.admitted):
            asked[air.asked] = flight & air.fleet_mask
            air.asked += fleet[flight & air.fleet_mask].status == AIRBORNE
    else:
        for place in range(air.on_row):
            index = arrays.on_row[grid][place]
            addressed = audience == THOSE_WITH_A_CHOICE
            if audience >= 0:
                addressed = audience == arrays.ledgers[grid][index].number
            asked[air.asked] = index
            air.asked += addressed & has_choice(fleet[index])


@kernel
def _take_stock(arrays: Arrays, sky: Sky) -> bool:
    """List who is to be asked. Returns whether the one flight that is followed has ended."""
    sky.asked = sky.ended = 0
    followed_one_ended = False
    for grid in range(sky.first_grid, sky.stop_grid):
        air = arrays.grids[grid]
        air.asked = 0
        if air.pilot != AGENTS:
            continue
        if not sky.over:
            _list_asked(arrays, sky.audience, grid)
        sky.asked += air.asked
        sky.ended += air.ended
        for place in range(air.ended if sky.audience >= 0 else 0):
            ledger = arrays.ledgers[grid][arrays.ended[grid][place]]
            followed_one_ended |= ledger.number == sky.audience
    return followed_one_ended


@kernel
def _forget_last_move(arrays: Arrays, sky: Sky) -> None:
    for grid in range(sky.first_grid, sky.stop_grid):
        air = arrays.grids[grid]
        air.ended, air.oldest_moved = 0, air.oldest


@kernel
def _fly_to_next_traffic(arrays: Arrays, skies: Skies, airspace: int, scratch: Array[int]) -> None:
    """End this slot, if one has begun, and begin the next in which any UAS is airborne.

    Where everyone is asked that UAS must be an agent, as PettingZoo needs one at all times.
    """
    sky = skies.records[airspace]
    _forget_last_move(arrays, sky)
    while True:
        if sky.begun:
            end_slot(arrays, skies, airspace, scratch)
        is_empty = sky.airborne + sky.piloted_airborne == 0
        sky.over = sky.slot >= sky.max_slots or (is_empty and not sky.deploying)
        if sky.over and is_empty:
            return
        # The flights that are truncated still get a last observation.
        begin_slot(arrays, skies, airspace)
        for grid in range(sky.first_grid, sky.stop_grid if sky.over else 0):
            truncate(arrays.grids[grid], arrays.fleet[grid], arrays.ended[grid])
        if sky.over or sky.airborne > 0 or (sky.piloted_airborne > 0 and sky.audience != EVERYONE):
            return


@entry_point
def advance(
    shift: Shift,
    arrays: Arrays,
    skies: Skies,
    actions: NDArray[np.uint8],
    slots: int,
    scratches: Array[Array[int]],
) -> tuple[int, int, int]:
    """Fly the shift's airspaces for up to `slots` slots with traffic in them.

    An airspace stops sooner once somebody is to be asked, or the one flight asked has ended.
    `actions` answers the rows that were last observed.

    Returns:
        How many UAS are now asked, how many flights have ended, and how many episodes.
    """
    done = asked = ended = episodes = 0
    airspace, turn = sharing.begin(shift)
    while airspace != sharing.NONE_LEFT:
        sky = skies.records[airspace]
        if sky.over:
            sky.ended = 0
            for grid in range(sky.first_grid, sky.stop_grid):
                arrays.grids[grid].ended = 0
        else:
            _take_actions(arrays, sky, actions)
            for _ in range(slots):
                _fly_to_next_traffic(arrays, skies, airspace, scratches[shift.thread])
                if _take_stock(arrays, sky) or sky.over or sky.asked > 0:
                    break
            asked, ended, episodes = asked + sky.asked, ended + sky.ended, episodes + sky.over
        done += 1
        airspace, turn = sharing.take(shift, turn)
    return sharing.end(shift, done, (asked, ended, episodes))


@entry_point
def list_ended(arrays: Arrays, skies: Array[Sky], flights: Array[Flight]) -> None:
    """Describe, in `flights`, the agents' flights that the last `advance` ended."""
    row = 0
    for airspace in range(len(skies)):
        sky = skies[airspace]
        for grid in range(sky.first_grid, sky.stop_grid if sky.ended else 0):
            air = arrays.grids[grid]
            for place in range(row_count(air, True)):
                index, flight = arrays.ended[grid][place], flights[row]
                ledger = arrays.ledgers[grid][index]
                flight.airspace, flight.flight = airspace, sky.flights_before + ledger.number
                flight.deployed_slot = arrays.papers[grid][index].deployed_slot
                describe(air, arrays.fleet[grid][index], ledger, flight)
                row += 1
