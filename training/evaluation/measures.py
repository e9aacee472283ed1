"""The one table of what is compared: every output takes its names and labels from here."""

import math
from collections.abc import Callable
from statistics import fmean
from typing import Any, NamedTuple

from uas_env import Result
from uas_env.measures.spread import width


class Measure(NamedTuple):
    label: str
    of: Callable[[Result], float]
    digits: int = 2


def _per_thousand(result: Result, count: int) -> float:
    deployed = result.flights + result.unfinished
    return 1000 * count / deployed if deployed else math.nan


def _measured(result: Result) -> list[Result]:
    """A route itself, or those that a sky's own measures cover."""
    return [result.routes.get(each.name, result) for each in result.scenario.measured_routes]


def _at_sources(result: Result, name: str) -> float:
    return fmean(getattr(each, name)[0, each.congested.shape[1] // 2] for each in _measured(result))


def _band_width(result: Result) -> float:
    return fmean(width(each.band()) for each in _measured(result))


MEASURES = {
    "cost": Measure("cost", lambda r: r.cost),
    "conflicts": Measure(
        "conflicts / 1,000",
        lambda r: _per_thousand(
            r, r.internal_conflicts + r.exogenous_conflicts + r.between_route_conflicts
        ),
        1,
    ),
    "internal_conflicts": Measure(
        "internal conflicts / 1,000", lambda r: _per_thousand(r, r.internal_conflicts), 1
    ),
    "exogenous_conflicts": Measure(
        "exogenous conflicts / 1,000", lambda r: _per_thousand(r, r.exogenous_conflicts), 1
    ),
    "between_route_conflicts": Measure(
        "conflicts between routes / 1,000", lambda r: _per_thousand(r, r.between_route_conflicts), 1
    ),
    "delay": Measure("delay, slots", lambda r: r.delay),
    "delay_p95": Measure("95th percentile of delay, slots", lambda r: r.delay_percentile(95), 1),
    "delay_seconds": Measure("delay, s", lambda r: r.delay * r.scenario.slot_seconds, 1),
    "delay_p95_seconds": Measure(
        "95th percentile of delay, s", lambda r: r.delay_percentile(95) * r.scenario.slot_seconds, 1
    ),
    "offset": Measure("offset, streams", lambda r: r.offset, 3),
    "band_width": Measure("width of the 99% band, streams", _band_width, 1),
    "diagonal": Measure("diagonal transitions", lambda r: r.diagonal),
    "throughput": Measure("throughput, flights a slot", lambda r: r.throughput, 3),
    "forced_entries": Measure(
        "forced entries / 1,000", lambda r: _per_thousand(r, r.forced_entries), 1
    ),
    "crowded_entries": Measure(
        "entries past M / 1,000", lambda r: _per_thousand(r, r.crowded_entries or 0), 1
    ),
    "most_in_service": Measure(
        "most in service towards a zone", lambda r: r.most_in_service.max(), 1
    ),
    "masked_actions": Measure(
        "masked actions / 1,000", lambda r: _per_thousand(r, r.masked_actions), 1
    ),
    "source_congested": Measure("congested, source zone", lambda r: _at_sources(r, "congested"), 3),
    "source_in_service": Measure(
        "in service, source zone", lambda r: _at_sources(r, "in_service"), 3
    ),
    "unfinished": Measure("flights cut short", lambda r: r.unfinished, 1),
}
HEADLINE = ("cost", "conflicts", "delay", "offset")
BY_ROUTE = ("conflicts", "delay")
_ONLY_IN_A_SKY = "between_route_conflicts"


def measures_shown(is_sky: bool) -> dict[str, Measure]:
    """For tables that are read by people."""
    return {name: each for name, each in MEASURES.items() if is_sky or name != _ONLY_IN_A_SKY}


def record_of(result: Result) -> dict[str, Any]:
    """What an evaluation keeps of one episode, as plain data. A sky's levels are its routes'."""
    record = {
        "measures": {name: float(measure.of(result)) for name, measure in MEASURES.items()},
        "steady": result.steady,
    }
    if result.routes:
        return record | {"routes": [record_of(route) for route in result.routes.values()]}
    return record | {
        "spread_widths": [width(band) for band in result.spread],
        "in_service": result.in_service.tolist(),
        "flight_time": result.flight_time.sum(axis=0).tolist(),
    }
