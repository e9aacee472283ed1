"""RLlib's PPO with action masks: an agent for each flight, and one policy that they share.

To scale out, give the address of a cluster and more runners: --ray HOST:6379 --runners 30
"""

import argparse

import ray
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.callbacks.callbacks import RLlibCallback
from ray.rllib.core.rl_module import MultiRLModuleSpec, RLModuleSpec
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune import register_env

import training
import uas_env


class Measures(RLlibCallback):
    def on_episode_end(self, *, episode, metrics_logger, **_):
        metrics_logger.log_value("cost", -episode.get_return() / len(episode.agent_ids), window=8)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("updates", type=int, nargs="?", default=20)
parser.add_argument("--ray", metavar="ADDRESS", help="by default, start Ray on this machine")
parser.add_argument("--runners", type=int, default=1)
arguments = parser.parse_args()

ray.init(arguments.ray) if arguments.ray else ray.init(include_dashboard=False)
register_env("uas", lambda config: uas_env.rllib_env(**config))
masked = RLModuleSpec(ActionMaskingTorchRLModule, model_config={"fcnet_hiddens": [96, 96]})
algorithm = (
    PPOConfig()
    .environment("uas", env_config={"scenario": "crossing", "flights": 100})
    .env_runners(num_env_runners=arguments.runners, batch_mode="complete_episodes")
    .multi_agent(policies={"shared"}, policy_mapping_fn=lambda *_, **__: "shared")
    .rl_module(rl_module_spec=MultiRLModuleSpec(rl_module_specs={"shared": masked}))
    .training(train_batch_size_per_learner=400, minibatch_size=400, num_epochs=4)
    .training(gamma=1.0, lambda_=0.9, lr=1.5e-3)
    .callbacks(Measures)
    .debugging(seed=0)
    .build_algo()
)
for update in range(arguments.updates):
    print(f"update {update}: cost {algorithm.train()['env_runners']['cost']:.3f}", flush=True)
module = algorithm.get_module("shared")
algorithm.stop()


def policy(observations, action_masks):
    seen = {"observations": torch.tensor(observations), "action_mask": torch.tensor(action_masks)}
    return module.forward_inference({"obs": seen})["action_dist_inputs"].argmax(-1).numpy()


evaluation = training.evaluate("crossing", {"RLlib": policy}, seeds=3, workers=1)
print(*evaluation["scenarios"][0]["verdict"])
