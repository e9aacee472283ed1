from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings

import training
import uas_env
from baselines.policies.reserved.controller import ReservedController, tolls_of
from tests.small_skies import WIDENING
from tests.strategies import scenarios, shortened, skies
from training.learning.random_scenarios import Purpose, scenario_stream
from uas_env.loading import vary

EAST = {"name": "east", "source": [-20, 20], "bearing": 90}
"""Its first UAS and that of a route from [0, 0] are four cells short of the same cell."""


def fly(*slots, **keys):
    return training.run(vary({"arrival_rate": {"slots": slots}, "levels": 1} | keys), "reserved")


def conflicts(result):
    return result.internal_conflicts + result.exogenous_conflicts + result.between_route_conflicts


def actions_given(scenario, disguise=lambda snapshot: snapshot):
    given = {}

    class Watched(ReservedController):
        def decide(self, step, snapshot):
            actions = super().decide(step, disguise(snapshot))
            given[snapshot.slot] = actions.tolist()
            return actions

    training.run(scenario, Watched)
    return given


@pytest.mark.parametrize(
    ("second", "crowding", "cost", "crowded"),
    [
        (11, 0, 0, 0),  # The first has just left.
        (8, 0, 3 * 0.1 + 3 * 0.02, 0),  # It flies three cells aside, and diagonally back.
        (1, 0, 6 * 0.1 + 5 * 0.02 + 0.12, 0),  # It takes the next stream.
        (1, 0.9, 6 * 0.1 + 5 * 0.02 + 0.12, 0),
        (1, 0.8, 0.8, 1),
    ],
)
def test_the_second_flight_takes_the_cheapest_way_past_the_first(second, crowding, cost, crowded):
    result = fly(0, second, capacity=1, costs={"crowding": crowding})
    assert (2 * result.cost, result.crowded_entries) == (pytest.approx(cost), crowded)


@pytest.mark.parametrize(
    ("levels", "leave", "beyond"),
    [(3, "open", 0.12), (4, "open", 11 * 0.02), (3, "destination", 11 * 0.02)],
)
def test_it_passes_an_obstacle_on_the_short_side_and_comes_back_if_that_pays(levels, leave, beyond):
    result = fly(0, levels=levels, exit=leave, no_fly=[[0, 2], [1, 2]])
    assert result.cost == pytest.approx(6 * 0.1 + 5 * 0.02 + 2 * 0.12 + beyond)


@pytest.mark.parametrize(("pilot", "delays"), [("agents", (0, 1)), ("unmitigated", (1, 0))])
@pytest.mark.parametrize("loss", [0, 1])
def test_the_later_booking_gives_way_and_a_pilot_never_does(pilot, delays, loss):
    result = fly(0, routes=[{"name": "north"}, EAST | {"pilot": pilot}], broadcast_loss=loss)
    assert (result.routes["north"].delay, result.routes["east"].delay) == delays
    assert conflicts(result) == 0


def test_it_avoids_a_cell_where_traffic_out_of_the_plane_cannot_be_seen_in_time():
    """Cell (0, 8) is on every way to zone (0, 2), and eight slots from the row."""
    crossing = {"level": 2, "heading": "out-of-plane"}
    assert fly(0, crossings=[crossing | {"rate": 0.2}]).delay == 6  # 0.82 is less than 0.2 × 5.
    assert fly(0, crossings=[crossing | {"rate": 0.1}]).delay == 0


def test_it_heeds_a_warning_of_traffic_out_of_the_plane():
    """The way back from up to three cells aside leads through cell (0, 3)."""
    result = fly(0, crossings=[{"level": 1, "offset": 3, "heading": "out-of-plane", "rate": 1}])
    assert (result.delay, conflicts(result)) == (4, 0)


def test_a_toll_is_a_share_of_what_the_next_stream_costs_more():
    """Zone (0, 2) has room for 2 of the 4.4 that come in 11 slots, and those beside it for all."""
    leg = vary({"levels": 1, "side_streams": 2, "capacity": 2})
    assert tolls_of(leg, 0.4) == pytest.approx([0] * 7 + [0.6 * 0.82, 0, 0])
    assert not tolls_of(leg, 0.1).any()


@pytest.mark.parametrize(
    "name", ["corridor", "obstacle", "funnel", "wind", "crossing", "standoff", "star", "rogue"]
)
def test_built_ins_are_flown_without_conflict_and_nearly_within_m(name):
    result = training.run(shortened(name, 150), "reserved")
    assert (conflicts(result), result.masked_actions) == (0, 0)
    assert result.crowded_entries <= (3 if name in ("wind", "rogue") else 0)


@pytest.mark.parametrize("name", ["corridor", "obstacle", "junction"])
def test_it_costs_less_than_the_rules(name):
    scenario = shortened(name, 300, costs={"crowding": 1})
    assert training.run(scenario, "reserved").cost < training.run(scenario, "rules").cost


def test_routes_that_cross_a_link_have_no_conflict():
    across = {"name": "across", "source": [-110, 165], "bearing": 90, "levels": 4, "segments": []}
    sky = vary(WIDENING | {"capacity": 5, "routes": [{"name": "along"}, across]})
    assert training.run(sky, "rules").between_route_conflicts > 0
    assert conflicts(training.run(sky, "reserved")) == 0


def test_it_knows_nothing_of_later_requests():
    early, late = (
        actions_given(vary({"arrival_rate": {"slots": slots}, "levels": 3}))
        for slots in (list(range(0, 120, 3)), [*range(0, 120, 3), *range(120, 240)])
    )
    assert [early.get(slot) for slot in range(120)] == [late.get(slot) for slot in range(120)]


@pytest.mark.parametrize(("loss", "is_same"), [(0.3, True), (0, False)])
def test_it_ignores_the_services_of_a_pilot_who_may_go_unheard(loss, is_same):
    def disguise(snapshot):
        hidden = ((snapshot.flights < 0) & (snapshot.committed > 0))[:, None]
        positions, targets = (
            np.where(hidden, each * [0, 1], each) for each in (snapshot.positions, snapshot.targets)
        )
        return replace(snapshot, positions=positions, targets=targets)

    east = {"name": "east", "source": [-110, 110], "bearing": 90, "pilot": "rules"}
    keys = {"levels": 4, "capacity": 3, "arrival_rate": 0.5, "flights": 50, "broadcast_loss": loss}
    sky = vary(keys | {"routes": [{"name": "north"}, east]})
    assert (actions_given(sky) == actions_given(sky, disguise)) == is_same


@pytest.mark.slow
@settings(max_examples=40)
@given(scenarios(most_crossings=0))
def test_one_route_has_no_conflict(scenario):
    result = training.run(scenario, "reserved")
    assert (conflicts(result), result.masked_actions) == (0, 0)


@pytest.mark.slow
def test_random_skies_of_agents_have_no_conflict():
    fixed = {"pilot": "agents", "flights": 40}
    for sky in islice(scenario_stream(Purpose.TRAINING, 0, fixed, skies=1), 8):
        assert conflicts(training.run(sky, "reserved")) == 0, sky.name


@pytest.mark.slow
@settings(max_examples=25)
@given(scenarios() | skies())
def test_every_action_is_legal_and_a_seed_gives_one_result(scenario):
    result = training.run(scenario, "reserved", 3)
    assert result.masked_actions == 0
    assert result.to_dict() == training.run(scenario, "reserved", 3).to_dict()


@pytest.mark.slow
def test_a_scenario_too_large_to_book_is_refused():
    with pytest.raises(uas_env.InputError, match="use fewer levels"):
        ReservedController().start(vary({"levels": 1_000, "side_streams": 50}), 0)


@pytest.mark.slow
def test_workers_fly_it_as_run_does():
    sky = shortened("junction", 60)
    evaluation = training.evaluate(sky, ["reserved"], seeds=2, workers=2)
    by_seed = evaluation["scenarios"][0]["policies"][1]["measures"]["cost"]["by_seed"]
    assert by_seed == pytest.approx([training.run(sky, "reserved", seed).cost for seed in range(2)])


@pytest.mark.slow
def test_plan_takes_it(cli):
    outcome = cli("plan corridor --policy reserved --set flights=60 --seeds 2 --out planned")
    assert outcome.code == 0, outcome.err
    assert "reserved" in outcome.out
