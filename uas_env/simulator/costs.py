"""Paying for what a flight does, as it happens."""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.records import AIRBORNE, Arrays, Ledger


@kernel
def charge(ledger: Ledger, cost: float) -> None:
    ledger.cost += cost
    ledger.reward -= cost


@kernel
def share_costs(arrays: Arrays, airspace: int) -> None:
    """Take a share of what the others in its zone paid in this slot off each UAS's reward."""
    air, paid_in_zone = arrays.airspaces[airspace], arrays.slot_costs[airspace]
    fleet, ledgers = arrays.fleet[airspace], arrays.ledgers[airspace]
    for flight in range(air.oldest, air.deployed):
        paid_in_zone[fleet[flight & air.fleet_mask].zone] = 0.0
    for flight in range(air.oldest, air.deployed):
        uas, ledger = fleet[flight & air.fleet_mask], ledgers[flight & air.fleet_mask]
        paid_in_zone[uas.zone] += ledger.cost - ledger.shared_cost
    for flight in range(air.oldest, air.deployed):
        uas, ledger = fleet[flight & air.fleet_mask], ledgers[flight & air.fleet_mask]
        if uas.status == AIRBORNE:
            others_paid = paid_in_zone[uas.zone] - (ledger.cost - ledger.shared_cost)
            ledger.reward -= air.neighbour_share * others_paid
        ledger.shared_cost = ledger.cost
