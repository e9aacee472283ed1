"""Which measures an evaluation shows, and what it keeps of each episode."""

from typing import Any

from uas_env import Result
from uas_env.measures import MEASURES, Measure, width

HEADLINE = ("cost", "conflicts", "delay", "offset")
BY_ROUTE = ("conflicts", "delay")


def measures_shown(is_sky: bool) -> dict[str, Measure]:
    """For tables that are read by people."""
    return {name: each for name, each in MEASURES.items() if is_sky or not each.needs_routes}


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
