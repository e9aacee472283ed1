"""One slot: deploy, count and apply the rules; then move, count conflicts and finish.

Each part is done on every grid of the sky before the next begins, so their order does not matter.
"""

from uas_env.actions import DESCEND, OUTWARD, OUTWARD_LEFT, UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import rules
from uas_env.simulator.flying.broadcasts import broadcast
from uas_env.simulator.flying.conflicts import BUCKETS_PER_UAS, clear_buckets, count_conflicts
from uas_env.simulator.flying.counts import change_count, set_capacities, settle
from uas_env.simulator.flying.exogenous import foresee_exogenous
from uas_env.simulator.flying.flights import (
    admit,
    begin_flight,
    deploy,
    draw_broadcast,
    finish,
    share_costs,
)
from uas_env.simulator.flying.links import fly_link, hand_on, link_delivers
from uas_env.simulator.flying.motion import (
    arrive_at_node,
    enter_service,
    fly_along_row,
    fly_rule_4_path,
)
from uas_env.simulator.flying.route_conflicts import count_conflicts_between_routes
from uas_env.simulator.flying.separation import compare_moves
from uas_env.simulator.flying.true_moves import list_moves
from uas_env.simulator.state.prefetching import prefetch_fleet, prefetch_rows
from uas_env.simulator.state.random_draws import DEMAND, WIND, draw
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    AIRBORNE,
    FIRST_FINISH,
    LAST_DEPLOYMENT,
    NOWHERE,
    SCHEDULE,
    TIMETABLE,
    UNMITIGATED,
    Arrays,
    GridRecord,
    Skies,
    SkyRecord,
    Uas,
)


@kernel
def request_waits(grid: GridRecord, demand: Array[float]) -> bool:
    """Whether the source has a UAS to deploy in this slot."""
    if grid.demand_form == TIMETABLE:
        return demand[grid.deployed] <= grid.slot
    period = (
        grid.slot // grid.demand_period % grid.demand_length if grid.demand_form == SCHEDULE else 0
    )
    return draw(grid.seed, DEMAND, 0, grid.slot) < demand[period]


@kernel
def turn_wind(grid: GridRecord, thresholds: Array[Array[float]]) -> bool:
    """Take a step of the wind's Markov chain if one is due, and say whether the state changed."""
    if grid.wind_states == 1 or grid.slot == 0 or grid.slot % grid.wind_period != 0:
        return False
    drawn = draw(grid.sky_seed, WIND, 0, grid.slot)
    state = 0
    while drawn >= thresholds[grid.wind, state]:
        state += 1
    changed = state != grid.wind
    grid.wind = state
    return changed


@kernel
def _survey(arrays: Arrays, sky: SkyRecord, grid_id: int) -> None:
    """Deploy, note who is on the rows, and bring the grid's own part of its counts up to date."""
    grid, zones, fleet = arrays.grids[grid_id], arrays.zones[grid_id], arrays.fleet[grid_id]
    tallies, on_row = arrays.tallies[grid_id], arrays.on_row[grid_id]
    if turn_wind(grid, arrays.wind_thresholds[grid_id]) or grid.slot == 0:
        set_capacities(grid, zones, tallies, arrays.capacity[grid_id][grid.wind])
    grid.deploying &= not sky.over
    if grid.deploying and grid.segment == 0 and request_waits(grid, arrays.demand[grid_id]):
        index = admit(sky, grid, fleet)
        begin_flight(sky, grid, arrays.ledgers[grid_id][index], arrays.histories[grid_id][index])
    if grid.deploying and link_delivers(grid, fleet):
        deploy(arrays, grid_id)
    for place in range(grid.on_row):
        uas = fleet[on_row[place]]
        rules.take_place_on_row(grid, zones, fleet, on_row[place])
        tallies[uas.zone].in_queue_slots += not uas.nodal_arrival
        if uas.nodal_arrival:
            uas.goes_right = uas.x == 0 and rules.rule_8_goes_right(grid, zones[uas.zone], uas)
            draw_broadcast(grid, uas)
        foreseen = rules.rule_7_foreseen_zone(grid, zones, uas)
        if foreseen != NOWHERE:
            change_count(grid, zones, tallies, foreseen, +1)
    foresee_exogenous(grid, zones, tallies, arrays.tracks[grid_id])


@kernel
def _fly_unmitigated(uas: Uas) -> None:
    """Straight on wherever the map allows, and else outward."""
    right, left = uas.legal >> OUTWARD & 1, uas.legal >> OUTWARD_LEFT & 1
    if uas.legal >> UPSTREAM & 1:
        uas.rule_move = UPSTREAM
    elif left and not (right and uas.goes_right):
        uas.rule_move = OUTWARD_LEFT
    else:
        uas.rule_move = OUTWARD
    uas.action = uas.rule_move


@kernel
def begin_slot(arrays: Arrays, skies: Skies, airspace: int) -> None:
    """Bring an airspace to the moment at which its UAS observe and decide."""
    sky = skies.records[airspace]
    sky.begun = True
    for grid_id in range(sky.first_grid, sky.stop_grid):
        if not arrays.grids[grid_id].over:
            _survey(arrays, sky, grid_id)
    if sky.broadcasts:
        broadcast(arrays, skies, airspace)
    for grid_id in range(sky.first_grid, sky.stop_grid):
        grid, zones, fleet = arrays.grids[grid_id], arrays.zones[grid_id], arrays.fleet[grid_id]
        grid.surveyed_slots += not grid.over
        rules.apply_rules(grid, zones, fleet, arrays.on_row[grid_id])
        for place in range(grid.on_row if grid.pilot == UNMITIGATED else 0):
            _fly_unmitigated(fleet[arrays.on_row[grid_id][place]])


@kernel
def _leave_rows(arrays: Arrays, grid_id: int) -> None:
    """Start the services that were chosen, then undo what `_survey` noted about the rows."""
    grid, zones, fleet = arrays.grids[grid_id], arrays.zones[grid_id], arrays.fleet[grid_id]
    tallies, on_row = arrays.tallies[grid_id], arrays.on_row[grid_id]
    for place in range(grid.on_row):
        uas = fleet[on_row[place]]
        if (uas.action == UPSTREAM) | (uas.action == DESCEND):
            ledger = arrays.ledgers[grid_id][on_row[place]]
            entered = enter_service(grid, zones, tallies, uas, ledger)
            ledger.reward -= arrays.prices[grid_id][entered]
    for place in range(grid.on_row):
        uas = fleet[on_row[place]]
        rules.clear_row(zones[uas.zone])
        foreseen = rules.rule_7_foreseen_zone(grid, zones, uas)
        if foreseen != NOWHERE:
            change_count(grid, zones, tallies, foreseen, -1)
    grid.on_row = 0


@kernel
def _move_everyone(arrays: Arrays, sky: SkyRecord, grid_id: int, buckets: Array[int]) -> None:
    grid, zones, fleet = arrays.grids[grid_id], arrays.zones[grid_id], arrays.fleet[grid_id]
    tallies, ledgers = arrays.tallies[grid_id], arrays.ledgers[grid_id]
    tracks, flight_slots = arrays.tracks[grid_id], arrays.flight_slots[grid_id]
    grid.bucket_mask = clear_buckets(buckets, BUCKETS_PER_UAS * grid.airborne)
    grid.ended, grid.oldest_moved, tests_every_pair = 0, grid.oldest, sky.tests_every_pair
    for flight in range(grid.oldest, grid.deployed):
        index = flight & grid.fleet_mask
        uas, ledger = fleet[index], ledgers[index]
        uas.in_conflict = False
        if uas.status != AIRBORNE:
            continue
        if uas.service_left > 0:
            fly_rule_4_path(grid, uas, ledger)
        else:
            fly_along_row(grid, zones, tallies, uas, ledger)
        flight_slots[uas.zone] += 1
        if not tests_every_pair:
            count_conflicts(grid, fleet, ledgers, tracks, buckets, index)
        if uas.service_left > 0:
            continue
        if uas.step_y == 1:
            arrive_at_node(grid, zones, tallies, uas, ledger)
        if uas.y != grid.exit_y:
            arrays.on_row[grid_id][grid.on_row] = index
            grid.on_row += 1
        elif uas.x == 0 or not grid.to_destination:
            arrays.ended[grid_id][grid.ended] = index
            grid.ended += 1
    fly_link(grid, fleet, ledgers)


@kernel
def _land(arrays: Arrays, sky: SkyRecord, grid_id: int) -> None:
    """Finish those in `ended`. If the route goes on so do they, and they leave that list."""
    grid, fleet = arrays.grids[grid_id], arrays.fleet[grid_id]
    if grid.neighbour_share > 0:
        share_costs(arrays, grid_id)
    for place in range(grid.ended):
        finish(arrays, sky, grid_id, arrays.ended[grid_id][place])
        if grid.leads_on:
            hand_on(arrays, sky, grid_id, arrays.ended[grid_id][place])
    grid.ended *= not grid.leads_on
    while grid.oldest < grid.deployed and fleet[grid.oldest & grid.fleet_mask].status != AIRBORNE:
        grid.oldest += 1


@kernel
def _mark(arrays: Arrays, grid_id: int, mark: int) -> None:
    """Keep the running sums as they stand, so that means can be taken between two marks."""
    grid = arrays.grids[grid_id]
    grid.slots_at_mark[mark] = grid.surveyed_slots
    grid.finished_at_mark[mark] = grid.finished
    for index in range(grid.up * (grid.levels + 3)):
        settle(grid, arrays.zones[grid_id][index], arrays.tallies[grid_id][index])
        arrays.marks[grid_id, mark, index] = arrays.tallies[grid_id][index]


@kernel
def _tick(arrays: Arrays, grid_id: int) -> None:
    """A grid's clock stops with its last flight, so its means do not depend on other routes'."""
    grid = arrays.grids[grid_id]
    grid.slot += 1
    if grid.finished > 0 and grid.slots_at_mark[FIRST_FINISH] == 0:
        _mark(arrays, grid_id, FIRST_FINISH)
    if grid.segment > 0:
        demand_ended = arrays.grids[grid_id - 1].over and grid.deployed == grid.admitted
    else:
        demand_ended = grid.deployed == grid.flights or grid.slot >= grid.demand_end
    if grid.deploying and demand_ended:
        grid.deploying = False
        _mark(arrays, grid_id, LAST_DEPLOYMENT)
    grid.over = not grid.deploying and grid.airborne == 0


@kernel
def end_slot(arrays: Arrays, skies: Skies, airspace: int, scratch: Array[int]) -> None:
    """Carry out every UAS's `action`, and list in `ended` those that finish."""
    sky = skies.records[airspace]
    for grid_id in range(sky.first_grid, sky.stop_grid):
        grid = arrays.grids[grid_id]
        grid.moved = grid.airborne > 0
        if grid_id + 1 < len(arrays.grids):
            prefetch_fleet(arrays, grid_id + 1)
        if grid.moved:
            prefetch_rows(arrays, grid_id)
            _leave_rows(arrays, grid_id)
            _move_everyone(arrays, sky, grid_id, scratch)
    if sky.lists_moves and sky.airborne + sky.piloted_airborne > 0:
        list_moves(arrays, sky, skies.moves[airspace])
        for for_curve in range(1 - sky.tests_every_pair, 1 + (sky.curve_points > 0)):
            compare_moves(arrays, sky, skies.moves[airspace], scratch, for_curve == 1)
    if sky.has_other_routes and not sky.tests_every_pair:
        count_conflicts_between_routes(arrays, sky, skies.entries[airspace], scratch)
    sky.slot += 1
    sky.deploying = False
    for grid_id in range(sky.first_grid, sky.stop_grid):
        grid = arrays.grids[grid_id]
        if grid.moved:
            _land(arrays, sky, grid_id)
        if not grid.over:
            _tick(arrays, grid_id)
        sky.deploying |= grid.deploying
