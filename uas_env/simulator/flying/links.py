"""The link from one segment's destination to the next one's source, flown in single file.

A UAS on it already belongs to the next grid's fleet, with y = minus the slots until it gets there.
One UAS a slot may start on a link, so another waits at the destination, and that is delay.
"""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying.flights import admit, draw_broadcast, pay
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    LATERAL,
    WAIT,
    Arrays,
    GridRecord,
    Ledger,
    SkyRecord,
    Uas,
)


@kernel
def _note_slots_left(grid: GridRecord, uas: Uas) -> None:
    """In its own observation, it is in service towards the source."""
    uas.service_left = min(max(-uas.y, 1), grid.zone_size)


@kernel
def hand_on(arrays: Arrays, sky: SkyRecord, grid_id: int, index: int) -> None:
    """Start a UAS that has finished a grid on the link to the next."""
    grid, fleet = arrays.grids[grid_id + 1], arrays.fleet[grid_id + 1]
    y = -grid.link_slots
    if grid.admitted > grid.deployed:
        y = min(y, fleet[(grid.admitted - 1) & grid.fleet_mask].y - 1)
    place = admit(sky, grid, fleet)
    uas, before = fleet[place], arrays.fleet[grid_id][index]
    uas.y, uas.step_y = y, 1
    draw_broadcast(grid, uas)
    uas.in_conflict, before.in_conflict = before.in_conflict, False
    _note_slots_left(grid, uas)
    arrays.ledgers[grid_id + 1][place] = arrays.ledgers[grid_id][index]
    arrays.histories[grid_id + 1][place] = arrays.histories[grid_id][index]


@kernel
def fly_link(grid: GridRecord, fleet: Array[Uas], ledgers: Array[Ledger]) -> None:
    for flight in range(grid.deployed, grid.admitted):
        uas, ledger = fleet[flight & grid.fleet_mask], ledgers[flight & grid.fleet_mask]
        if uas.y < -grid.link_slots:
            pay(grid, ledger, LATERAL, 1)
            ledger.counts[WAIT] += 1
        uas.y += 1
        uas.in_conflict = False
        _note_slots_left(grid, uas)


@kernel
def link_delivers(grid: GridRecord, fleet: Array[Uas]) -> bool:
    """Whether a UAS has come to the end of the link."""
    return grid.admitted > grid.deployed and fleet[grid.deployed & grid.fleet_mask].y == 0
