from collections import Counter

import numpy as np
import pytest

import training
import uas_env
from baselines import load_policy
from uas_env.loading import vary

SCENARIO = vary("crossing", flights=40)


def nth_legal(mask, count):
    legal = np.flatnonzero(mask)
    return legal[count % len(legal)]


class Counting:
    """Its state, in a layout of its own, is the number of choices that a flight has made."""

    def predict(self, observation, state=None, episode_start=None, action_masks=None):
        assert episode_start.tolist() == [state is None]
        count = 0 if state is None else state["count"]
        return np.array([nth_legal(action_masks[0], count)]), {"count": count + 1}


def flown_by(choose):
    """The episode in which `choose(flight, observation, mask)` makes every choice."""
    batch = uas_env.Batch([SCENARIO], autoreset=False)
    step = batch.reset(3)
    while not step.results:
        rows = zip(step.flights.tolist(), step.observations, step.action_masks, strict=True)
        step = batch.step([choose(*row) for row in rows])
    return step.results[0].to_dict()


def flown_in_pettingzoo(policy, make=uas_env.parallel_env):
    env = make(SCENARIO)
    observations, _ = env.reset(seed=3)
    while env.agents:
        observations, *_ = env.step(policy.act(observations))
    return env.result().to_dict()


def test_each_flight_has_its_own_state_in_a_run_and_in_pettingzoo():
    choices = Counter()

    def choose(flight, _, mask):
        choices[flight] += 1
        return nth_legal(mask, choices[flight] - 1)

    expected = flown_by(choose)
    assert expected != flown_by(lambda flight, _, mask: nth_legal(mask, 0))
    assert training.run(SCENARIO, Counting(), 3).to_dict() == expected
    policy = load_policy(Counting())
    assert flown_in_pettingzoo(policy) == flown_in_pettingzoo(policy) == expected
    assert flown_in_pettingzoo(load_policy(Counting()), uas_env.slot_env) == expected


def test_a_slots_next_flight_and_a_reset_start_without_a_state():
    policy, mask = load_policy(Counting()), np.int8([1, 1, 1, 1])
    flying = {"slot_0": {"observation": np.ones(3), "action_mask": mask}}
    idle = {"slot_0": {"observation": np.zeros(3), "action_mask": np.int8([1, 0, 0, 0])}}
    steps = (flying, flying, flying, idle, flying, flying)
    assert [policy.act(each)["slot_0"] for each in steps] == [0, 1, 2, 0, 0, 1]
    policy.reset(0)
    assert policy.act(flying) == {"slot_0": 0}


@pytest.mark.slow
def test_recurrent_ppo_flies_as_it_does_when_asked_flight_by_flight():
    sb3_contrib, torch = pytest.importorskip("sb3_contrib"), pytest.importorskip("torch")
    network = {"lstm_hidden_size": 8, "n_lstm_layers": 2, "net_arch": []}
    model = sb3_contrib.RecurrentPPO(
        "MlpLstmPolicy", uas_env.single_env(SCENARIO), policy_kwargs=network, seed=0
    )
    with torch.no_grad():  # Untrained, it would hardly heed its memory.
        for weights in model.policy.lstm_actor.parameters():
            weights.mul_(5)
    states = {}

    def choose(flight, observation, _):
        action, states[flight] = model.predict(observation, states.get(flight), deterministic=True)
        return action

    expected = flown_by(choose)
    assert expected != flown_by(lambda _, row, __: model.predict(row, deterministic=True)[0])
    assert training.run(SCENARIO, model, 3).to_dict() == expected
    assert flown_in_pettingzoo(load_policy(model)) == expected
    (part,) = training.evaluate(SCENARIO, model, seeds=1, seed=3, workers=1)["scenarios"]
    assert part["policies"][1]["measures"]["cost"]["mean"] == training.run(SCENARIO, model, 3).cost
    assert not any("copied" in note for note in part["notes"])

    rows = np.ones((2, 160), np.float32)
    assert np.array_equal(load_policy(model).predict(rows)[1], model.predict(rows)[1])
    with pytest.warns(UserWarning, match="is recurrent"):
        load_policy(model)(rows, np.ones((2, 4), np.int8))
