import runpy
import sys

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import training
from baselines import load_policy
from tests.manual import ROOT
from tests.strategies import shortened
from uas_env import Batch, InputError, Recorder, fly_rules, vec_env

NO_CHOICE_AT_FIRST = {
    "side_streams": 0,
    "levels": 3,
    "arrival_rate": 0.1,
    "crossings": [{"rate": 0.5, "level": 2}],
    "segments": [{"levels": 3, "side_streams": 2}],
}
"""Flights meet the crossing traffic, and pay for it, before they can choose anything."""


def whose(observed):
    """Tags that tell one flight from another, and its choices apart."""
    own = observed.own
    return np.column_stack([own.airspaces, own.batch_flights, own.flights, own.routes, own.ages])


class Untagged:
    def __init__(self, name):
        self.policy = load_policy(name)

    def predict(self, observations, action_masks):
        return self.policy(observations[:, :160], action_masks), None


def episodes(env, steps, policy="rules", seed=0):
    """Each finished episode's observations, rewards and last info."""
    env.seed(seed)
    observations, finished = env.reset(), []
    under_way = [([], []) for _ in observations]
    for _ in range(steps):
        masks = get_action_masks(env)
        assert (masks.sum(axis=1) >= 2).all()
        assert env.observation_space.contains(observations[0])
        following, rewards, dones, infos = env.step(
            Untagged(policy).predict(observations, masks)[0]
        )
        for lane, (seen, paid) in enumerate(under_way):
            seen.append(observations[lane])
            paid.append(rewards[lane])
            if dones[lane]:
                finished.append((np.array(seen), np.array(paid), infos[lane]))
                under_way[lane] = [], []
        observations = following
    return finished


@pytest.mark.parametrize(
    ("name", "keys", "policy"),
    [
        ("crossing", {}, "rules"),
        ("crossing", {"max_slots": 70}, "learned"),
        ("corridor", NO_CHOICE_AT_FIRST, "rules"),
        ("junction", {"mask": "rules"}, "learned"),
    ],
)
def test_each_episode_is_a_whole_flight_of_a_batch_that_never_pauses(name, keys, policy):
    scenario = shortened(name, 15, **keys)
    env = vec_env(scenario, 3, features=whose)
    if policy != "rules":
        env.set_traffic(Untagged(policy))
    finished = episodes(env, 60, policy, seed=5)
    assert len(finished) > 10

    batch, recorder, flights = Batch([scenario] * 6, features=whose), Recorder(), {}
    step = batch.reset(np.random.default_rng(5).integers(2**53, size=6).tolist())
    wanted, ended = {tuple(seen[0, -5:-3]) for seen, _, _ in finished}, set()
    assert len(wanted) == len(finished)
    while not wanted <= ended:
        actions = Untagged(policy).predict(step.observations, step.action_masks)[0]
        earlier, step = step, batch.step(actions)
        moves = recorder.add(earlier, actions, step)
        for row, flight in enumerate(zip(moves.airspaces, moves.flights, strict=True)):
            flights.setdefault(flight, []).append((moves, row))
        ended |= set(step.ended[["airspace", "flight"]].tolist())
    for seen, rewards, info in finished:
        flight = flights[tuple(seen[0, -5:-3])]
        assert np.array_equal(seen, [moves.observations[row] for moves, row in flight])
        assert rewards[1:] == pytest.approx([moves.rewards[row] for moves, row in flight[1:]])
        assert rewards.sum() == pytest.approx(-info["cost"])
        moves, row = flight[-1]
        assert info["TimeLimit.truncated"] == moves.truncated[row]
        assert np.array_equal(info["terminal_observation"], moves.next_observations[row])
    assert any(info["TimeLimit.truncated"] for _, _, info in finished) == ("max_slots" in keys)


@pytest.mark.slow
def test_the_flights_are_a_fair_sample():
    finished = episodes(vec_env("crossing", 128, flights=5000), 100)
    costs = [info["cost"] for _, _, info in finished]
    expected = fly_rules(shortened("crossing", 50_000)).cost
    assert np.mean(costs) == pytest.approx(expected, abs=4 * np.std(costs) / len(costs) ** 0.5)


def test_every_flight_gets_a_turn_even_if_all_are_in_the_air_together():
    finished = episodes(vec_env("crossing", 32, features=whose, flights=10, arrival_rate=1.0), 80)
    assert {seen[0, -3] for seen, _, _ in finished} == set(range(10))


def test_a_seed_repeats_a_run_and_a_reset_without_one_does_not():
    def costs(seed):
        return [info["cost"] for _, _, info in episodes(env, 20, seed=seed)]

    env = vec_env("crossing", 8)
    assert costs(1) == costs(1) != costs(2)
    assert not np.array_equal(env.reset(), env.reset())


def test_a_users_reward_is_paid():
    env = vec_env("crossing", 4, reward=lambda terms: 7 * terms.finished + terms.diagonal)
    finished = episodes(env, 30)
    assert [paid.sum() for _, paid, _ in finished] == [7 + i["diagonal"] for _, _, i in finished]
    assert any(info["diagonal"] for _, _, info in finished)


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda: vec_env(n_envs=0), "`n_envs` must be"),
        (lambda: vec_env(pilot="rules"), "no route is left"),
        (lambda: vec_env(n_envs=1).step(np.zeros(1, int)), "call reset"),
        (lambda: vec_env(n_envs=1).set_traffic("learned"), "predict"),
        (lambda: vec_env(n_envs=8, side_streams=0, levels=1, flights=30).reset(), "any choice"),
    ],
)
@pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
def test_misuse_is_named(misuse, cause):
    with pytest.raises(InputError, match=cause):
        misuse()


def test_a_model_is_flown_on_normalised_observations_if_it_learned_on_them():
    scenario = shortened("crossing", 30)
    env = VecNormalize(vec_env(scenario, 8))
    model = PPO("MlpPolicy", env, n_steps=8, n_epochs=1, seed=0, device="cpu")
    env.set_traffic(model)
    model.learn(64)

    def flown(view):
        policy = lambda rows, masks: model.predict(view(rows), deterministic=True)[0]  # noqa: E731
        return training.run(scenario, policy).to_dict()

    assert training.run(scenario, model).to_dict() == flown(env.normalize_obs) != flown(np.array)


@pytest.mark.slow
def test_stock_maskable_ppo_learns_to_beat_the_rules(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["train_sb3.py", "40000"])
    torch.set_num_threads(1)
    names = runpy.run_path(ROOT / "examples/train_sb3.py", run_name="__main__")
    assert type(names["model"]) is MaskablePPO
    assert training.run("crossing", names["model"]).cost < 0.9 * fly_rules("crossing").cost
    assert "MaskablePPO" in capsys.readouterr().out
