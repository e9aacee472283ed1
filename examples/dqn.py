"""A masked double DQN on `Batch`, which every UAS shares, compared with the rules at the end.

Usage: python examples/dqn.py [CHOICES]. It needs torch, from the `train` extra.
"""

import copy
import sys
import time

import numpy as np
import torch
from torch import nn

import training
import uas_env

SCENARIO = "crossing"
CHOICES = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
AIRSPACES = 128
MEMORY, MINIBATCH = 200_000, 1_024
LEARNING_RATE = 1e-3
TARGET_EVERY = 50  # Updates between copies of the network that gives the targets.
FIELDS = (
    "observations",
    "actions",
    "rewards",
    "next_observations",
    "next_action_masks",
    "terminated",
)


class Replay:
    """The latest transitions, in a ring."""

    def __init__(self):
        self.columns, self.added = {}, 0

    def add(self, transitions):
        places = (self.added + np.arange(len(transitions))) % MEMORY
        self.added += len(transitions)
        for name in FIELDS:
            values = getattr(transitions, name)
            if name not in self.columns:
                self.columns[name] = np.zeros((MEMORY, *values.shape[1:]), values.dtype)
            self.columns[name][places] = values

    def sample(self, lots):
        places = lots.integers(min(self.added, MEMORY), size=MINIBATCH)
        return [torch.from_numpy(self.columns[name][places]) for name in FIELDS]


def best_legal(values, masks):
    return values.masked_fill(masks == 0, -torch.inf).argmax(dim=1)


class Greedy:
    """What `evaluate` takes: a function from observations and masks to actions."""

    def __init__(self, network):
        self.network = network

    @torch.no_grad()
    def __call__(self, observations, action_masks):
        values = self.network(torch.from_numpy(observations))
        return best_legal(values, torch.from_numpy(action_masks)).numpy()


def loss_on(sample, network, target):
    observations, actions, rewards, following, masks, terminated = sample
    with torch.no_grad():
        best = best_legal(network(following), masks)
        future = target(following).gather(1, best[:, None])[:, 0]
        # A flight is short and always ends, so nothing is discounted.
        wanted = rewards.float() + future * ~terminated
    values = network(observations).gather(1, actions[:, None])[:, 0]
    return nn.functional.mse_loss(values, wanted)


def train():
    torch.manual_seed(0)
    lots, replay, recorder = np.random.default_rng(0), Replay(), uas_env.Recorder()
    batch = uas_env.Batch([SCENARIO] * AIRSPACES)
    step = batch.reset(seed=10_000)  # Clear of the seeds on which it is evaluated.
    features = step.observations.shape[1]
    network = nn.Sequential(
        nn.Linear(features, 128), nn.ReLU(), nn.Linear(128, 64), nn.ReLU(), nn.Linear(64, 4)
    )
    target, greedy = copy.deepcopy(network), Greedy(network)
    optimiser, updates = torch.optim.Adam(network.parameters()), 0

    while replay.added < CHOICES:
        left = 1 - replay.added / CHOICES
        actions = greedy(step.observations, step.action_masks)
        at_random = (step.action_masks * (1 + lots.random(step.action_masks.shape))).argmax(axis=1)
        explores = lots.random(len(actions)) < 0.02 + 0.3 * left**3
        actions = np.where(explores, at_random, actions)
        following = batch.step(actions)
        replay.add(recorder.add(step, actions, following))
        step = following
        if replay.added < 10 * MINIBATCH:
            continue
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * left
        for _ in range(2):
            optimiser.zero_grad()
            loss_on(replay.sample(lots), network, target).backward()
            optimiser.step()
            updates += 1
            if updates % TARGET_EVERY == 0:
                target.load_state_dict(network.state_dict())
    return greedy


if __name__ == "__main__":
    torch.set_num_threads(1)
    start = time.process_time()
    policy = train()
    print(f"Trained in {time.process_time() - start:.0f} s of one core.")
    evaluation = training.evaluate(SCENARIO, {"DQN": policy}, workers=1)
    print(*evaluation["scenarios"][0]["verdict"])
