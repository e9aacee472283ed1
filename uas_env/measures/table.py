"""The one table of measures. Results, evaluations, reports and the benchmark all draw on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uas_env.measures.result import Result


@dataclass(frozen=True)
class Measure:
    """One number of an episode.

    Attributes:
        name: its key in documents and CSV files.
        label: its name for people, with its unit.
        digits: the decimals that are shown.
        formula: without one, it is the attribute `name` of a `Result`, and `result.json` has it.
        per_thousand: it is a count, which is compared for each 1,000 flights deployed.
        in_benchmark: the benchmark keeps it for each episode, and shows it beside the score.
        needs_routes: tables leave it out where there is only one route.
    """

    name: str
    label: str
    digits: int = 2
    formula: Callable[["Result"], float] | None = None
    per_thousand: bool = False
    in_benchmark: bool = False
    needs_routes: bool = False

    def of(self, result: "Result") -> float:
        """NaN if no flight gave it, or if a stored result lacks it."""
        value = self.formula(result) if self.formula else getattr(result, self.name)
        flights = result.flights + result.unfinished
        if value is None or (self.per_thousand and not flights):
            return math.nan
        return float(1000 * value / flights if self.per_thousand else value)


def _count(name: str, label: str, **more: Any) -> Measure:
    return Measure(name, f"{label} / 1,000", 1, per_thousand=True, **more)


def _in_seconds(name: str) -> Callable[["Result"], float]:
    return lambda result: MEASURES[name].of(result) * result.scenario.slot_seconds


def _at_source(name: str) -> Callable[["Result"], float]:
    return lambda result: fmean(
        getattr(route, name)[0, route.congested.shape[1] // 2] for route in result.measured_routes
    )


_TABLE = (
    Measure("cost", "cost", in_benchmark=True),
    _count(
        "conflicts", "conflicts", formula=lambda result: result.all_conflicts, in_benchmark=True
    ),
    _count("internal_conflicts", "internal conflicts"),
    _count("exogenous_conflicts", "exogenous conflicts"),
    _count("between_route_conflicts", "conflicts between routes", needs_routes=True),
    _count("seconds_inside_separation", "seconds inside the separation"),
    Measure("delay", "delay, slots", in_benchmark=True),
    Measure("delay_p95", "95th percentile of delay, slots", 1, lambda r: r.delay_percentile(95)),
    Measure("delay_max", "worst delay, slots", 1),
    Measure("delay_seconds", "delay, s", 1, _in_seconds("delay")),
    Measure("delay_p95_seconds", "95th percentile of delay, s", 1, _in_seconds("delay_p95")),
    Measure("offset", "offset, streams", 3),
    Measure(
        "band_width", "width of the 99% band, streams", 1, lambda r: r.band_width, in_benchmark=True
    ),
    Measure("diagonal", "diagonal transitions"),
    Measure("throughput", "throughput, flights a slot", 3),
    _count("forced_entries", "forced entries"),
    _count("crowded_entries", "entries past M", in_benchmark=True),
    Measure(
        "most_in_service", "most in service towards a zone", 1, lambda r: r.most_in_service.max()
    ),
    _count("masked_actions", "masked actions"),
    Measure("source_congested", "congested, source zone", 3, _at_source("congested")),
    Measure("source_in_service", "in service, source zone", 3, _at_source("in_service")),
    Measure("unfinished", "flights cut short", 1),
)
MEASURES = {measure.name: measure for measure in _TABLE}
