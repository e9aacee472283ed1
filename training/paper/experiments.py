"""Every scenario that the figures and claims need, and what is measured and predicted for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines import Estimate, estimate
from training.evaluation.intervals import interval
from training.running.episodes import film
from uas_env import Result, Scenario, fly_rules
from uas_env.loading import vary
from uas_env.measures import MEASURES, ZONE_MEASURES, Band, spread_by_level

Row = dict[str, str | float | None]
"""Of a figure's CSV file."""

FLIGHTS = 6_000
"""Five times the paper's, on each seed."""
RATES = tuple(round(0.05 * step, 2) for step in range(1, 21))
SETTLED_SLOT = 400
"""By when the first flights have long finished."""
THEORIES = ("paper", "conserving")
SOURCE_CAPACITIES = (2, 4, 6, 8, 10)
NEIGHBOUR_CAPACITIES = (2, 3, 4, 5, 6)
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


class Curve(NamedTuple):
    """A measure against λ: that of the `zone` (stream, level), or else of the whole episode."""

    panel: str
    measure: str
    series: str
    scenario: Scenario
    zone: tuple[int, int] | None = None

    def scenarios(self) -> list[Scenario]:
        return [vary(self.scenario, arrival_rate=rate) for rate in RATES]


def _streams(panel: str, scenario: Scenario, level: int) -> list[Curve]:
    return [Curve(panel, "in_service", f"X = {x}", scenario, (x, level)) for x in range(-5, 6)]


def _capacities(panel: str, stream: int, bias: float, capacities: Sequence[int]) -> list[Curve]:
    return [
        Curve(panel, measure, f"M = {most}", first_level(1, most, bias), (stream, 1))
        for measure, most in product(ZONE_MEASURES, capacities)
    ]


CURVES: dict[int, list[Curve]] = {
    21: [
        Curve("zone (0, Y)", measure, f"Y = {level}", setting(), (0, level))
        for measure, level in product(ZONE_MEASURES, range(1, 11))
    ]
    + [Curve("per flight", measure, "M = 2", setting()) for measure in ("delay", "diagonal")],
    24: _capacities("zone (0, 1)", 0, 0.5, SOURCE_CAPACITIES)
    + _capacities("zone (-1, 1), η = 0.5", -1, 0.5, NEIGHBOUR_CAPACITIES)
    + _capacities("zone (-1, 1), η = 0", -1, 0, NEIGHBOUR_CAPACITIES),
    25: [
        curve
        for bias in SPREAD_BIASES
        for curve in _streams(f"level 1, η = {bias}", first_level(1, bias=bias), 1)
    ],
    26: [
        Curve("per flight", measure, f"M = {most}", setting("crossing", capacity=most))
        for measure in ("exogenous_conflicts", "internal_conflicts", "delay", "diagonal")
        for most in (4, 11)
    ]
    + _streams("level 1, M = 4", setting("crossing"), 1)
    + _streams("level 2, M = 4", setting("crossing"), 2),
}
"""The figures that plot measures against λ."""


def all_scenarios() -> list[Scenario]:
    shown = [each for panels in PANELS.values() for each in panels.values()]
    swept = {curve.scenario: curve for curves in CURVES.values() for curve in curves}
    return list(dict.fromkeys(chain(shown, *map(Curve.scenarios, swept.values()))))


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

    def compared(self, measure: str, zone: tuple[int, int] | None) -> Row:
        """A `Curve`'s measure, simulated and in each theory that predicts it."""
        scenario, predicted = self.results[0].scenario, dict.fromkeys(THEORIES)
        if zone:
            at = (zone[1] - 1, zone[0] + scenario.side_streams)
            values = [getattr(result, measure)[at] for result in self.results]
            predicted = {k: float(getattr(each, measure)[at]) for k, each in self.theories.items()}
        else:
            values = [MEASURES[measure].of(result) for result in self.results]
        if measure == "delay":
            # Each lateral transition ends on a row, so Little's law turns queues into delay.
            rate = scenario.peak_rate
            predicted = {k: float(each.in_queue.sum() / rate) for k, each in self.theories.items()}
        found = interval(values)
        return {"simulated": found["mean"], "low": found["low"], "high": found["high"], **predicted}


Points = dict[Scenario, Point]


def measure_point(scenario: Scenario, seeds: range) -> Point:
    results = [fly_rules(scenario, seed) for seed in seeds]
    return Point(results, {method: estimate(scenario, method) for method in THEORIES})


def timeline(scenario: Scenario, level: int, seed: int, slots: int) -> Iterator[dict[str, int]]:
    """The state of the Z_UP of zone (0, level), slot by slot."""
    # The same traffic reaches each level S slots after the last.
    start = SETTLED_SLOT + (level - 1) * scenario.zone_size
    for now in film(scenario, "rules", seed, slots, start):
        at = np.s_[level, scenario.side_streams]
        yield {
            "slot": now.slot,
            "in_service": int(now.in_service[at]),
            "congested": int(now.congested[at]),
        }
