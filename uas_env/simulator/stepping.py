"""Taking actions in, and flying on until there is somebody to ask again."""

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.flights import describe, truncate
from uas_env.simulator.prefetching import prefetch_fleet, prefetch_rows
from uas_env.simulator.records import (
    AIRBORNE,
    EVERYONE,
    THOSE_WITH_A_CHOICE,
    Air,
    Arrays,
    Flight,
    Uas,
)
from uas_env.simulator.slot import begin_slot, end_slot
from uas_env.simulator.typed import Array


@kernel
def _has_choice(uas: Uas) -> bool:
    return uas.legal & (uas.legal - 1) != 0


@kernel
def _take_actions(
    air: Air, fleet: Array[Uas], asked: Array[int], actions: NDArray[np.uint8]
) -> None:
    """A masked action is counted, and leaves the rules' move in place."""
    for place in range(air.asked):
        uas = fleet[asked[place]]
        if uas.legal >> actions[place] & 1:
            uas.action = actions[place]
        else:
            air.masked_actions += 1


@kernel
def _list_asked(air: Air, fleet: Array[Uas], on_row: Array[int], asked: Array[int]) -> None:
    air.asked = 0
    if air.over:
        return
    if air.audience == EVERYONE:
        for flight in range(air.oldest, air.deployed):
            asked[air.asked] = flight & air.fleet_mask
            air.asked += fleet[flight & air.fleet_mask].status == AIRBORNE
    else:
        for place in range(air.on_row):
            uas = fleet[on_row[place]]
            addressed = (air.audience == THOSE_WITH_A_CHOICE) | (air.audience == uas.flight)
            asked[air.asked] = on_row[place]
            air.asked += addressed & _has_choice(uas)


@kernel
def _fly_to_next_traffic(arrays: Arrays, airspace: int, buckets: Array[int]) -> None:
    """End this slot, if one has begun, and begin the next in which any UAS is airborne."""
    air = arrays.airspaces[airspace]
    air.ended = 0
    while True:
        if air.surveyed_slots > 0:
            end_slot(arrays, airspace, buckets)
        air.over = air.slot >= air.max_slots or not (air.deploying or air.airborne > 0)
        if air.over and air.airborne == 0:
            return
        # The flights that are truncated still get a last observation.
        air.deploying &= not air.over
        begin_slot(arrays, airspace)
        if air.over:
            truncate(air, arrays.fleet[airspace], arrays.ended[airspace])
        if air.airborne > 0:
            return


@entry_point
def advance(
    arrays: Arrays,
    first: int,
    stop: int,
    actions: NDArray[np.uint8],
    slots: int,
    buckets: Array[int],
) -> tuple[int, int, int]:
    """Fly airspaces `first` to `stop - 1` for up to `slots` slots with traffic in them.

    An airspace stops sooner once somebody is to be asked, or the one flight asked has ended.
    `actions` answers those asked in these airspaces, in order.

    Returns:
        How many UAS are now asked, how many flights have ended, and how many episodes.
    """
    taken = asked = ended = episodes = 0
    for airspace in range(first, stop):
        air, fleet = arrays.airspaces[airspace], arrays.fleet[airspace]
        if air.over:
            air.ended = 0
            continue
        prefetch_rows(arrays, airspace)
        if airspace + 1 < stop:
            prefetch_fleet(arrays, airspace + 1)
        _take_actions(air, fleet, arrays.asked[airspace], actions[taken:])
        taken += air.asked
        for _ in range(slots):
            _fly_to_next_traffic(arrays, airspace, buckets)
            _list_asked(air, fleet, arrays.on_row[airspace], arrays.asked[airspace])
            followed_one_ended = (
                0 <= air.audience < air.deployed
                and fleet[air.audience & air.fleet_mask].status != AIRBORNE
            )
            if air.over or air.asked > 0 or followed_one_ended:
                break
        asked += air.asked
        ended += air.ended
        episodes += air.over
    return asked, ended, episodes


@entry_point
def list_ended(arrays: Arrays, flights: Array[Flight]) -> None:
    """Describe, in `flights`, those that the last `advance` ended."""
    row = 0
    for airspace in range(len(arrays.airspaces)):
        air = arrays.airspaces[airspace]
        for place in range(air.ended):
            flights[row].airspace = airspace
            index = arrays.ended[airspace][place]
            describe(
                air, arrays.fleet[airspace][index], arrays.ledgers[airspace][index], flights[row]
            )
            row += 1
