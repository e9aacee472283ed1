"""One slot: deploy, count and apply the rules; then move, count conflicts and finish.

Each part is done on every grid of the sky before the next begins, so their order does not matter.
"""

from uas_env.actions import DESCEND, OUTWARD, OUTWARD_LEFT, UPSTREAM
from uas_env.simulator import rules
from uas_env.simulator.compiling import kernel
from uas_env.simulator.conditions import request_waits, turn_wind
from uas_env.simulator.conflicts import BUCKETS_PER_UAS, clear_buckets, count_conflicts
from uas_env.simulator.costs import share_costs
from uas_env.simulator.counts import change_count, set_capacities, settle
from uas_env.simulator.exogenous import foresee_exogenous
from uas_env.simulator.flights import admit, begin_flight, deploy, finish
from uas_env.simulator.foreign_conflicts import count_conflicts_between_routes
from uas_env.simulator.foreign_counts import broadcast
from uas_env.simulator.links import fly_link, hand_on, link_delivers
from uas_env.simulator.motion import arrive_at_node, enter_service, fly_along_row, fly_rule_4_path
from uas_env.simulator.prefetching import prefetch_fleet, prefetch_rows
from uas_env.simulator.records import (
    AIRBORNE,
    FIRST_FINISH,
    LAST_DEPLOYMENT,
    NOWHERE,
    UNMITIGATED,
    Air,
    Arrays,
    Skies,
    Sky,
    Uas,
    Zone,
)
from uas_env.simulator.typed import Array


@kernel
def _survey(arrays: Arrays, sky: Sky, grid: int) -> None:
    """Deploy, note who is on the rows, and bring the grid's own part of its counts up to date."""
    air, zones, fleet = arrays.grids[grid], arrays.zones[grid], arrays.fleet[grid]
    tallies, on_row = arrays.tallies[grid], arrays.on_row[grid]
    if turn_wind(air, arrays.wind_thresholds[grid]) or air.slot == 0:
        set_capacities(air, zones, tallies, arrays.capacity[grid][air.wind])
    air.deploying &= not sky.over
    if air.deploying and air.segment == 0 and request_waits(air, arrays.demand[grid]):
        index = admit(sky, air, fleet)
        begin_flight(sky, air, arrays.ledgers[grid][index], arrays.papers[grid][index])
    if air.deploying and link_delivers(air, fleet):
        deploy(arrays, grid)
    for place in range(air.on_row):
        uas = fleet[on_row[place]]
        rules.take_place_on_row(air, zones, fleet, on_row[place])
        tallies[uas.zone].in_queue_slots += not uas.nodal_arrival
        foreseen = rules.rule_7_foreseen_zone(air, zones, uas)
        if foreseen != NOWHERE:
            change_count(air, zones, tallies, foreseen, +1)
    foresee_exogenous(air, zones, tallies, arrays.tracks[grid])


@kernel
def _fly_unmitigated(air: Air, zones: Array[Zone], uas: Uas) -> None:
    """Straight on wherever the map allows, and else outward."""
    right, left = uas.legal >> OUTWARD & 1, uas.legal >> OUTWARD_LEFT & 1
    if uas.legal >> UPSTREAM & 1:
        uas.rule_move = UPSTREAM
    elif left and not (right and rules.rule_8_goes_right(air, zones[uas.zone], uas)):
        uas.rule_move = OUTWARD_LEFT
    else:
        uas.rule_move = OUTWARD
    uas.action = uas.rule_move


@kernel
def begin_slot(arrays: Arrays, skies: Skies, airspace: int) -> None:
    """Bring an airspace to the moment at which its UAS observe and decide."""
    sky = skies.records[airspace]
    sky.begun = True
    for grid in range(sky.first_grid, sky.stop_grid):
        if not arrays.grids[grid].over:
            _survey(arrays, sky, grid)
    if sky.has_other_routes:
        broadcast(arrays, skies, airspace)
    for grid in range(sky.first_grid, sky.stop_grid):
        air, zones, fleet = arrays.grids[grid], arrays.zones[grid], arrays.fleet[grid]
        air.surveyed_slots += not air.over
        rules.apply_rules(air, zones, fleet, arrays.on_row[grid])
        for place in range(air.on_row if air.pilot == UNMITIGATED else 0):
            _fly_unmitigated(air, zones, fleet[arrays.on_row[grid][place]])


@kernel
def _leave_rows(arrays: Arrays, grid: int) -> None:
    """Start the services that were chosen, then undo what `_survey` noted about the rows."""
    air, zones, fleet = arrays.grids[grid], arrays.zones[grid], arrays.fleet[grid]
    tallies, on_row = arrays.tallies[grid], arrays.on_row[grid]
    for place in range(air.on_row):
        uas = fleet[on_row[place]]
        if (uas.action == UPSTREAM) | (uas.action == DESCEND):
            enter_service(air, zones, tallies, uas, arrays.ledgers[grid][on_row[place]])
    for place in range(air.on_row):
        uas = fleet[on_row[place]]
        rules.clear_row(zones[uas.zone])
        foreseen = rules.rule_7_foreseen_zone(air, zones, uas)
        if foreseen != NOWHERE:
            change_count(air, zones, tallies, foreseen, -1)
    air.on_row = 0


@kernel
def _move_everyone(arrays: Arrays, grid: int, buckets: Array[int]) -> None:
    air, zones, fleet = arrays.grids[grid], arrays.zones[grid], arrays.fleet[grid]
    tallies, ledgers = arrays.tallies[grid], arrays.ledgers[grid]
    tracks, flight_slots = arrays.tracks[grid], arrays.flight_slots[grid]
    air.bucket_mask = clear_buckets(buckets, BUCKETS_PER_UAS * air.airborne)
    air.ended, air.oldest_moved = 0, air.oldest
    for flight in range(air.oldest, air.deployed):
        index = flight & air.fleet_mask
        uas, ledger = fleet[index], ledgers[index]
        if uas.status != AIRBORNE:
            uas.in_conflict = False
            continue
        if uas.service_left > 0:
            fly_rule_4_path(air, uas, ledger)
        else:
            fly_along_row(air, zones, tallies, uas, ledger)
        flight_slots[uas.zone] += 1
        count_conflicts(air, fleet, ledgers, tracks, buckets, index)
        if uas.service_left > 0:
            continue
        if uas.step_y == 1:
            arrive_at_node(air, zones, tallies, uas, ledger)
        if uas.y != air.exit_y:
            arrays.on_row[grid][air.on_row] = index
            air.on_row += 1
        elif uas.x == 0 or not air.to_destination:
            arrays.ended[grid][air.ended] = index
            air.ended += 1
    fly_link(air, fleet, ledgers)


@kernel
def _land(arrays: Arrays, sky: Sky, grid: int) -> None:
    """Finish those in `ended`. If the route goes on so do they, and they leave that list."""
    air, fleet = arrays.grids[grid], arrays.fleet[grid]
    if air.neighbour_share > 0:
        share_costs(arrays, grid)
    for place in range(air.ended):
        finish(arrays, sky, grid, arrays.ended[grid][place])
        if air.leads_on:
            hand_on(arrays, sky, grid, arrays.ended[grid][place])
    air.ended *= not air.leads_on
    while air.oldest < air.deployed and fleet[air.oldest & air.fleet_mask].status != AIRBORNE:
        air.oldest += 1


@kernel
def _mark(arrays: Arrays, grid: int, mark: int) -> None:
    """Keep the running sums as they stand, so that means can be taken between two marks."""
    air = arrays.grids[grid]
    air.slots_at_mark[mark] = air.surveyed_slots
    air.finished_at_mark[mark] = air.finished
    for index in range(air.up * (air.levels + 3)):
        settle(air, arrays.zones[grid][index], arrays.tallies[grid][index])
        arrays.marks[grid, mark, index] = arrays.tallies[grid][index]


@kernel
def _tick(arrays: Arrays, grid: int) -> None:
    """A grid's clock stops with its last flight, so its means do not depend on other routes'."""
    air = arrays.grids[grid]
    air.slot += 1
    if air.finished > 0 and air.slots_at_mark[FIRST_FINISH] == 0:
        _mark(arrays, grid, FIRST_FINISH)
    if air.segment > 0:
        demand_ended = arrays.grids[grid - 1].over and air.deployed == air.admitted
    else:
        demand_ended = air.deployed == air.flights or air.slot >= air.demand_end
    if air.deploying and demand_ended:
        air.deploying = False
        _mark(arrays, grid, LAST_DEPLOYMENT)
    air.over = not air.deploying and air.airborne == 0


@kernel
def end_slot(arrays: Arrays, skies: Skies, airspace: int, scratch: Array[int]) -> None:
    """Carry out every UAS's `action`, and list in `ended` those that finish."""
    sky = skies.records[airspace]
    for grid in range(sky.first_grid, sky.stop_grid):
        air = arrays.grids[grid]
        air.moved = air.airborne > 0
        if grid + 1 < len(arrays.grids):
            prefetch_fleet(arrays, grid + 1)
        if air.moved:
            prefetch_rows(arrays, grid)
            _leave_rows(arrays, grid)
            _move_everyone(arrays, grid, scratch)
    if sky.has_other_routes:
        count_conflicts_between_routes(arrays, sky, skies.blips[airspace], scratch)
    sky.slot += 1
    sky.deploying = False
    for grid in range(sky.first_grid, sky.stop_grid):
        air = arrays.grids[grid]
        if air.moved:
            _land(arrays, sky, grid)
        if not air.over:
            _tick(arrays, grid)
        sky.deploying |= air.deploying
