"""What libraries that are not installed here read from the PettingZoo environments."""

import pickle

import numpy as np
import pytest

import uas_env
from baselines import load_policy
from tests.strategies import shortened

every_view = pytest.mark.parametrize("make", [uas_env.parallel_env, uas_env.slot_env])


@every_view
def test_the_space_dicts_that_skrl_reads_hold_every_agents_observation(make):
    env = make(shortened("junction", 5), features=lambda observed: observed.own.ages)
    assert list(env.observation_spaces) == list(env.action_spaces) == env.possible_agents
    for agent, seen in env.reset(seed=0)[0].items():
        assert env.observation_spaces[agent].contains(seen)
        assert env.action_spaces[agent].n == 4


@every_view
def test_every_info_has_the_array_that_agilerl_reads(make):
    env, rules = make(shortened("junction", 5), infos=["action_mask"]), load_policy()
    observations, infos = env.reset(seed=0)
    while env.agents:
        for agent, seen in observations.items():
            assert isinstance(infos[agent]["action_mask"], np.ndarray)
            assert infos[agent]["action_mask"].tolist() == seen["action_mask"].tolist()
        observations, _, _, _, infos = env.step(rules.act(observations))


def test_a_pickle_of_aec_env_goes_on_by_itself_from_the_middle_of_a_turn():
    def fly(env, turns=2**62):
        for _ in env.agent_iter(turns):
            seen, _, terminated, truncated, _ = env.last()
            env.step(None if terminated or truncated else int(seen["action_mask"].argmax()))
        return env.result().to_dict()

    env = uas_env.aec_env(shortened("junction", 5))
    env.reset(seed=0)
    so_far = fly(env, 101)
    twin = pickle.loads(pickle.dumps(env))
    whole = fly(twin)
    assert env.result().to_dict() == so_far != whole
    assert fly(env) == whole
