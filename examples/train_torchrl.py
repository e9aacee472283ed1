"""PPO with action masks in TorchRL, on the fixed-slot view. All slots share one policy."""

import sys

import torch
from tensordict.nn import TensorDictModule
from torchrl.envs.libs.pettingzoo import PettingZooWrapper
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor

import training
import uas_env

updates = int(sys.argv[1]) if sys.argv[1:] else 20
torch.manual_seed(0)
slots = uas_env.slot_env("corridor", levels=3, flights=40)  # The wrapper is slow with many slots.
env = PettingZooWrapper(slots, categorical_actions=True, done_on_any=False, seed=0)
OBSERVATION, MASK = ("slot", "observation", "observation"), ("slot", "action_mask")
features = env.observation_spec[OBSERVATION].shape[-1]

actor = ProbabilisticActor(
    TensorDictModule(MLP(features, 4, num_cells=[64, 64]), [OBSERVATION], [("slot", "logits")]),
    in_keys={"logits": ("slot", "logits"), "mask": MASK},
    out_keys=[env.action_key],
    distribution_class=MaskedCategorical,
    return_log_prob=True,
    log_prob_key=("slot", "log_prob"),
)
critic = MLP(features, 1, num_cells=[64, 64])
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)

for update in range(updates):
    with torch.no_grad():
        episode = env.rollout(10_000, actor)
    rewards = episode["next", "slot", "reward"].squeeze(-1)
    ended = episode["next", "slot", "info", "flight_ended"].reshape(rewards.shape)
    # A slot's next flight is another trajectory, so its return starts again where one ends.
    returns, to_go = torch.zeros_like(rewards), 0
    for step in reversed(range(len(rewards))):
        returns[step] = to_go = rewards[step] + (1 - ended[step]) * to_go
    has_choice = episode[MASK].sum(-1) > 1
    choices, returns = episode["slot"][has_choice].clone(), returns[has_choice]

    for _ in range(8):
        advantages = returns - critic(choices[OBSERVATION[1:]]).squeeze(-1)
        chances = MaskedCategorical(
            actor.module[0].module(choices[OBSERVATION[1:]]), mask=choices[MASK[1]]
        )
        ratio = (chances.log_prob(choices["action"]) - choices["log_prob"]).exp()
        gain = torch.min(ratio * advantages.detach(), ratio.clamp(0.8, 1.2) * advantages.detach())
        optimiser.zero_grad()
        (advantages.square().mean() - gain.mean()).backward()
        optimiser.step()
    result = slots.result()
    print(f"update {update}: cost {result.cost:.3f}, masked actions {result.masked_actions}")

evaluation = training.evaluate(slots.scenario, {"TorchRL": actor}, seeds=3, workers=1)
print(*evaluation["scenarios"][0]["verdict"])
