"""The link from one segment's destination to the next one's source, flown in single file.

A UAS on it already belongs to the next grid's fleet, with y = minus the slots until it gets there.
One UAS a slot may start on a link, so another waits at the destination, and that is delay.
"""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.costs import pay
from uas_env.simulator.flights import admit
from uas_env.simulator.records import LATERAL, WAIT, Air, Arrays, Ledger, Sky, Uas
from uas_env.simulator.typed import Array


@kernel
def _note_slots_left(air: Air, uas: Uas) -> None:
    """In its own observation, it is in service towards the source."""
    uas.service_left = min(max(-uas.y, 1), air.zone_size)


@kernel
def hand_on(arrays: Arrays, sky: Sky, grid: int, index: int) -> None:
    """Start a UAS that has finished `grid` on the link to the next."""
    air, fleet = arrays.grids[grid + 1], arrays.fleet[grid + 1]
    y = -air.link_slots
    if air.admitted > air.deployed:
        y = min(y, fleet[(air.admitted - 1) & air.fleet_mask].y - 1)
    place = admit(sky, air, fleet)
    uas, before = fleet[place], arrays.fleet[grid][index]
    uas.y, uas.step_y = y, 1
    uas.in_conflict, before.in_conflict = before.in_conflict, False
    _note_slots_left(air, uas)
    arrays.ledgers[grid + 1][place] = arrays.ledgers[grid][index]
    arrays.papers[grid + 1][place] = arrays.papers[grid][index]


@kernel
def fly_link(air: Air, fleet: Array[Uas], ledgers: Array[Ledger]) -> None:
    for flight in range(air.deployed, air.admitted):
        uas, ledger = fleet[flight & air.fleet_mask], ledgers[flight & air.fleet_mask]
        if uas.y < -air.link_slots:
            pay(air, ledger, LATERAL, 1)
            ledger.counts[WAIT] += 1
        uas.y += 1
        uas.in_conflict = False
        _note_slots_left(air, uas)


@kernel
def link_delivers(air: Air, fleet: Array[Uas]) -> bool:
    """Whether a UAS has come to the end of the link."""
    return air.admitted > air.deployed and fleet[air.deployed & air.fleet_mask].y == 0
