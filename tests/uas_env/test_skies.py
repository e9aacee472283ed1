"""Several routes in one sky. tests/uas_env/simulator/test_against_oracle.py checks every slot."""

import math

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import training
import uas_env
from baselines import load_policy
from tests.strategies import skies, without_scenarios
from uas_env import Batch, InputError, ScenarioWarning, fly_rules, load_scenario
from uas_env.loading import vary

ONE_EACH = {"arrival_rate": {"slots": [0]}, "levels": 1}


def per_thousand(results):
    return np.mean([1000 * each.between_route_conflicts / each.flights for each in results])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "delay", "conflicts"),
    [
        ("junction", (6.73, 0.10), (229, 10)),
        ("standoff", (6.96, 0.16), (471, 16)),
        ("star", (4.89, 0.08), (573, 10)),
        ("opposed", (2.17, 0.15), (1595, 158)),
    ],
)
def test_the_rules_match_a_separate_implementation(name, delay, conflicts):
    """Its mean and deviation over eight runs, so its mean is known to 2 / √8 of a deviation."""
    results = [fly_rules(vary(name, flights=8_000), seed) for seed in range(8)]
    assert np.mean([each.delay for each in results]) == pytest.approx(delay[0], abs=delay[1])
    assert per_thousand(results) == pytest.approx(conflicts[0], abs=conflicts[1])
    unspread = [fly_rules(vary(name, flights=8_000, capacity=22), seed) for seed in range(2)]
    assert per_thousand(unspread) < per_thousand(results)


@pytest.mark.parametrize(
    ("source", "bearing", "conflicts"),
    [
        ([-20, 20], 90, 1),  # The same cell in slot 4.
        ([-25, 20], 90, 0),  # A slot later: never closer than 0.71 cells.
        ([-23, 20], 90, 1),  # 0.42 cells.
        ([2.4, 55], 180, 1),  # Head on, passing half way through a slot.
        ([2.5, 55], 180, 0),  # Exactly half a cell is not too close.
        ([0, 0], 0, 0),  # Together from the start.
        ([0, 110], 180, 1),  # They meet as both finish.
    ],
)
def test_two_conflict_when_they_come_within_half_a_cell(source, bearing, conflicts):
    routes = [{"name": "a"}, {"name": "b", "source": source, "bearing": bearing}]
    result = fly_rules(ONE_EACH | {"routes": routes})
    assert result.between_route_conflicts == result.routes["b"].between_route_conflicts == conflicts
    assert result.cost == 5 * conflicts


def test_a_uas_on_a_link_is_seen_and_met():
    """It is at (0, 16) in slot 16, five cells along its link, and so is the other."""
    linked = {"name": "linked", "segments": [{"levels": 1, "link_slots": 20}]}
    across = {"name": "across", "source": [-80, 80], "bearing": 90, "levels": 2}
    sky = vary(ONE_EACH | {"routes": [linked, across]})
    assert fly_rules(sky).between_route_conflicts == 1
    result = training.run(sky, "cautious")
    assert (result.between_route_conflicts, result.routes["across"].delay) == (0, 1)


def history(scenario, seed):
    batch, policy = Batch([scenario], autoreset=False), load_policy("random", seed)
    steps = [batch.reset(seed)]
    while not batch.done:
        steps.append(batch.step(policy.act_on_step(steps[-1])))
    seen = np.concatenate([step.observations for step in steps])
    return seen.tolist(), without_scenarios(batch.result().to_dict())


@pytest.mark.slow
@settings(max_examples=40)
@given(skies(), st.sampled_from([90, 37.3, 180, -1]), st.sampled_from([0, 12.34, -5e4]))
def test_turning_or_shifting_a_whole_sky_changes_nothing(sky, turn, shift):
    sine, cosine = math.sin(math.radians(turn)), math.cos(math.radians(turn))
    moved = []
    for route in sky.to_dict()["routes"]:
        east, north = route["source"]
        source = [east * cosine + north * sine + shift, north * cosine - east * sine - shift]
        moved.append(route | {"source": source, "bearing": route["bearing"] + turn})
    assert history(vary(sky, routes=moved), 1) == history(sky, 1)


def test_routes_far_apart_fly_as_they_do_alone():
    keys = {"flights": 200, "crossings": [{"rate": 0.1, "level": 3}], "capacity": 3}
    far = {"name": "far", "source": [3_000, 0], "bearing": 45, "arrival_rate": 0.3}
    both = fly_rules(keys | {"routes": [{"name": "near"}, far]}, 5)
    assert without_scenarios(both.routes["near"].to_dict()) == without_scenarios(
        fly_rules(keys, 5).to_dict()
    )
    nearly_alone = fly_rules(keys | {"routes": [{"name": "near", "flights": 1}, far]}, 5)
    assert both.routes["far"].to_dict() == nearly_alone.routes["far"].to_dict()


def test_each_route_and_segment_draws_its_own_lots_but_all_share_the_wind():
    routes = [{"name": "a"}, {"name": "b", "source": [9_000, 0]}]
    batch = Batch([vary("wind", routes=routes, levels=1, segments=[{"levels": 1}])])
    step, lots, winds = batch.reset(0), {}, set()
    for _ in range(400):
        now = batch.snapshot()
        winds.add(tuple(grid.capacity[0] for grid in now.grids))
        at_node = step.observations[:, uas_env.observation_layout()["at_nominal_node"].start] > 0
        for grid, lot in zip(
            now.on_grid[now.rows_of(step.flights[at_node])],
            step.observations[at_node, uas_env.observation_layout()["right_lot"].start],
            strict=True,
        ):
            lots.setdefault(grid, []).append(lot)
        step = batch.step(np.zeros(len(step.flights), int))
    assert len({tuple(each[:60]) for each in lots.values()}) == 4
    assert len(winds) > 1
    assert all(len(set(each)) == 1 for each in winds)


def test_a_lost_broadcast_is_in_no_count_but_its_conflicts_are():
    deaf = vary("junction", flights=300, broadcast_loss=1.0)
    result, alone = (
        training.run(deaf, "cautious"),
        fly_rules(vary(deaf, routes=[{"name": "north"}])),
    )
    assert result.routes["north"].congested.tolist() == alone.congested.tolist()
    assert result.between_route_conflicts > 50


@pytest.mark.parametrize("pilot", ["rules", "unmitigated"])
def test_a_pilot_flies_as_its_policy_does_and_is_no_agent(pilot):
    keys = {"flights": 100, "no_fly": [[0, 3]], "levels": 4}
    routes = [
        {"name": "piloted", "pilot": pilot},
        {"name": "ours", "source": [0, 900], "flights": 3},
    ]
    env, seen = uas_env.parallel_env(keys | {"routes": routes}), set()
    observations, _ = env.reset(seed=1)
    while env.agents:
        seen |= set(env.routes().items())
        observations, *_ = env.step(load_policy().act(observations))
    assert seen == {(agent, "ours") for agent in env.possible_agents} != set()
    result, expected = env.result(), training.run(keys, pilot, 1)
    assert (result.flights, result.cost) == (3, result.routes["ours"].cost)
    assert without_scenarios(result.routes["piloted"].to_dict()) == without_scenarios(
        expected.to_dict()
    )


def test_agents_are_numbered_by_slot_and_then_by_route():
    routes = [{"name": "a", "arrival_rate": {"slots": [1, 2]}}, {"name": "b", "source": [900, 0]}]
    env = uas_env.parallel_env(vary({"arrival_rate": {"slots": [0, 1]}, "routes": routes}))
    env.reset(seed=0)
    for _ in range(2):
        env.step(dict.fromkeys(env.agents, 0))
    assert list(env.routes().items()) == list(zip(env.agents, "baba", strict=True))
    assert env.positions()["uas_0"] == (0, 2)


def test_metro_has_over_500_aloft():
    batch = Batch(["metro"])
    step = batch.reset(0)
    for _ in range(250):
        step = batch.step(load_policy().act_on_step(step))
    assert len(batch.scenarios[0].routes) >= 12
    assert batch.airborne[0] > 500


def test_an_airspace_grows_to_a_sky_without_disturbing_its_neighbours():
    brief, star = vary("corridor", flights=2, levels=1), vary("star", flights=20)
    batch = Batch([brief, vary("junction", flights=90)], next_scenario=lambda _: star)
    step, results = batch.reset(0), []
    while len(results) < 4:
        step = batch.step(load_policy().act_on_step(step))
        results += step.results.values()
    assert {each.scenario.name for each in results} == {"corridor", "star", "junction"}
    for result in results:
        assert result.to_dict() == fly_rules(result.scenario, result.seed).to_dict()


def test_surveyed_routes_lie_where_they_do_on_the_earth():
    earth, origin = pyproj.Geod(ellps="WGS84"), (18.07, 59.33)
    *source, back = earth.fwd(*origin, 70, 3_000)
    places = [{"source": origin, "bearing": 10}, {"source": source, "bearing": (back + 180) % 360}]
    routes = [{"name": str(at), "place": place} for at, place in enumerate(places)]
    _, far = uas_env.placed_grids(vary({"routes": routes}))
    along = np.array([math.sin(math.radians(70)), math.cos(math.radians(70))])
    assert far.source == pytest.approx(3_000 * along, abs=0.001)
    assert far.destination == pytest.approx(3_550 * along, abs=0.001)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("name = 'a'", "route 'a': name: 2 routes have it"),
        ("name = 'b'\nlook_ahead = 3", "route 'b': look_ahead: all routes share it"),
        ("name = 'b'\ncell_metres = 4.0", "route 'b': cell_metres: all routes share it"),
        ("name = 'b'\nsource = [nan, 0]", "route 'b': source: must be [east, north], finite"),
        ("name = 'b'\nsource = [0, inf]", "route 'b': source: must be"),
        ("name = 'b'\nbearing = nan", "route 'b': bearing: must be"),
        ("name = 'b'\nlevls = 3", "route 'b': unknown key 'levls'; did you mean 'levels'"),
        ("name = 'b'\nno_fly = [[9, 2]]", "route 'b': no_fly.0: zone [9, 2] is off the grid"),
        ("name = 'b'\npilot = 'learned'", "route 'b': pilot: must be 'agents', 'rules' or"),
        (
            "name = 'b'\nsource = [999, 0]\narrival_rate = 0.0",
            "route 'b': arrival_rate: 0 never deploys",
        ),
        ("name = 'b'\nplace = {source = [0, 0], bearing = 0}", "route 'b': place: give every"),
        ("levels = 3", "routes.1: name: is required"),
        (
            "\n[[routes]]\n".join(f"name = '{n}'" for n in range(1000)),
            "routes: must have at most 1,000",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_sky_exits_2_naming_the_route_and_the_key(cli, tmp_path, second, cause):
    (tmp_path / "sky.toml").write_text(f"[[routes]]\nname = 'a'\n[[routes]]\n{second}\n")
    code, _, err = cli("run sky.toml")
    assert (code, cause in err) == (2, True), err


def test_routes_must_agree_on_the_wind():
    other = {"by_wind": [3, 2], "transitions": [[0.5, 0.5], [0.5, 0.5]]}
    with pytest.raises(InputError, match="route 'b': capacity: the wind is the sky's"):
        vary("wind", routes=[{"name": "a"}, {"name": "b", "capacity": other}])


def test_a_route_is_warned_of_the_traffic_that_crosses_it():
    """P(Binomial(11, 0.4) ≥ 2) = 1 − 0.6¹¹ − 4.4 × 0.6¹⁰ = 97%."""
    with pytest.warns(ScenarioWarning, match="'north': capacity: 2 is too low .*'east'.* 97%"):
        load_scenario("junction", **{"routes.north.capacity": 2})
    load_scenario("junction", **{"routes.north.capacity": 2, "routes.east.source": [50, 205]})


def test_a_default_that_no_route_takes_is_warned_of():
    with pytest.warns(ScenarioWarning, match="flights: every route has its own"):
        load_scenario({"routes": [{"name": "a", "flights": 5}]}, flights=9)


def test_a_sky_is_written_and_read_back_whole(tmp_path):
    sky = vary("rogue", flights=30, segments=[{"levels": 2, "side_streams": 1}])
    (tmp_path / "sky.toml").write_text(sky.to_toml(), encoding="utf-8")
    assert vary(tmp_path / "sky.toml") == sky
    assert (
        sky.format_version,
        vary(sky, routes=[], segments=[], broadcast_loss=0.0).format_version,
    ) == (2, 1)
    document = fly_rules(sky).to_dict()
    assert uas_env.Result.from_dict(document).to_dict() == document
