import copy
import pickle
import threading
import tracemalloc
from collections import Counter

import numpy as np
import pytest

import training
from baselines import load_policy
from tests.strategies import shortened
from uas_env import Batch, InputError, fly_rules, parallel_env, scenario_names
from uas_env.loading import vary
from uas_env.simulator import engine


def short(name, **keys):
    return shortened(name, 150, **keys)


def fly(batch, seed, policy="rules"):
    policy, steps = load_policy(policy), [batch.reset(seed)]
    while not batch.done:
        steps.append(batch.step(policy(steps[-1].observations, steps[-1].action_masks)))
    return steps


def history(steps, airspace):
    own = [(step, step.airspaces == airspace) for step in steps]
    return [
        np.concatenate([getattr(step, name)[rows] for step, rows in own]).tobytes()
        for name in ("observations", "action_masks", "flights", "rewards")
    ]


@pytest.mark.parametrize("name", scenario_names())
def test_one_seed_gives_one_episode_anywhere_in_a_batch(name):
    alone = Batch([short(name)], autoreset=False)
    mixed = Batch([short("obstacle", levels=14), short("crossing"), short(name)], autoreset=False)
    assert history(fly(alone, 7), 0) == history(fly(mixed, [1, 2, 7]), 2)
    assert (
        alone.result().to_dict() == mixed.result(2).to_dict() == fly_rules(short(name), 7).to_dict()
    )
    assert history(fly(alone, 8), 0) != history(fly(alone, 7), 0)


def test_threads_do_not_change_the_results(monkeypatch):
    monkeypatch.setattr(engine, "usable_cores", lambda: 3)
    scenarios = [shortened(name, 30) for name in scenario_names() * 3]
    batches = [Batch(scenarios, autoreset=False, threads=count) for count in (1, 3)]
    one, three = (fly(batch, 3) for batch in batches)
    assert sum(thread.name == "uas-env" for thread in threading.enumerate()) >= 2
    for airspace in range(len(scenarios)):
        assert history(one, airspace) == history(three, airspace)


def test_policies_on_one_seed_meet_the_same_traffic():
    scenario = short("wind", crossings=[{"rate": 0.1, "level": 3}])
    seen = []
    for policy in ("rules", "random"):
        films = training.running.episodes.film(scenario, policy, 5, frames=180)
        seen.append(
            [(now.flights[-1], now.exogenous.tolist(), now.capacity.tolist()) for now in films]
        )
    assert seen[0] == seen[1]
    assert len({tuple(capacity) for _, _, capacity in seen[0]}) > 1


def test_only_uas_with_a_choice_are_asked_and_their_rewards_add_up_to_their_cost():
    steps = fly(Batch([short("obstacle"), short("crossing")], autoreset=False), 0, "random")
    returns = Counter()
    for step in steps:
        assert (step.action_masks.sum(axis=1) >= 2).all()
        returns.update(
            dict(zip(zip(step.airspaces, step.flights, strict=True), step.rewards, strict=True))
        )
    ended = np.concatenate([step.ended for step in steps])
    assert len(ended) == 300
    totals = [returns[each["airspace"], each["flight"]] + each["reward"] for each in ended]
    assert totals == pytest.approx(-ended["cost"])


def test_an_airspace_resets_by_itself_to_its_next_scenario():
    first, second = vary({"flights": 5, "levels": 1}), vary({"flights": 7, "levels": 12})
    batch, rules = Batch([first], next_scenario=lambda _: second), load_policy("rules")
    step, results, flights = batch.reset(0), [], []
    while len(results) < 3:
        step = batch.step(rules(step.observations, step.action_masks))
        results += step.results.values()
        flights += step.ended["flight"].tolist()
    assert [each.flights for each in results] == [5, 7, 7]
    assert sorted(flights) == list(range(19))
    assert results[1].to_dict() == fly_rules(second, results[1].seed).to_dict()
    assert results[1].seed != results[2].seed


def test_a_share_of_the_neighbours_cost_comes_off_the_reward_but_not_the_cost():
    # Two UAS fly outward in one zone for one slot: each pays 0.1, and bears half the other's.
    keys = {"arrival_rate": 1.0, "flights": 2, "costs": {"neighbour_share": 0.5}}
    env = parallel_env(vary(keys))
    env.reset(seed=0)
    env.step({"uas_0": 1})
    rewards = env.step({"uas_0": 1, "uas_1": 1})[1]
    assert rewards == pytest.approx({"uas_0": -0.15, "uas_1": -0.15})
    plain, shared = (
        fly_rules(vary("obstacle", **{"costs.neighbour_share": share})) for share in (0.0, 0.5)
    )
    assert plain.cost == shared.cost


@pytest.mark.parametrize("actions", [[4], [-1], [0.0], [0, 0], [[0]], "up", [True]])
def test_bad_actions_raise_before_anything_changes(actions):
    batch = Batch(["corridor"])
    batch.reset(0)
    before = pickle.dumps(batch)
    with pytest.raises(InputError, match="action"):
        batch.step(actions)
    assert pickle.dumps(batch) == before


def test_the_arrays_of_a_step_are_not_reused():
    batch = Batch(["corridor"])
    first = batch.reset(0)
    kept = copy.deepcopy(first)
    batch.step([0])
    assert np.array_equal(first.observations, kept.observations)


def test_a_batch_needs_one_look_ahead():
    with pytest.raises(InputError, match="share one look_ahead"):
        Batch(["corridor", vary("corridor", look_ahead=3)])


@pytest.mark.slow
@pytest.mark.parametrize("segments", [[], [{"levels": 2, "link_slots": 5}]])
def test_memory_does_not_grow_with_the_flights(segments):
    def peak(flights):
        tracemalloc.start()
        training.run(vary("corridor", flights=flights, segments=segments), "cautious")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(900)
    assert peak(5_000) < 1.2 * peak(1_000)
