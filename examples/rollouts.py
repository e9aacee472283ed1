"""Improving on `give-way` by looking ahead: try each move in forks, and take the cheapest.

Usage: python examples/rollouts.py [SEEDS]. A seed takes about 20 seconds of one core.
"""

import sys

import numpy as np

import baselines
import training

FUTURES = 4  # Each move is tried in so many, and every move in the same ones.
SLOTS = 44  # For which a fork is flown: four services.
CLEAR_GAIN = 2.0  # In cost. A smaller saving may be luck, so `give-way` is then followed.


class Rollouts(baselines.Controller):
    required_blocks = ("neighbours",)  # For `give-way`.

    def start(self, scenario, seed):
        self.base = baselines.load_policy("give-way")
        self.random = np.random.default_rng(seed)

    def decide(self, step, snapshot):
        actions = self.base.act_on_step(step)
        # A plan is the actions of this slot. The first is give-way's, and each other changes one.
        plans = [actions]
        for row, action in np.argwhere(step.action_masks):
            if action != actions[row]:
                plans.append(actions.copy())
                plans[-1][row] = action
        if len(plans) == 1:
            return actions

        seeds = self.random.integers(2**32, size=FUTURES)
        forks, _ = snapshot.fork(np.tile(seeds, len(plans)))
        first_actions = np.repeat(plans, FUTURES, axis=0).ravel()
        costs = self.costs(forks, first_actions).reshape(len(plans), FUTURES).mean(axis=1)
        return plans[costs.argmin()] if costs[0] - costs.min() > CLEAR_GAIN else actions

    def costs(self, forks, actions):
        """What all UAS pay in each fork, as `give-way` flies on."""
        costs = np.zeros(len(forks))
        for _ in range(SLOTS):
            step = forks.step(actions)
            np.subtract.at(costs, step.airspaces, step.rewards)
            np.subtract.at(costs, step.ended["airspace"], step.ended["reward"])
            actions = self.base.act_on_step(step)
        return costs


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 6
    evaluation = training.evaluate("standoff", ["give-way", Rollouts], seeds=seeds, flights=150)
    for each in evaluation["scenarios"][0]["policies"]:
        cost, conflicts = (each["measures"][name]["mean"] for name in ("cost", "conflicts"))
        print(f"{each['policy']:8} cost {cost:.3f}, {conflicts:.0f} conflicts per 1,000 flights")
