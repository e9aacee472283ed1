import re

import numpy as np
import pytest
from gymnasium import spaces
from hypothesis import given, settings

import training
from baselines import load_policy
from tests.strategies import scenarios, shortened
from uas_env import InputError, single_env, slot_env


def outward_first(observations, masks):
    """It keeps every UAS in the air for as long as it can, and so needs the most slots."""
    return np.argmax(masks * np.array([1, 3, 2, 3]), axis=1)


@pytest.mark.slow
@settings(max_examples=25)
@given(scenarios(arrival_rate=1.0, flights=150, most_crossings=0))
def test_slots_never_run_out_and_carry_the_same_episode(scenario):
    env = slot_env(scenario, box=True)
    (observations, _), total, ended = env.reset(seed=3), 0.0, []
    while env.agents:
        rows = np.array(list(observations.values()))
        assert env.agents == env.possible_agents == list(observations)
        assert rows[:, -5].sum() == len(env.positions())
        assert (rows[rows[:, -5] == 0] == np.eye(rows.shape[1])[-4]).all()
        actions = dict(zip(env.agents, outward_first(None, rows[:, -4:]), strict=True))
        observations, rewards, terminations, _, infos = env.step(actions)
        total += sum(rewards.values())
        ended += [info["flight"] for info in infos.values() if info["flight_ended"]]
    expected = training.run(scenario, outward_first, 3)
    assert env.result().to_dict() == expected.to_dict()
    assert sorted(ended) == list(range(150))
    assert total == pytest.approx(-150 * expected.cost)
    assert all(terminations.values())


def test_max_slots_truncates_every_slot_and_keeps_the_last_observations():
    env = slot_env(arrival_rate=1.0, max_slots=3)
    observations, _ = env.reset(seed=0)
    while env.agents:
        observations, _, terminations, truncations, _ = env.step(load_policy().act(observations))
    assert all(truncations.values())
    assert not any(terminations.values())
    assert sum(each["observation"][-1] for each in observations.values()) == 3
    assert all(env.observation_space(agent).contains(each) for agent, each in observations.items())


def flown_in_slots(env, act, seed):
    observations, _ = env.reset(seed=seed)
    while env.agents:
        observations, *_ = env.step(act(observations))
    return env.result().to_dict()


@pytest.mark.parametrize("box", [False, True])
@pytest.mark.parametrize(
    ("name", "policy"), [("crossing", "learned"), ("standoff", "give-way"), ("wind", "cautious")]
)
def test_our_policies_fly_the_slots_as_they_fly_in_run(name, policy, box):
    scenario = load_policy(policy).adapt(shortened(name, 20))
    flown = flown_in_slots(slot_env(scenario, box=box), load_policy(policy).act, 1)
    assert flown == training.run(scenario, policy, 1).to_dict()


def test_a_users_function_is_given_active_too():
    def widths(observations, masks):
        return np.full(len(masks), observations.shape[1])

    assert set(load_policy(widths).act(slot_env().reset(seed=0)[0]).values()) == {161}


class Linear:
    """A model of an environment's space. Every feature and flag sways its choice."""

    def __init__(self, space):
        self.observation_space = space
        self.weights = np.random.default_rng(0).normal(size=(spaces.flatdim(space), 4))
        self.weights[-5:] *= 3

    def predict(self, seen, deterministic):
        if isinstance(self.observation_space, spaces.Dict):
            seen = np.hstack([seen["observation"], seen["action_mask"]])
        return (seen @ self.weights).argmax(axis=1), None


def ages(observed):
    return observed.own.ages / 10


@pytest.mark.parametrize("box", [False, True])
@pytest.mark.parametrize(("name", "features"), [("crossing", None), ("junction", ages)])
def test_a_model_of_the_slots_flies_the_same_in_run(name, features, box):
    scenario = shortened(name, 20, mask="graph")
    env = slot_env(scenario, box=box, features=features)
    model = Linear(env.observation_space("slot_0"))

    def by_itself(observations):
        seen = list(observations.values())
        seen = seen if box else {key: [each[key] for each in seen] for key in seen[0]}
        return dict(zip(observations, model.predict(seen, True)[0], strict=True))

    policy = load_policy(model, features=features)
    flown = flown_in_slots(env, by_itself, 1)
    assert flown_in_slots(env, policy.act, 1) == flown
    # `run` does not ask those without a choice, whose illegal actions are counted here.
    uncounted = re.compile(r"'masked_actions': \d+")
    in_run = training.run(scenario, policy, 1).to_dict()
    assert uncounted.sub("", str(in_run)) == uncounted.sub("", str(flown))


def test_five_missing_features_are_not_taken_for_the_flags_of_a_slot():
    env = single_env(features=lambda observed: observed.observations[:, :5])
    with pytest.raises(InputError, match="policy 'Linear'"):
        training.run("crossing", Linear(env.observation_space))


def test_a_recurrent_model_of_the_slots_is_refused():
    model = Linear(slot_env(box=True).observation_space("slot_0"))
    model.lstm_hidden_state_shape = (1, 1, 8)
    with pytest.raises(InputError, match="recurrent and was trained on slot_env"):
        training.run("crossing", model)
