"""The beginning and the end of a flight, and of its passage over one grid."""

from uas_env.actions import UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.records import (
    AGENTS,
    AIRBORNE,
    BETWEEN_ROUTES,
    DIAGONAL,
    EXOGENOUS,
    FINISHED,
    FROM_THE_SOURCE,
    INTERNAL,
    LATERAL,
    OFFSET,
    ON_THIS_GRID,
    TERMS,
    TRUNCATED,
    Air,
    Arrays,
    Flight,
    Ledger,
    Papers,
    Sky,
    Uas,
)
from uas_env.simulator.typed import Array


@kernel
def count_airborne(sky: Sky, air: Air, change: int) -> None:
    air.airborne += change
    if air.pilot == AGENTS:
        sky.airborne += change
    else:
        sky.piloted_airborne += change


@kernel
def admit(sky: Sky, air: Air, fleet: Array[Uas]) -> int:
    """Take a place in a grid's fleet, and return its index."""
    index = air.admitted & air.fleet_mask
    uas = fleet[index]
    uas.flight = air.admitted
    uas.status = AIRBORNE
    uas.zone = air.source_zone
    uas.legal = 1 << UPSTREAM
    uas.nodal_arrival = uas.in_conflict = False
    uas.x = uas.y = uas.step_x = uas.step_y = 0
    air.admitted += 1
    count_airborne(sky, air, +1)
    return index


@kernel
def begin_flight(sky: Sky, air: Air, ledger: Ledger, papers: Papers) -> None:
    for term in range(TERMS):
        ledger.counts[term] = papers.handed_out[term] = 0
    ledger.cost = ledger.reward = 0.0
    papers.deployed_slot = air.slot
    if air.pilot == AGENTS:
        ledger.number = sky.deployed
        sky.deployed += 1
    else:
        sky.piloted_deployed += 1
        ledger.number = -sky.piloted_deployed


@kernel
def deploy(arrays: Arrays, grid: int) -> None:
    """Put the next UAS that was admitted on the source's node."""
    air = arrays.grids[grid]
    index = air.deployed & air.fleet_mask
    uas, ledger = arrays.fleet[grid][index], arrays.ledgers[grid][index]
    papers = arrays.papers[grid][index]
    uas.nodal_arrival = True
    uas.service_left = 0
    for term in range(TERMS):
        papers.brought[term] = ledger.counts[term]
    papers.brought_cost = ledger.shared_cost = ledger.cost
    arrays.on_row[grid][air.on_row] = index
    air.on_row += 1
    air.deployed += 1


@kernel
def finish(arrays: Arrays, sky: Sky, grid: int, index: int) -> None:
    """Take a UAS off a grid, and add its flight to the totals."""
    air, uas, ledger = arrays.grids[grid], arrays.fleet[grid][index], arrays.ledgers[grid][index]
    papers, delays = arrays.papers[grid][index], arrays.delays[grid]
    uas.status = FINISHED
    uas.legal = 1 << UPSTREAM
    count_airborne(sky, air, -1)
    air.finished += 1
    for term in range(TERMS):
        air.counts[ON_THIS_GRID, term] += ledger.counts[term] - papers.brought[term]
        air.counts[FROM_THE_SOURCE, term] += ledger.counts[term]
    air.cost[ON_THIS_GRID] += ledger.cost - papers.brought_cost
    air.cost[FROM_THE_SOURCE] += ledger.cost
    delays[ON_THIS_GRID, ledger.counts[LATERAL] - papers.brought[LATERAL]] += 1
    delays[FROM_THE_SOURCE, ledger.counts[LATERAL]] += 1


@kernel
def truncate(air: Air, fleet: Array[Uas], ended: Array[int]) -> None:
    """End every flight where it is. None of them enters the totals."""
    for flight in range(air.oldest, air.admitted):
        index = flight & air.fleet_mask
        if fleet[index].status == AIRBORNE:
            fleet[index].status = TRUNCATED
            ended[air.ended] = index
            air.ended += 1


@kernel
def row_count(air: Air, has_ended: int) -> int:
    """The agents in a grid's list of those that have ended, or of those that are asked."""
    return air.ended * (air.pilot == AGENTS) if has_ended else air.asked


@kernel
def describe(air: Air, uas: Uas, ledger: Ledger, flight: Flight) -> None:
    """Fill in the measures of a UAS that has ended."""
    services = air.levels_before + max(uas.y, 0) // air.zone_size
    flight.route = air.route
    flight.reward = ledger.reward
    flight.truncated = uas.status == TRUNCATED
    flight.duration = air.slots_before + max(uas.y, -air.link_slots) + ledger.counts[LATERAL]
    flight.delay = ledger.counts[LATERAL]
    flight.diagonal = ledger.counts[DIAGONAL]
    flight.offset = ledger.counts[OFFSET] / max(services, 1)
    flight.internal_conflicts = ledger.counts[INTERNAL]
    flight.exogenous_conflicts = ledger.counts[EXOGENOUS]
    flight.between_route_conflicts = ledger.counts[BETWEEN_ROUTES]
    flight.cost = ledger.cost
