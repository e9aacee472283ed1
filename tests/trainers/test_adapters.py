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
from tests.strategies import shortened
from uas_env.loading import vary

EXAMPLES = Path(__file__).parents[2] / "examples"
JUNCTION = [{"name": "north"}, {"name": "east", "source": [-235, 205], "bearing": 90}]
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # Ray's own, on import.


def printed_by(example, *arguments, environment=None):
    words = [sys.executable, EXAMPLES / example, *arguments]
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


def figures(name, text):
    return [float(figure) for figure in re.findall(rf"^update .*{name} (-?[\d.e-]+)", text, re.M)]


def cost_in_evaluate(scenario, model, seed):
    rows = training.evaluate(scenario, {"own": model}, seeds=1, seed=seed, workers=1).to_frame()
    return rows.query("measure == 'cost' and policy == 'own'")["mean"].iloc[0]


@pytest.mark.filterwarnings("ignore:The `render_mode` attribute is not defined")
@pytest.mark.parametrize(("box", "network"), [(True, "MlpPolicy"), (False, "MultiInputPolicy")])
def test_a_model_trained_through_supersuit_scores_in_evaluate_as_in_its_vector(box, network):
    import supersuit
    from stable_baselines3 import PPO

    scenario = shortened("junction", 12)
    vector = supersuit.pettingzoo_env_to_vec_env_v1(uas_env.slot_env(scenario, box=box))
    vector = supersuit.concat_vec_envs_v1(vector, 1, base_class="stable_baselines3")
    model = PPO(network, vector, n_steps=16, n_epochs=1, device="cpu").learn(1)
    seen, _ = vector.venv.reset(seed=4)
    total, dones = 0.0, [False]
    while not all(dones):
        seen, rewards, dones, _ = vector.step(model.predict(seen, deterministic=True)[0])
        total += rewards.sum()
    assert cost_in_evaluate(scenario, model, 4) == pytest.approx(-total / 12)


@pytest.mark.filterwarnings("ignore:PettingZoo in TorchRL is tested")
def test_a_torchrl_actor_scores_in_evaluate_as_in_its_wrapper(monkeypatch):
    from torchrl.envs.utils import ExplorationType, set_exploration_type

    monkeypatch.setattr(sys, "argv", ["train_torchrl.py", "0"])
    names = runpy.run_path(str(EXAMPLES / "train_torchrl.py"))
    with set_exploration_type(ExplorationType.DETERMINISTIC):
        names["env"].rollout(10_000, names["actor"])
    flown = names["slots"].result()
    assert flown.flights == 40
    assert cost_in_evaluate(flown.scenario, names["actor"], flown.seed) == pytest.approx(flown.cost)
    assert flown.cost != uas_env.fly_rules(flown.scenario, flown.seed).cost


def test_torchrl_example_learns_and_keeps_to_the_masks():
    text = printed_by("train_torchrl.py", "8")
    costs = figures("cost", text)
    assert np.mean(costs[-2:]) < 0.85 * costs[0]
    assert figures("masked actions", text) == [0] * 8
    assert "TorchRL against the rules" in text


def test_rllib_example_learns(cluster):
    address, environment = cluster
    text = printed_by("train_rllib.py", "6", "--ray", address, environment=environment)
    costs = figures("cost", text)
    assert costs[-1] < 0.85 * costs[0]
    assert "RLlib against the rules" in text


@pytest.mark.parametrize(
    "keys",
    [
        {"flights": 80},
        {"flights": 30, "arrival_rate": 0.02},  # The sky is often empty.
        {"flights": 3, "arrival_rate": {"slots": [0, 55, 110]}},  # Each lands as the next is born.
        {"max_slots": 90},
        {"flights": 20, "routes": JUNCTION},
        {"max_slots": 90, "routes": JUNCTION},
        {"flights": 20, "routes": [JUNCTION[0], JUNCTION[1] | {"pilot": "unmitigated"}]},
    ],
)
def test_rllibs_episode_takes_every_flight_and_its_whole_reward(keys):
    from ray.rllib.env.multi_agent_episode import MultiAgentEpisode

    scenario, rules = (
        vary("junction" if "routes" in keys else "crossing", **keys),
        load_policy("rules"),
    )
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
