import pytest

import training
from training.running.episodes import fly
from uas_env.loading import vary
from uas_env.watching import SafetyCurve, curve_metres

ONE_CELL = {"separation_metres": 5}


@pytest.mark.parametrize(("name", "greedy"), [("junction", 36), ("standoff", 100), ("star", 285)])
def test_reserved_has_at_most_half_the_conflicts_of_a_greedy_controller(name, greedy):
    """The figures, per 1,000 flights at 5 m, are from a separate implementation."""
    result = training.run(name, "reserved", 1, flights=200, **ONE_CELL)
    assert 1000 * result.all_conflicts / result.flights <= greedy / 2
    assert result.masked_actions == 0


@pytest.mark.parametrize("policy", ["cautious", "give-way", "reserved"])
def test_a_pass_at_less_than_a_cell_is_avoided_only_where_it_is_a_conflict(policy):
    """The pilot crosses the agent's stream a slot before it gets there: a pass at 3.5 m."""
    east = {"name": "east", "source": [-20, 20], "bearing": 90, "pilot": "unmitigated"}
    routes = [{"name": "north", "arrival_rate": {"slots": [1]}}, east]
    sky = vary({"arrival_rate": {"slots": [0]}, "levels": 1, "routes": routes})
    assert training.run(sky, "rules", **ONE_CELL).all_conflicts == 1
    assert training.run(sky, policy).delay == 0
    result = training.run(sky, policy, **ONE_CELL)
    assert result.all_conflicts == 0
    assert result.delay > 0


@pytest.mark.parametrize("heading", ["right", "downstream-left", "out-of-plane"])
@pytest.mark.parametrize("policy", ["cautious", "reserved"])
def test_they_keep_clear_of_exogenous_traffic(policy, heading):
    track = {"rate": 0.15, "level": 1, "offset": 4, "heading": heading}
    route = vary(
        {"levels": 2, "arrival_rate": 0.15, "flights": 150, "crossings": [track]} | ONE_CELL
    )
    blind = training.run(route, "rules").exogenous_conflicts
    assert training.run(route, policy).exogenous_conflicts < blind / 4


@pytest.mark.parametrize("name", ["corridor", "obstacle"])
def test_reserved_does_not_box_in_a_flight_at_the_source(name):
    assert training.run(name, "reserved", flights=200, **ONE_CELL).all_conflicts == 0


def test_reserved_does_not_merge_flights_that_were_deployed_inside_the_separation():
    """Those count no conflict however close they come, so only the curve shows it."""
    scenario = vary("junction", flights=100, separation_metres=7.5)
    fly(scenario, "reserved", 0, [curve := SafetyCurve()])
    assert curve.counts()[curve_metres(scenario).index(4.5)] == 0
