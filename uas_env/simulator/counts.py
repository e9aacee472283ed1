"""Look-ahead counts (Definition 2), and their sums over time.

Most zones do not change in most slots, so none is visited unless it does. `settle` first adds the
slots since its last change to its sums. The clock is `surveyed_slots`: the slots observed so far.
"""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.records import Air, Tally, Zone
from uas_env.simulator.rules import rule_1_congested
from uas_env.simulator.typed import Array


@kernel
def arrival_timing(air: Air, zone: Zone) -> int:
    """Bit k is set if a UAS in service reaches the zone's node in k + 1 slots."""
    return zone.timing >> min(air.surveyed_slots - zone.settled, 63)


@kernel
def settle(air: Air, zone: Zone, tally: Tally) -> None:
    elapsed = air.surveyed_slots - zone.settled
    tally.congested_slots += elapsed * zone.congested
    tally.in_service_slots += elapsed * zone.in_service
    tally.most_in_service = max(tally.most_in_service, (elapsed > 0) * zone.in_service)
    zone.timing = arrival_timing(air, zone)
    zone.settled = air.surveyed_slots


@kernel
def change_count(
    air: Air, zones: Array[Zone], tallies: Array[Tally], index: int, change: int
) -> None:
    zone = zones[index]
    settle(air, zone, tallies[index])
    zone.count += change
    zone.congested = rule_1_congested(zone)


@kernel
def set_capacities(
    air: Air, zones: Array[Zone], tallies: Array[Tally], capacity: Array[int]
) -> None:
    """Put an M in force. A zone is judged by that of its observers, on the level before it."""
    for index in range(air.up, air.up * (air.levels + 2)):
        zones[index].capacity = capacity[zones[index].level - 1]
        change_count(air, zones, tallies, index, 0)
