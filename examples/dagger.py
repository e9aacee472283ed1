"""DAgger: a network that each UAS runs alone learns from the central planner, `reserved`.

The planner flies the first round. From then on the student flies, and the planner only says what
it would have done, so the student also learns how to get out of the states that it gets into.

Usage: python examples/dagger.py [ROUNDS]. It needs torch, from the `train` extra.
"""

import sys

import numpy as np
import torch
from torch import nn

import baselines
import training
import uas_env

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 6
EPISODES, FLIGHTS = 8, 300  # In a round, and on each route of an episode.
UPDATES, MINIBATCH = 1_000, 512
SCENARIO = uas_env.load_scenario("junction", flights=FLIGHTS, **{"costs.crowding": 1})
TRAINING_SEEDS = 1_000_000  # The first of them, far from those of the evaluation.


class Student(baselines.Policy):
    name = "student"
    required_mask = "graph"  # The planner's.
    required_blocks = ("neighbours", "rules_mask")

    def __init__(self):
        layers = nn.LazyLinear(128), nn.ReLU(), nn.Linear(128, 128), nn.ReLU(), nn.Linear(128, 4)
        self.network = nn.Sequential(*layers)

    def scores(self, observations, action_masks):
        scores = self.network(torch.as_tensor(observations))
        return scores.masked_fill(torch.as_tensor(action_masks) == 0, -1e9)

    @torch.no_grad()
    def __call__(self, observations, action_masks):
        return self.scores(observations, action_masks).argmax(dim=1).numpy()


def lessons(student, seed, student_flies):
    """For each slot of an episode: what the UAS saw and could do, and the planner's actions."""
    planner = baselines.load_policy("reserved")
    batch = uas_env.Batch([SCENARIO], autoreset=False, for_policy=student)
    planner.start(batch.scenarios[0], seed)
    step = batch.reset(seed)
    while not batch.done:
        advice = planner.decide(step, batch.snapshot())
        yield step.observations, step.action_masks, advice
        step = batch.step(student.act_on_step(step) if student_flies else advice)


def learn(student, kept):
    observations, masks, advice = (
        torch.tensor(np.concatenate(each)) for each in zip(*kept, strict=True)
    )
    student.scores(observations[:1], masks[:1])  # The first call sizes the first layer.
    optimiser = torch.optim.AdamW(student.network.parameters(), lr=3e-3, weight_decay=0.5)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, UPDATES)
    for rows in torch.randint(len(advice), (UPDATES, MINIBATCH)):
        scores = student.scores(observations[rows], masks[rows])
        loss = nn.functional.cross_entropy(scores, advice[rows].long())
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    student, kept = Student(), []
    seeds = TRAINING_SEEDS + np.arange(ROUNDS * EPISODES).reshape(ROUNDS, EPISODES)
    for round_, own_seeds in enumerate(seeds):
        for seed in own_seeds:
            kept += lessons(student, seed, student_flies=round_ > 0)
        learn(student, kept)
        print(
            f"round {round_}: cost {training.run(SCENARIO, student, TRAINING_SEEDS - 1).cost:.2f}"
        )
    evaluation = training.evaluate(SCENARIO, [student, "reserved"], seeds=5, workers=1)
    for each in evaluation["scenarios"][0]["policies"]:
        print(f"{each['policy']:8} cost {each['measures']['cost']['mean']:.2f}")
