"""Taking actions in, and flying on until there is somebody to ask again."""

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator import thread_pool
from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.flying.flights import describe, row_count, truncate
from uas_env.simulator.flying.rules import has_choice
from uas_env.simulator.flying.slot import begin_slot, end_slot
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    AGENTS,
    AIRBORNE,
    EVERYONE,
    THOSE_WITH_A_CHOICE,
    Arrays,
    EndedFlight,
    Skies,
    SkyRecord,
)
from uas_env.simulator.thread_pool import ThreadTask


@kernel
def _take_actions(arrays: Arrays, sky: SkyRecord, actions: NDArray[np.uint8]) -> None:
    """A masked action is counted, and leaves the rules' move in place."""
    row = sky.first_row
    for grid_id in range(sky.first_grid, sky.stop_grid):
        grid, fleet, asked = arrays.grids[grid_id], arrays.fleet[grid_id], arrays.asked[grid_id]
        for place in range(grid.asked):
            uas = fleet[asked[place]]
            if uas.legal >> actions[row + place] & 1:
                uas.action = actions[row + place]
            else:
                grid.masked_actions += 1
        row += grid.asked


@kernel
def _list_asked(arrays: Arrays, audience: int, grid_id: int) -> None:
    grid, fleet, asked = arrays.grids[grid_id], arrays.fleet[grid_id], arrays.asked[grid_id]
    if audience == EVERYONE:
        for flight in range(grid.oldest, grid.admitted):
            asked[grid.asked] = flight & grid.fleet_mask
            grid.asked += fleet[flight & grid.fleet_mask].status == AIRBORNE
    else:
        for place in range(grid.on_row):
            index = arrays.on_row[grid_id][place]
            addressed = audience == THOSE_WITH_A_CHOICE
            if audience >= 0:
                addressed = audience == arrays.ledgers[grid_id][index].number
            asked[grid.asked] = index
            grid.asked += addressed & has_choice(fleet[index].legal)


@kernel
def _take_stock(arrays: Arrays, sky: SkyRecord) -> bool:
    """List who is to be asked. Returns whether the one flight that is followed has ended."""
    sky.asked = sky.ended = 0
    followed_one_ended = False
    for grid_id in range(sky.first_grid, sky.stop_grid):
        grid = arrays.grids[grid_id]
        grid.asked = 0
        if grid.pilot != AGENTS:
            continue
        if not sky.over:
            _list_asked(arrays, sky.audience, grid_id)
        sky.asked += grid.asked
        sky.ended += grid.ended
        for place in range(grid.ended if sky.audience >= 0 else 0):
            ledger = arrays.ledgers[grid_id][arrays.ended[grid_id][place]]
            followed_one_ended |= ledger.number == sky.audience
    return followed_one_ended


@kernel
def _forget_last_move(arrays: Arrays, sky: SkyRecord) -> None:
    for grid_id in range(sky.first_grid, sky.stop_grid):
        grid = arrays.grids[grid_id]
        grid.ended, grid.oldest_moved = 0, grid.oldest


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
        for grid_id in range(sky.first_grid, sky.stop_grid if sky.over else 0):
            truncate(arrays.grids[grid_id], arrays.fleet[grid_id], arrays.ended[grid_id])
        if sky.over or sky.airborne > 0 or (sky.piloted_airborne > 0 and sky.audience != EVERYONE):
            return


@entry_point
def advance(
    task: ThreadTask,
    arrays: Arrays,
    skies: Skies,
    actions: NDArray[np.uint8],
    slots: int,
    scratches: Array[Array[int]],
) -> tuple[int, int, int]:
    """Fly the task's airspaces for up to `slots` slots with traffic in them.

    An airspace stops sooner once somebody is to be asked, or the one flight asked has ended.
    `actions` answers the rows that were last observed.

    Returns:
        How many UAS are now asked, how many flights have ended, and how many episodes.
    """
    done = asked = ended = episodes = 0
    airspace, turn = thread_pool.begin(task)
    while airspace != thread_pool.NONE_LEFT:
        sky = skies.records[airspace]
        if sky.over:
            sky.ended = 0
            for grid_id in range(sky.first_grid, sky.stop_grid):
                arrays.grids[grid_id].ended = 0
        else:
            _take_actions(arrays, sky, actions)
            for _ in range(slots):
                _fly_to_next_traffic(arrays, skies, airspace, scratches[task.thread])
                if _take_stock(arrays, sky) or sky.over or sky.asked > 0:
                    break
            asked, ended, episodes = asked + sky.asked, ended + sky.ended, episodes + sky.over
        done += 1
        airspace, turn = thread_pool.take(task, turn)
    return thread_pool.end(task, done, (asked, ended, episodes))


@entry_point
def list_ended(arrays: Arrays, skies: Array[SkyRecord], flights: Array[EndedFlight]) -> None:
    """Describe, in `flights`, the agents' flights that the last `advance` ended."""
    row = 0
    for airspace in range(len(skies)):
        sky = skies[airspace]
        for grid_id in range(sky.first_grid, sky.stop_grid if sky.ended else 0):
            grid = arrays.grids[grid_id]
            for place in range(row_count(grid, True)):
                index, flight = arrays.ended[grid_id][place], flights[row]
                ledger = arrays.ledgers[grid_id][index]
                flight.airspace, flight.flight = airspace, sky.flights_before + ledger.number
                flight.deployed_slot = arrays.histories[grid_id][index].deployed_slot
                describe(grid, arrays.fleet[grid_id][index], ledger, flight)
                row += 1
