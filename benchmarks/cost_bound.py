"""The lower bound on cost beside what the rules and `learned` pay, with crowding priced."""

import time
from statistics import fmean

import training
from baselines import cost_bound
from uas_cli.terminal import print_table, shown
from uas_env import load_scenario

ROUTES = ("corridor", "obstacle", "crossing", "funnel", "city", "rush-hour", "wind")
SKIES = ("junction", "standoff", "star", "opposed", "rogue", "metro")
SEEDS = 5


def row(name: str) -> list:
    scenario = load_scenario(name, **{"costs.crowding": 1})
    started = time.process_time()
    bound = cost_bound(scenario)
    seconds = time.process_time() - started
    costs = [
        fmean(training.run(scenario, policy, seed).cost for seed in range(SEEDS))
        for policy in ("rules", "learned")
    ]
    return [name, *(shown(each, 2) for each in (bound.cost, bound.long_run, *costs, seconds))]


if __name__ == "__main__":
    cost_bound("corridor")  # The first call imports SciPy.
    columns = ("scenario", "bound", "long run", "rules", "learned", "CPU seconds for the bound")
    print_table(f"Mean cost over {SEEDS} seeds", columns, [row(name) for name in ROUTES + SKIES])
