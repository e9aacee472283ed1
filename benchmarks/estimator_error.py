"""How far each estimator's `in_service` is from long simulations. It takes about five minutes."""

import itertools

import numpy as np

from baselines import estimate
from training.workers import Workers
from uas_cli.terminal import print_table
from uas_env import fly_rules
from uas_env.scenarios.loading import vary

METHODS = ("conserving", "paper")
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
    long = vary(scenario, flights=round(SLOTS * scenario.arrival_rate))
    simulated = np.mean([fly_rules(long, seed).in_service for seed in range(SEEDS)], axis=0)
    return [np.abs(estimate(scenario, method).in_service - simulated) for method in METHODS]


def main() -> None:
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
    print_table(
        "Built-in scenarios",
        ("scenario", "method", "mean over zones", "worst zone"),
        (
            (name, method, error.mean(), error.max())
            for name in ("corridor", "obstacle", "crossing", "funnel", "city")
            for method, error in zip(METHODS, errors(name, {}), strict=True)
        ),
    )


if __name__ == "__main__":
    main()
