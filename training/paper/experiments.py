"""Every scenario that the figures and claims need, and what is measured and predicted for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from baselines import Estimate, estimate
from training.evaluation.intervals import Interval, interval
from uas_env import Result, Scenario, fly_rules
from uas_env.loading import vary
from uas_env.measures import Band, spread_by_level

FLIGHTS = 6_000
"""Five times the paper's, on each seed."""
RATES = tuple(round(0.05 * step, 2) for step in range(1, 21))
THEORIES = ("paper", "conserving")
SOURCE_CAPACITIES = (2, 4, 6, 8, 10)
NEIGHBOUR_CAPACITIES = (2, 3, 4, 5, 6)
NEIGHBOUR_BIASES = (0.5, 0.0)
SPREAD_BIASES = (0.1, 0.3, 0.5)


def setting(name: str = "corridor", **keys: Any) -> Scenario:
    return vary(name, flights=FLIGHTS, **keys)


def first_level(rate: float, capacity: int = 2, bias: float = 0.5) -> Scenario:
    """On an open grid no later level acts on the first, so it is flown alone."""
    return setting(levels=1, arrival_rate=rate, capacity=capacity, right_bias=bias)


PANELS: dict[int, dict[str, Scenario]] = {
    17: {f"λ = {rate}": setting(arrival_rate=rate) for rate in (0.2, 0.4, 0.6, 1.0)},
    18: {
        f"η = {bias}": setting(arrival_rate=1.0, capacity=3, right_bias=bias)
        for bias in (0.1, 0.3, 0.5, 0.7, 0.9)
    },
    19: {f"M = {capacity}": setting(capacity=capacity) for capacity in (4, 2, 3)},
    22: {f"M = {capacity}": setting("obstacle", capacity=capacity) for capacity in (2, 3)},
    23: {
        "M by wind; theory for its lowest": setting("wind"),
        "M rising to S": setting("funnel", exit="open"),
    },
}
"""The figures that show the traffic at one moment."""


def all_scenarios() -> list[Scenario]:
    scenarios = [each for panels in PANELS.values() for each in panels.values()]
    for rate in RATES:
        scenarios += [setting(arrival_rate=rate)]
        scenarios += [setting("crossing", arrival_rate=rate, capacity=most) for most in (4, 11)]
        scenarios += [first_level(rate, most) for most in SOURCE_CAPACITIES]
        scenarios += [first_level(rate, bias=bias) for bias in SPREAD_BIASES]
        scenarios += [
            first_level(rate, most, bias)
            for most in NEIGHBOUR_CAPACITIES
            for bias in NEIGHBOUR_BIASES
        ]
    return list(dict.fromkeys(scenarios))


@dataclass(frozen=True, eq=False)
class Point:
    """One scenario: an episode for each seed, and each theory's estimate."""

    results: list[Result]
    theories: dict[str, Estimate]

    def mean(self, measure: str) -> NDArray[np.float64]:
        return np.mean([getattr(result, measure) for result in self.results], axis=0)

    @property
    def spread(self) -> list[Band | None]:
        return spread_by_level(self.mean("in_service"))

    def zone(self, measure: str, stream: int, level: int) -> dict[str, Any]:
        """One zone's measure, simulated and in each theory, as columns of a CSV file."""
        at = (level - 1, stream + self.results[0].scenario.side_streams)
        simulated = interval([getattr(result, measure)[at] for result in self.results])
        predicted = {
            name: float(getattr(each, measure)[at]) for name, each in self.theories.items()
        }
        return columns(simulated) | predicted


Points = dict[Scenario, Point]


def columns(simulated: Interval) -> dict[str, Any]:
    return {"simulated": simulated["mean"], "low": simulated["low"], "high": simulated["high"]}


def measure_point(scenario: Scenario, seeds: range) -> Point:
    results = [fly_rules(scenario, seed) for seed in seeds]
    return Point(results, {method: estimate(scenario, method) for method in THEORIES})
