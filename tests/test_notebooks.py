"""Scenarios, results and estimates as they are used from Python."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import baselines
import training
import uas_env
from uas_env.loading import vary


def three_views(source, **keys):
    scenario = vary(source, flights=40, **keys)
    return scenario, training.run(scenario), baselines.estimate(scenario)


@pytest.mark.parametrize("name", ["city", "rush-hour", "wind", "rogue"])
def test_each_prints_on_one_line_and_draws_on_the_axes_given(name):
    for each in three_views(name):
        assert str(each) == repr(each)
        assert repr(each).startswith(f"<{type(each).__name__} '{name}': ")
        assert len(repr(each)) < 140
        axes = Figure().add_subplot()
        assert each.plot(ax=axes) is axes
        assert axes.get_title().startswith(name)
        assert axes.collections


def test_what_is_printed_is_what_was_measured():
    assert repr(uas_env.load_scenario("rogue")) == (
        "<Scenario 'rogue': arrival_rate 0.15 to 0.4, capacity 4, levels 8 to 9, "
        "flights 2,400, routes 3>"
    )
    result = training.run("junction", flights=100)
    conflicts = sum(result.to_dict()["conflicts"].values())
    assert f"cost {result.cost:.2f}, delay {result.delay:.2f}, conflicts {conflicts}>" in repr(
        result
    )


def test_a_name_stays_text_in_a_notebook():
    for each in three_views("corridor", name="<img src=x>"):
        assert "&lt;img src=x&gt;" in each._repr_html_()
        assert "<img" not in each._repr_html_()


def test_frames_have_each_routes_own_zones():
    scenario, *measured = three_views("junction", **{"routes.east.side_streams": 2})
    assert scenario.to_frame()[["route", "east", "north", "bearing"]].values.tolist() == [
        ["north", 0, 0, 0],
        ["east", -235, 205, 90],
    ]
    for each in measured:
        zones = each.to_frame().query("route == 'east'")
        table = zones.pivot(index="level", columns="stream", values="in_service")
        assert list(table.columns) == [-2, -1, 0, 1, 2]
        assert np.array_equal(table, each.routes["east"].in_service)


def test_run_and_estimate_take_the_keywords_of_an_environment():
    keys = {"arrival_rate": 0.3, "crossings.0.rate": 0.1, "max_cycles": 50}
    scenario = uas_env.parallel_env("crossing", **keys).scenario
    assert (scenario.arrival_rate, scenario.max_slots) == (0.3, 50)
    assert training.run("crossing", **keys).scenario == scenario
    assert baselines.estimate("crossing", **keys).scenario == scenario
    with pytest.raises(uas_env.InputError, match="did you mean 'capacity'"):
        training.run(capacty=3)


def test_run_adds_the_features_that_it_is_given():
    def oldest_goes_on(observations, masks):
        assert observations.shape[1] == 161
        return masks.argmax(axis=1)

    flown = training.run("corridor", oldest_goes_on, features=lambda seen: seen.own.ages, flights=9)
    assert flown.flights == 9
