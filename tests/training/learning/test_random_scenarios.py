import hashlib
from itertools import islice

import numpy as np
import pytest

import training
from training.learning.random_scenarios import Purpose, scenario_stream
from uas_env import fly_rules, load_scenario


def geometry(sky):
    return tuple((route.source, route.bearing) for route in sky.routes)


def test_routes_vary_and_the_test_stream_is_not_the_training_stream():
    held_out = training.random_scenarios(200)
    assert not set(held_out) & set(islice(scenario_stream(Purpose.TRAINING, 0, {}), 200))
    density = [len(each.no_fly) / each.graph.open.size for each in held_out]
    assert min(density) == 0
    assert max(density) > 0.18
    assert {len(each.crossings) for each in held_out} == {0, 1, 2}


def test_the_test_routes_are_those_of_the_first_release():
    drawn = [(each.name, each.arrival_rate, each.no_fly) for each in training.random_scenarios(20)]
    assert hashlib.sha256(repr(drawn).encode()).hexdigest()[:16] == "317d586cf9247152"


def test_skies_vary_and_none_is_trained_on_or_built_in():
    held_out = training.random_skies(60)
    trained_on = list(islice(scenario_stream(Purpose.TRAINING, 0, {}, skies=1), 60))
    others = [*held_out, *map(load_scenario, ("junction", "standoff", "star", "opposed"))]
    assert not set(map(geometry, trained_on)) & set(map(geometry, others))
    assert {len(sky.routes) for sky in held_out} == {2, 3, 4, 5}
    pilots = {route.pilot for sky in held_out for route in sky.each_route}
    assert pilots == {"agents", "rules", "unmitigated"}
    assert 0 < np.mean([sky.broadcast_loss > 0 for sky in held_out]) < 0.3
    assert training.random_skies(3) == held_out[:3] != training.random_skies(3, seed=1)


@pytest.mark.slow
def test_the_routes_of_most_skies_meet():
    met = [fly_rules(sky).between_route_conflicts > 0 for sky in training.random_skies(30)]
    assert np.mean(met) > 0.8


def test_a_mixed_stream_keeps_its_share_of_skies_and_its_fixed_keys():
    fixed = {"arrival_rate": 0.2, "costs.crowding": 1, "look_ahead": 3}
    drawn = list(islice(scenario_stream(Purpose.TRAINING, 0, fixed, skies=0.25), 12))
    assert [bool(each.routes) for each in drawn] == [False, False, False, True] * 3
    routes = [route for each in drawn for route in each.each_route]
    assert {(each.arrival_rate, each.costs.crowding, each.look_ahead) for each in routes} == {
        (0.2, 1, 3)
    }


@pytest.mark.slow
def test_evaluate_adds_random_routes_and_skies(cli):
    command = "evaluate --random 1 --random-skies 2 --policy rules --seeds 1 --workers 1 --json"
    parts = cli(command).json["scenarios"]
    assert [part["name"] for part in parts] == ["random-0", "random-sky-0", "random-sky-1"]
    assert parts[2]["scenario"] == training.random_skies(2)[1].to_dict()


def test_margins_add_separations_errors_and_strangers_and_change_no_other_draw():
    plain, wider = (
        list(islice(scenario_stream(Purpose.TRAINING, 0, {}, 0.5, margins), 300))
        for margins in (0, 0.2)
    )
    assert [(each.no_fly, geometry(each)) for each in plain] == [
        (each.no_fly, geometry(each)) for each in wider
    ]
    assert not any(each.separation_metres for each in plain)
    shares = [np.mean([bool(each.separation_metres) for each in wider[at::2]]) for at in (0, 1)]
    assert shares == pytest.approx([0.2, 1 - 0.8**4], abs=0.1)
    assert {5, 2.5} < {each.separation_metres for each in wider}
    assert any(each.position_error_metres and each.broadcast_loss for each in wider)
    assert any(len(each.routes) > 2 and len(each.measured_routes) == 1 for each in wider)
    assert max(len(each.routes) for each in wider) < 8
    assert max(each.levels for each in wider) < 30


def test_margins_leave_a_fixed_key_alone():
    drawn = islice(scenario_stream(Purpose.TRAINING, 0, {"separation_metres": 3}, 0.5, 1), 10)
    assert {each.separation_metres for each in drawn} == {3}
