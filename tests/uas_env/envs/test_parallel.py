import copy
import pickle

import numpy as np
import pettingzoo
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test

import uas_env
from baselines import load_policy
from tests.strategies import shortened, without_scenarios
from uas_env import InputError, parallel_env, scenario_names
from uas_env.loading import vary

every_built_in = pytest.mark.parametrize("name", scenario_names())
every_view = pytest.mark.parametrize("make", [uas_env.parallel_env, uas_env.slot_env])


def finish(env, observations, policy="rules"):
    policy, steps = load_policy(policy), []
    while env.agents:
        step = env.step(policy.act({agent: observations[agent] for agent in env.agents}))
        observations = step[0]
        steps.append(step)
    return steps


@pytest.mark.slow
@every_built_in
@every_view
def test_pettingzoo_parallel_api(name, make):
    parallel_api_test(make(shortened(name, 40)), num_cycles=600)


@every_built_in
def test_pettingzoo_seed(name):
    parallel_seed_test(lambda: parallel_env(shortened(name, 40)))


@every_built_in
def test_pettingzoo_state(name):
    scenario = shortened(name, 15)
    state_test(uas_env.aec_env(scenario), parallel_env(scenario))


@every_built_in
@pytest.mark.filterwarnings("ignore:Observation is not a NumPy array")
@pytest.mark.filterwarnings("ignore:Observation space for each agent probably should be")
def test_pettingzoo_aec_api(name):
    api_test(uas_env.aec_env(shortened(name, 15)), num_cycles=400)


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="the registry is new in 1.27")
def test_it_is_registered_under_a_versioned_id():
    env = pettingzoo.make("parallel", "uas_env/traffic-v0", scenario="crossing", max_cycles=9)
    assert (env.unwrapped.scenario.name, env.unwrapped.scenario.max_slots) == ("crossing", 9)


@every_built_in
@pytest.mark.parametrize("mask", ["rules", "graph"])
def test_the_rules_policy_flies_the_simulators_rules_under_either_mask(name, mask):
    env = parallel_env(shortened(name, 200, mask=mask))
    finish(env, env.reset(seed=4)[0])
    expected = uas_env.fly_rules(shortened(name, 200), 4).to_dict()
    assert without_scenarios(env.result().to_dict()) == without_scenarios(expected)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("name", ["wind", "rogue"])
def test_a_copy_made_mid_episode_goes_on_identically(clone, name):
    scenario = shortened(name, 120, crossings=[{"rate": 0.1, "level": 3}], segments=[{"levels": 2}])
    env = parallel_env(scenario, render_mode="rgb_array")
    observations, _ = env.reset(seed=1)
    for _ in range(60):
        observations, *_ = env.step(load_policy("rules").act(observations))
    env.render()
    twin = clone(env)
    assert pickle.dumps(finish(env, observations, "random")) == pickle.dumps(
        finish(twin, observations, "random")
    )
    env.reset()
    twin.reset()
    assert env.result().seed == twin.result().seed != 1


def test_an_empty_sky_is_flown_through():
    env = parallel_env(arrival_rate={"slots": [5, 500]}, levels=1)
    steps = finish(env, env.reset(seed=0)[0])
    assert (len(steps), env.result().slots) == (22, 511)
    assert steps[10][2] == {"uas_0": True, "uas_1": False}


def test_max_slots_truncates_every_flight_in_the_air():
    env = parallel_env(arrival_rate=1.0, max_slots=20)
    _, _, terminations, truncations, _ = finish(env, env.reset(seed=0)[0])[-1]
    assert list(truncations.values()) == [True] * 20
    assert not any(terminations.values())
    assert (env.result().flights, env.result().unfinished) == (0, 20)


def test_a_masked_action_gives_the_rules_move_and_is_counted():
    env = parallel_env(flights=1)
    env.reset(seed=0)
    env.step({"uas_0": uas_env.Action.DESCEND})
    assert (env.positions(), env.result().masked_actions) == ({"uas_0": (0, 1)}, 1)


def test_a_uas_without_a_choice_needs_no_action():
    env = parallel_env(flights=1)
    env.reset(seed=0)
    env.step({"uas_0": np.array(0)})
    env.step({})
    assert (env.positions(), env.result().masked_actions) == ({"uas_0": (0, 2)}, 0)


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ({"uas_0": 4}, "from 0 to 3, not 4"),
        ({"uas_0": -1}, "from 0 to 3, not -1"),
        ({"uas_0": 0.5}, "whole number"),
        ({}, "uas_0 has a choice"),
        ({"uas_0": 0, "drone": 0}, "no agent 'drone'"),
        ([0], "dict"),
    ],
)
def test_a_bad_action_raises_before_anything_changes(actions, cause):
    env = parallel_env()
    env.reset(seed=0)
    before = pickle.dumps(env)
    with pytest.raises(InputError, match=cause):
        env.step(actions)
    assert pickle.dumps(env) == before


def test_the_observation_is_mirrored_on_the_left():
    layout, seen = uas_env.observation_layout(), []
    for side, bias in ((1, 1.0), (-1, 0.0)):
        env = parallel_env(
            vary({"arrival_rate": 1.0, "right_bias": bias, "no_fly": [[2 * side, 3]]})
        )
        observations, _ = env.reset(seed=0)
        for _ in range(40):
            observations, *_ = env.step(load_policy("rules").act(observations))
        rows = np.array(
            [observations[agent]["observation"] for agent, (x, _) in env.positions().items() if x]
        )
        assert (rows[:, layout["side"]] == side).all()
        seen.append(np.delete(rows, [layout["side"].start, layout["right_bias"].start], axis=1))
    assert np.array_equal(*seen)


def test_meets_exogenous_foretells_the_conflicts_of_an_entry():
    batch = uas_env.Batch([vary("crossing", mask="graph")], autoreset=False)
    step, foretold = batch.reset(0), 0
    while not batch.done:
        foretold += step.observations[
            :, uas_env.observation_layout()["meets_exogenous"].start
        ].sum()
        step = batch.step(np.zeros(len(step.flights), int))
    assert foretold == batch.result().exogenous_conflicts > 150


def test_the_state_counts_who_is_in_service():
    env = parallel_env(arrival_rate=1.0)
    env.reset(seed=0)
    env.step({"uas_0": 0})
    zones = env.state()[:-1].reshape(11, 11, 6)
    assert zones[1, 5] == pytest.approx([0, 0, 1 / 11, 1 / 11, 0, 2 / 11])
    assert zones[0, 5, 4] == pytest.approx(1 / 11)
    assert env.state()[-1] == pytest.approx(2 / 1200)


def test_rendering():
    images = []
    for mode in ("rgb_array", "ansi"):
        env = parallel_env("obstacle", render_mode=mode, arrival_rate=1.0)
        env.reset(seed=0)
        first = env.render()
        env.step({"uas_0": 0})
        images.append((first, env.render()))
    (before, after), (_, text) = images
    assert (before.dtype, before.shape[2], before.shape) == (np.uint8, 3, after.shape)
    assert (before != after).any()
    assert text.startswith("slot 1, 2 airborne")
    assert text.count("#") == 4


def test_a_bad_action_is_refused_at_its_own_turn_and_changes_nothing():
    scenario = shortened("junction", 8)
    env, undisturbed = uas_env.aec_env(scenario), uas_env.aec_env(scenario)
    env.reset(seed=0)
    undisturbed.reset(seed=0)
    kinds, reused = set(), np.array(0)
    for agent in env.agent_iter():
        observation, reward, terminated, truncated, _ = env.last()
        assert (agent, reward) == (undisturbed.agent_selection, undisturbed.last()[1])
        legal = np.flatnonzero(observation["action_mask"])
        if terminated or truncated:
            kind, bad, good = "ended", [0, 7], None
        elif len(legal) > 1:
            kind, bad, good = "choosing", [None, 4, -1, 1.0, "1", [1]], int(legal[-1])
        else:
            kind, bad, good = "bound", [4], None
        kinds.add(kind)
        for action in bad:
            with pytest.raises(InputError, match=agent):
                env.step(action)
        reused[...] = good or 0
        env.step(None if good is None else reused)
        undisturbed.step(good)
    assert kinds == {"ended", "choosing", "bound"}
    assert env.result().to_dict() == undisturbed.result().to_dict()


def test_the_layout_names_the_block_that_has_a_missing_feature():
    layout = pickle.loads(pickle.dumps(uas_env.observation_layout()))
    with pytest.raises(KeyError, match=r"blocks=\['neighbours'\]"):
        layout["meets_older"]
    with pytest.raises(KeyError, match=r"^'absent'$"):
        layout["absent"]
    assert isinstance(layout, dict)
    assert layout.get("meets_older") is None
    assert uas_env.observation_layout(blocks=["neighbours"])["meets_older"] == slice(216, 220)
