"""The transitions of a UAS: into service, along it, and along a row."""

from uas_env.actions import DESCEND, OUTWARD_LEFT, UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying.counts import change_count, room_to_come
from uas_env.simulator.flying.flights import pay
from uas_env.simulator.flying.rules import is_entry_forced, outward_of
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    CROWDING,
    DIAGONAL,
    LATERAL,
    OFFSET,
    GridRecord,
    Ledger,
    Tally,
    Uas,
    ZoneRecord,
)


@kernel
def enter_service(
    grid: GridRecord, zones: Array[ZoneRecord], tallies: Array[Tally], uas: Uas, ledger: Ledger
) -> int:
    """Commit to S transitions to the node of Z_UP or, descending, of Z_ID. Returns that zone."""
    index = uas.zone + grid.up - (outward_of(uas.x) if uas.action == DESCEND else 0)
    target = zones[index]
    uas.target_x = target.stream * grid.zone_size
    uas.service_left = grid.zone_size
    uas.nodal_arrival = False
    if grid.displacing > 0:
        ledger.reward -= grid.displacing * room_to_come(grid, zones, index, 0)[1]
    change_count(grid, zones, tallies, index, +1)
    target.in_service += 1
    target.timing |= 1 << (grid.zone_size - 1)
    if target.count > target.capacity:
        pay(grid, ledger, CROWDING, 1)
        grid.crowded_entries += 1
        if is_entry_forced(uas) and uas.action == UPSTREAM:
            grid.forced_entries += 1
            tallies[index].forced_entries += 1
    uas.legal = uas.within_rules = 1 << UPSTREAM
    return index


@kernel
def fly_rule_4_path(grid: GridRecord, uas: Uas, ledger: Ledger) -> None:
    """One transition of a service: diagonal until over the target's stream, then straight."""
    uas.step_x = 0
    uas.step_y = 1
    uas.y += 1
    if uas.x != uas.target_x:
        uas.step_x = 1 if uas.x < uas.target_x else -1
        uas.x += uas.step_x
        pay(grid, ledger, DIAGONAL, 1)
    uas.service_left -= 1
    # It crosses into the next level with L to go, by when only a descent is still diagonal.
    uas.zone += (uas.service_left == grid.look_ahead) * (grid.up + uas.step_x)


@kernel
def arrive_at_node(
    grid: GridRecord, zones: Array[ZoneRecord], tallies: Array[Tally], uas: Uas, ledger: Ledger
) -> None:
    zone = zones[uas.zone]
    change_count(grid, zones, tallies, uas.zone, -1)
    zone.in_service -= 1
    uas.nodal_arrival = True
    pay(grid, ledger, OFFSET, abs(zone.stream))


@kernel
def fly_along_row(
    grid: GridRecord, zones: Array[ZoneRecord], tallies: Array[Tally], uas: Uas, ledger: Ledger
) -> None:
    """One lateral transition: outward, or on the exit row inward to the destination."""
    if uas.y == grid.exit_y:
        uas.step_x = -outward_of(uas.x)
    else:
        uas.step_x = -1 if uas.action == OUTWARD_LEFT else outward_of(uas.x)
    uas.step_y = 0
    uas.x += uas.step_x
    uas.nodal_arrival = False
    pay(grid, ledger, LATERAL, 1)
    if abs(uas.x - zones[uas.zone].stream * grid.zone_size) > grid.look_ahead:
        tallies[uas.zone].overflows += 1
        uas.zone += uas.step_x
