import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import training
import uas_env
from baselines import load_policy
from uas_env.scenarios.loading import vary

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # Ray's own, on import.


def printed_by(example, *arguments, environment=None):
    words = [sys.executable, EXAMPLES / example, *arguments]
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


def figures(name, text):
    return [float(figure) for figure in re.findall(rf"{name} (-?[\d.e-]+)", text)]


def test_supersuit_example_updates_its_policy():
    divergences = figures("KL", printed_by("train_supersuit.py", "4"))
    assert len(divergences) == 4
    assert min(divergences) > 0


def test_supersuit_example_flies_other_traffic_in_each_copy_and_the_same_in_each_run(monkeypatch):
    def seeds_flown():
        vector = runpy.run_path(str(EXAMPLES / "train_supersuit.py"))["vector"]
        return [copy.par_env.result().seed for copy in vector.venv.vec_envs]

    monkeypatch.setattr(sys, "argv", ["train_supersuit.py", "1"])
    first, second = seeds_flown()
    assert first != second
    assert seeds_flown() == [first, second]


def test_torchrl_example_learns_and_keeps_to_the_masks():
    text = printed_by("train_torchrl.py", "8")
    costs = figures("cost", text)
    assert np.mean(costs[-2:]) < 0.85 * costs[0]
    assert figures("masked actions", text) == [0] * 8


def test_rllib_example_learns(cluster):
    address, environment = cluster
    costs = figures(
        "cost", printed_by("train_rllib.py", "6", "--ray", address, environment=environment)
    )
    assert costs[-1] < 0.85 * costs[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"flights": 80},
        {"flights": 30, "arrival_rate": 0.02},  # The sky is often empty.
        {"flights": 3, "arrival_rate": {"slots": [0, 55, 110]}},  # Each lands as the next is born.
        {"max_slots": 90},
    ],
)
def test_rllibs_episode_takes_every_flight_and_its_whole_reward(keys):
    from ray.rllib.env.multi_agent_episode import MultiAgentEpisode

    scenario, rules = vary("crossing", **keys), load_policy("rules")
    env = uas_env.rllib_env(scenario)
    episode = MultiAgentEpisode(
        observation_space=env.observation_spaces, action_space=env.action_spaces
    )
    observations, infos = env.reset(seed=2)
    episode.add_env_reset(observations=observations, infos=infos)
    costs = {}
    while not episode.is_done:
        asked = {agent: observations[agent] for agent in episode.get_agents_to_act()}
        assert all(env.observation_spaces[agent].contains(seen) for agent, seen in asked.items())
        assert all(seen["action_mask"].sum() >= 2 for seen in asked.values())
        actions = {agent: rules.predict(seen["observations"])[0] for agent, seen in asked.items()}
        observations, rewards, terminations, truncations, infos = env.step(actions)
        episode.add_env_step(
            observations, actions, rewards, infos, terminateds=terminations, truncateds=truncations
        )
        costs |= {agent: info["cost"] for agent, info in infos.items() if info}
    result = env.result()
    assert result.to_dict() == training.run(scenario, "rules", 2).to_dict()
    assert len(costs) == result.flights + result.unfinished
    assert episode.is_truncated == ("max_slots" in keys)
    assert {
        agent: -own.get_return() for agent, own in episode.agent_episodes.items()
    } == pytest.approx(costs)


def test_rllibs_masking_module_never_picks_a_masked_action():
    import torch
    from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule

    env = uas_env.rllib_env("obstacle", flights=60)
    spaces = {
        "observation_space": env.get_observation_space("uas_0"),
        "action_space": env.get_action_space("uas_0"),
    }
    module = ActionMaskingTorchRLModule(**spaces, model_config={})
    (observations, _), done = env.reset(seed=0), {"__all__": False}
    while not done["__all__"]:
        batch = {
            key: torch.tensor(np.array([each[key] for each in observations.values()]))
            for key in spaces["observation_space"]
        }
        logits = module.forward_exploration({"obs": batch})["action_dist_inputs"]
        actions = torch.distributions.Categorical(logits=logits).sample().tolist()
        observations, _, done, _, _ = env.step(dict(zip(observations, actions, strict=True)))
    assert (env.result().flights, env.result().masked_actions) == (60, 0)
