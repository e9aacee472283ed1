"""One slot: deploy, count and apply the rules; then move, count conflicts and finish."""

from uas_env.actions import DESCEND, UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.conditions import request_waits, turn_wind
from uas_env.simulator.conflicts import clear_buckets, count_conflicts
from uas_env.simulator.costs import share_costs
from uas_env.simulator.counts import change_count, set_capacities, settle
from uas_env.simulator.exogenous import foresee_exogenous
from uas_env.simulator.flights import deploy, finish
from uas_env.simulator.motion import arrive_at_node, enter_service, fly_along_row, fly_rule_4_path
from uas_env.simulator.records import AIRBORNE, FIRST_FINISH, LAST_DEPLOYMENT, NOWHERE, Arrays
from uas_env.simulator.rules import apply_rules, clear_row, rule_7_foreseen_zone, take_place_on_row
from uas_env.simulator.typed import Array


@kernel
def begin_slot(arrays: Arrays, airspace: int) -> None:
    """Bring an airspace to the moment at which its UAS observe and decide."""
    air, zones, fleet = arrays.airspaces[airspace], arrays.zones[airspace], arrays.fleet[airspace]
    tallies, on_row = arrays.tallies[airspace], arrays.on_row[airspace]
    if turn_wind(air, arrays.wind_thresholds[airspace]) or air.slot == 0:
        set_capacities(air, zones, tallies, arrays.capacity[airspace][air.wind])
    if air.deploying and request_waits(air, arrays.demand[airspace]):
        deploy(air, fleet, arrays.ledgers[airspace], on_row)
    for place in range(air.on_row):
        uas = fleet[on_row[place]]
        take_place_on_row(air, zones, fleet, on_row[place])
        tallies[uas.zone].in_queue_slots += not uas.nodal_arrival
        foreseen = rule_7_foreseen_zone(air, zones, uas)
        if foreseen != NOWHERE:
            change_count(air, zones, tallies, foreseen, +1)
    foresee_exogenous(air, zones, tallies, arrays.tracks[airspace])
    air.surveyed_slots += 1
    apply_rules(air, zones, fleet, on_row)


@kernel
def _leave_rows(arrays: Arrays, airspace: int) -> None:
    """Start the services that were chosen, then undo what `begin_slot` noted about the rows."""
    air, zones, fleet = arrays.airspaces[airspace], arrays.zones[airspace], arrays.fleet[airspace]
    tallies, on_row = arrays.tallies[airspace], arrays.on_row[airspace]
    for place in range(air.on_row):
        uas = fleet[on_row[place]]
        if (uas.action == UPSTREAM) | (uas.action == DESCEND):
            enter_service(air, zones, tallies, uas)
    for place in range(air.on_row):
        uas = fleet[on_row[place]]
        clear_row(zones[uas.zone])
        foreseen = rule_7_foreseen_zone(air, zones, uas)
        if foreseen != NOWHERE:
            change_count(air, zones, tallies, foreseen, -1)
    air.on_row = 0


@kernel
def _move_everyone(arrays: Arrays, airspace: int, buckets: Array[int]) -> None:
    air, zones, fleet = arrays.airspaces[airspace], arrays.zones[airspace], arrays.fleet[airspace]
    tallies, ledgers = arrays.tallies[airspace], arrays.ledgers[airspace]
    tracks, flight_slots = arrays.tracks[airspace], arrays.flight_slots[airspace]
    clear_buckets(air, buckets)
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
            arrays.on_row[airspace][air.on_row] = index
            air.on_row += 1
        elif uas.x == 0 or not air.to_destination:
            arrays.ended[airspace][air.ended] = index
            air.ended += 1


@kernel
def _mark(arrays: Arrays, airspace: int, mark: int) -> None:
    """Keep the running sums as they stand, so that means can be taken between two marks."""
    air = arrays.airspaces[airspace]
    air.slots_at_mark[mark] = air.surveyed_slots
    air.finished_at_mark[mark] = air.finished
    for index in range(air.up * (air.levels + 3)):
        settle(air, arrays.zones[airspace][index], arrays.tallies[airspace][index])
        arrays.marks[airspace, mark, index] = arrays.tallies[airspace][index]


@kernel
def end_slot(arrays: Arrays, airspace: int, buckets: Array[int]) -> None:
    """Carry out every UAS's `action`, and list in `ended` those that finish."""
    air, fleet = arrays.airspaces[airspace], arrays.fleet[airspace]
    if air.airborne > 0:
        air.oldest_moved = air.oldest
        _leave_rows(arrays, airspace)
        _move_everyone(arrays, airspace, buckets)
        if air.neighbour_share > 0:
            share_costs(arrays, airspace)
        for place in range(air.ended):
            index = arrays.ended[airspace][place]
            finish(air, fleet[index], arrays.ledgers[airspace][index], arrays.delays[airspace])
        while air.oldest < air.deployed and fleet[air.oldest & air.fleet_mask].status != AIRBORNE:
            air.oldest += 1

    air.slot += 1
    if air.finished > 0 and air.slots_at_mark[FIRST_FINISH] == 0:
        _mark(arrays, airspace, FIRST_FINISH)
    if air.deploying and (air.deployed == air.flights or air.slot >= air.demand_end):
        air.deploying = False
        _mark(arrays, airspace, LAST_DEPLOYMENT)
