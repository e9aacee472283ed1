import numpy as np
import pytest
from hypothesis import given, settings

import training
from baselines import load_policy
from tests.strategies import scenarios
from uas_env import slot_env


def outward_first(observations, masks):
    """It keeps every UAS in the air for as long as it can, and so needs the most slots."""
    return np.argmax(masks * np.array([1, 3, 2, 3]), axis=1)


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
