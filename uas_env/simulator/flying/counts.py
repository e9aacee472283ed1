"""Look-ahead counts (Definition 2), and their sums over time.

Most zones do not change in most slots, so none is visited unless it does. `settle` first adds the
slots since its last change to its sums. The clock is `surveyed_slots`: the slots observed so far.
"""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying.rules import rule_1_congested
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import GridRecord, Tally, ZoneRecord


@kernel
def arrival_timing(grid: GridRecord, zone: ZoneRecord) -> int:
    """Bit k is set if a UAS in service reaches the zone's node in k + 1 slots."""
    return zone.timing >> min(grid.surveyed_slots - zone.settled, 63)


@kernel
def room_to_come(
    grid: GridRecord, zones: Array[ZoneRecord], index: int, slots: int
) -> tuple[int, int]:
    """A zone's room in so many slots, if all who are flying to the node behind it go straight on.

    Also how many of those would later take its last place, and so lose by an entry then.
    """
    zone = zones[index]
    leaving, following = arrival_timing(grid, zone), arrival_timing(grid, zones[index - grid.up])
    following &= (1 << (grid.zone_size - 1)) - 1  # Not those that set off in this slot.
    room = then = zone.capacity - zone.count
    displaced = 0
    for slot in range(grid.zone_size):
        room, follows = room + (leaving >> slot & 1), following >> slot & 1
        displaced += follows & (room == 1) & (slot >= slots)
        room -= follows
        then = room if slot < slots else then
    return then, displaced


@kernel
def settle(grid: GridRecord, zone: ZoneRecord, tally: Tally) -> None:
    elapsed = grid.surveyed_slots - zone.settled
    tally.congested_slots += elapsed * zone.congested
    tally.in_service_slots += elapsed * zone.in_service
    tally.most_in_service = max(tally.most_in_service, (elapsed > 0) * zone.in_service)
    zone.timing = arrival_timing(grid, zone)
    zone.settled = grid.surveyed_slots


@kernel
def change_count(
    grid: GridRecord, zones: Array[ZoneRecord], tallies: Array[Tally], index: int, change: int
) -> None:
    zone = zones[index]
    settle(grid, zone, tallies[index])
    zone.count += change
    zone.congested = rule_1_congested(zone)


@kernel
def set_capacities(
    grid: GridRecord, zones: Array[ZoneRecord], tallies: Array[Tally], capacity: Array[int]
) -> None:
    """Put an M in force. A zone is judged by that of its observers, on the level before it."""
    for index in range(grid.up, grid.up * (grid.levels + 2)):
        zones[index].capacity = capacity[zones[index].level - 1]
        change_count(grid, zones, tallies, index, 0)
