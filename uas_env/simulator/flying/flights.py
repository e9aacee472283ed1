"""A flight's beginning and end, on its route and on each grid, and what it pays on the way."""

from uas_env.actions import UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.state.random_draws import BROADCAST, draw, draw_error
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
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
    Arrays,
    EndedFlight,
    FlightHistory,
    GridRecord,
    Ledger,
    SkyRecord,
    Uas,
)


@kernel
def pay(grid: GridRecord, ledger: Ledger, term: int, count: int) -> None:
    cost = count * grid.weights[term]
    ledger.counts[term] += count
    ledger.cost += cost
    ledger.reward -= cost


@kernel
def share_costs(arrays: Arrays, grid_id: int) -> None:
    """Take a share of what the others in its zone paid in this slot off each UAS's reward."""
    grid, paid_in_zone = arrays.grids[grid_id], arrays.slot_costs[grid_id]
    fleet, ledgers = arrays.fleet[grid_id], arrays.ledgers[grid_id]
    for flight in range(grid.oldest, grid.deployed):
        paid_in_zone[fleet[flight & grid.fleet_mask].zone] = 0.0
    for flight in range(grid.oldest, grid.deployed):
        uas, ledger = fleet[flight & grid.fleet_mask], ledgers[flight & grid.fleet_mask]
        paid_in_zone[uas.zone] += ledger.cost - ledger.shared_cost
    for flight in range(grid.oldest, grid.deployed):
        uas, ledger = fleet[flight & grid.fleet_mask], ledgers[flight & grid.fleet_mask]
        if uas.status == AIRBORNE:
            others_paid = paid_in_zone[uas.zone] - (ledger.cost - ledger.shared_cost)
            ledger.reward -= grid.neighbour_share * others_paid
        ledger.shared_cost = ledger.cost


@kernel
def count_airborne(sky: SkyRecord, grid: GridRecord, change: int) -> None:
    grid.airborne += change
    if grid.pilot == AGENTS:
        sky.airborne += change
    else:
        sky.piloted_airborne += change


@kernel
def admit(sky: SkyRecord, grid: GridRecord, fleet: Array[Uas]) -> int:
    """Take a place in a grid's fleet, and return its index."""
    index = grid.admitted & grid.fleet_mask
    uas = fleet[index]
    uas.flight = grid.admitted
    uas.status = AIRBORNE
    uas.zone = grid.source_zone
    uas.legal = uas.within_rules = 1 << UPSTREAM
    uas.nodal_arrival = uas.in_conflict = False
    uas.x = uas.y = uas.step_x = uas.step_y = 0
    grid.admitted += 1
    count_airborne(sky, grid, +1)
    return index


@kernel
def draw_broadcast(grid: GridRecord, uas: Uas) -> None:
    """Whether it is `heard` on its link, or in the service from the row that it is on."""
    uas.heard = True
    if grid.broadcast_loss > 0:
        service = 0 if uas.y < 0 else uas.y // grid.zone_size + 1
        uas.heard = draw(grid.seed, BROADCAST, service, uas.flight) >= grid.broadcast_loss


@kernel
def begin_flight(sky: SkyRecord, grid: GridRecord, ledger: Ledger, history: FlightHistory) -> None:
    for term in range(TERMS):
        ledger.counts[term] = history.handed_out[term] = 0
    ledger.cost = ledger.reward = 0.0
    history.deployed_slot = grid.slot
    if sky.position_error:
        error = draw_error(grid.seed, 0, grid.deployed, sky.position_error)
        history.error_x, history.error_y = error
    if grid.pilot == AGENTS:
        ledger.number = sky.deployed
        sky.deployed += 1
    else:
        sky.piloted_deployed += 1
        ledger.number = -sky.piloted_deployed


@kernel
def deploy(arrays: Arrays, grid_id: int) -> None:
    """Put the next UAS that was admitted on the source's node."""
    grid = arrays.grids[grid_id]
    index = grid.deployed & grid.fleet_mask
    uas, ledger = arrays.fleet[grid_id][index], arrays.ledgers[grid_id][index]
    history = arrays.histories[grid_id][index]
    uas.nodal_arrival = True
    uas.service_left = 0
    for term in range(TERMS):
        history.brought[term] = ledger.counts[term]
    history.brought_cost = ledger.shared_cost = ledger.cost
    arrays.on_row[grid_id][grid.on_row] = index
    grid.on_row += 1
    grid.deployed += 1


@kernel
def finish(arrays: Arrays, sky: SkyRecord, grid_id: int, index: int) -> None:
    """Take a UAS off a grid, and add its flight to the totals."""
    grid, uas, ledger = (
        arrays.grids[grid_id],
        arrays.fleet[grid_id][index],
        arrays.ledgers[grid_id][index],
    )
    history, delays = arrays.histories[grid_id][index], arrays.delays[grid_id]
    uas.status = FINISHED
    uas.legal = 1 << UPSTREAM
    count_airborne(sky, grid, -1)
    grid.finished += 1
    for term in range(TERMS):
        grid.counts[ON_THIS_GRID, term] += ledger.counts[term] - history.brought[term]
        grid.counts[FROM_THE_SOURCE, term] += ledger.counts[term]
    grid.cost[ON_THIS_GRID] += ledger.cost - history.brought_cost
    grid.cost[FROM_THE_SOURCE] += ledger.cost
    delays[ON_THIS_GRID, ledger.counts[LATERAL] - history.brought[LATERAL]] += 1
    delays[FROM_THE_SOURCE, ledger.counts[LATERAL]] += 1


@kernel
def truncate(grid: GridRecord, fleet: Array[Uas], ended: Array[int]) -> None:
    """End every flight where it is. None of them enters the totals."""
    for flight in range(grid.oldest, grid.admitted):
        index = flight & grid.fleet_mask
        if fleet[index].status == AIRBORNE:
            fleet[index].status = TRUNCATED
            ended[grid.ended] = index
            grid.ended += 1


@kernel
def row_count(grid: GridRecord, has_ended: int) -> int:
    """The agents in a grid's list of those that have ended, or of those that are asked."""
    return grid.ended * (grid.pilot == AGENTS) if has_ended else grid.asked


@kernel
def describe(grid: GridRecord, uas: Uas, ledger: Ledger, flight: EndedFlight) -> None:
    """Fill in the measures of a UAS that has ended."""
    services = grid.levels_before + max(uas.y, 0) // grid.zone_size
    flight.route = grid.route
    flight.reward = ledger.reward
    flight.truncated = uas.status == TRUNCATED
    flight.duration = grid.slots_before + max(uas.y, -grid.link_slots) + ledger.counts[LATERAL]
    flight.delay = ledger.counts[LATERAL]
    flight.diagonal = ledger.counts[DIAGONAL]
    flight.offset = ledger.counts[OFFSET] / max(services, 1)
    flight.internal_conflicts = ledger.counts[INTERNAL]
    flight.exogenous_conflicts = ledger.counts[EXOGENOUS]
    flight.between_route_conflicts = ledger.counts[BETWEEN_ROUTES]
    flight.cost = ledger.cost
