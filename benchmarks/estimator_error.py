"""How far each estimator's `in_service` is from long simulations.

It takes about five minutes, or one with `--skies`, which measures only the built-in skies.
"""

import argparse
import itertools

import numpy as np

from baselines import Estimate, estimate
from training.running.workers import Workers
from uas_cli.terminal import print_table
from uas_env import Result, Scenario, fly_rules
from uas_env.loading import vary
from uas_env.measures.spread import stacked_levels

METHODS = ("conserving", "paper")
SKIES = ("junction", "standoff", "star", "opposed", "rogue", "metro")
SEEDS, SLOTS = 4, 25_000
OPEN_GRIDS = {
    "arrival_rate": (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
    "capacity": (2, 3, 4, 5, 6),
    "right_bias": (0.0, 0.25, 0.5, 0.75, 1.0),
    "look_ahead": (3, 4, 5, 6, 7),
}


def errors(name: str, keys: dict) -> list:
    """For each method, the error in each zone."""
    scenario = vary(name, **keys)
    long = lengthened(scenario, SLOTS)
    simulated = np.mean([in_service(fly_rules(long, seed)) for seed in range(SEEDS)], axis=0)
    return [np.abs(in_service(estimate(scenario, method)) - simulated) for method in METHODS]


def lengthened(scenario: Scenario, slots: int) -> Scenario:
    """With the flights that each route deploys in so many slots."""
    keys = [f"routes.{route.name}.flights" for route in scenario.routes] or ["flights"]
    flights = [round(slots * route.peak_rate) for route in scenario.each_route]
    return vary(scenario, **dict(zip(keys, flights, strict=True)))


def in_service(of: Result | Estimate) -> np.ndarray:
    """In a sky, of every route."""
    return stacked_levels([each.in_service for each in of.routes.values() or [of]])


def print_open_grids() -> None:
    grids = [
        dict(zip(OPEN_GRIDS, each, strict=True)) for each in itertools.product(*OPEN_GRIDS.values())
    ]
    worst = np.max(Workers().map(errors, [("corridor", keys) for keys in grids]), axis=(2, 3))
    print_table(
        f"The worst zone of each of {len(grids):,} open grids",
        ("method", "median", "90th percentile", "most", "within 0.05", "worst at"),
        (
            (
                method,
                *np.percentile(own, (50, 90, 100)),
                f"{np.mean(own <= 0.05):.0%}",
                grids[own.argmax()],
            )
            for method, own in zip(METHODS, worst.T, strict=True)
        ),
    )


def print_built_ins(names: tuple[str, ...]) -> None:
    print_table(
        "Built-in scenarios",
        ("scenario", "method", "mean over zones", "worst zone"),
        (
            (name, method, error.mean(), error.max())
            for name in names
            for method, error in zip(METHODS, errors(name, {}), strict=True)
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--skies", action="store_true", help="only the built-in skies")
    if not parser.parse_args().skies:
        print_open_grids()
        print_built_ins(("corridor", "obstacle", "crossing", "funnel", "city"))
    print_built_ins(SKIES)


if __name__ == "__main__":
    main()
