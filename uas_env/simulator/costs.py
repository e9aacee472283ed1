"""Paying for what a flight does, as it happens."""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.records import AIRBORNE, Air, Arrays, Ledger


@kernel
def pay(air: Air, ledger: Ledger, term: int, count: int) -> None:
    cost = count * air.weights[term]
    ledger.counts[term] += count
    ledger.cost += cost
    ledger.reward -= cost


@kernel
def share_costs(arrays: Arrays, grid: int) -> None:
    """Take a share of what the others in its zone paid in this slot off each UAS's reward."""
    air, paid_in_zone = arrays.grids[grid], arrays.slot_costs[grid]
    fleet, ledgers = arrays.fleet[grid], arrays.ledgers[grid]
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
