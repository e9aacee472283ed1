"""The beginning and the end of a flight."""

from uas_env.actions import UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.records import AIRBORNE, FINISHED, TRUNCATED, Air, Flight, Ledger, Uas
from uas_env.simulator.typed import Array


@kernel
def deploy(air: Air, fleet: Array[Uas], ledgers: Array[Ledger], on_row: Array[int]) -> None:
    """Put a new UAS on the source's node."""
    index = air.deployed & air.fleet_mask
    uas, ledger = fleet[index], ledgers[index]
    uas.flight = air.deployed
    uas.status = AIRBORNE
    uas.zone = air.source_zone
    uas.nodal_arrival = True
    uas.in_conflict = False
    uas.x = uas.y = uas.service_left = 0
    ledger.deployed_slot = air.slot
    ledger.delay = ledger.diagonal = ledger.offset_sum = 0
    ledger.internal_conflicts = ledger.exogenous_conflicts = 0
    ledger.cost = ledger.shared_cost = ledger.reward = 0.0
    on_row[air.on_row] = index
    air.on_row += 1
    air.deployed += 1
    air.airborne += 1


@kernel
def finish(air: Air, uas: Uas, ledger: Ledger, delays: Array[int]) -> None:
    """Take a UAS out of the air, and add its flight to the totals."""
    uas.status = FINISHED
    uas.legal = 1 << UPSTREAM
    air.airborne -= 1
    air.finished += 1
    air.delay += ledger.delay
    air.diagonal += ledger.diagonal
    air.offset_sum += ledger.offset_sum
    air.cost += ledger.cost
    delays[ledger.delay] += 1


@kernel
def truncate(air: Air, fleet: Array[Uas], ended: Array[int]) -> None:
    """End every flight where it is. None of them enters the totals."""
    for flight in range(air.oldest, air.deployed):
        index = flight & air.fleet_mask
        if fleet[index].status == AIRBORNE:
            fleet[index].status = TRUNCATED
            ended[air.ended] = index
            air.ended += 1


@kernel
def describe(air: Air, uas: Uas, ledger: Ledger, flight: Flight) -> None:
    """Fill in the FLIGHT record of a UAS that has ended."""
    flight.flight = air.flights_before + uas.flight
    flight.reward = ledger.reward
    flight.truncated = uas.status == TRUNCATED
    flight.deployed_slot = ledger.deployed_slot
    flight.duration = uas.y + ledger.delay
    flight.delay = ledger.delay
    flight.diagonal = ledger.diagonal
    flight.offset = ledger.offset_sum / max(uas.y // air.zone_size, 1)
    flight.internal_conflicts = ledger.internal_conflicts
    flight.exogenous_conflicts = ledger.exogenous_conflicts
    flight.cost = ledger.cost
