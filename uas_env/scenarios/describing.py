"""A scenario in a few words, and as a table of its grids."""

from typing import Any

import numpy as np

from uas_env.airspace.model import placed_grids
from uas_env.scenarios.scenario import Scenario


def facts_of(scenario: Scenario) -> dict[str, str]:
    routes = scenario.each_route
    legs = [leg for route in routes for leg in route.legs]
    counts = {
        "routes": len(scenario.routes),
        "segments": len(legs) if len(legs) > len(routes) else 0,
        "no-fly zones": sum(len(leg.no_fly) for leg in legs),
        "crossings": sum(len(leg.crossings) for leg in legs),
    }
    steady = all(isinstance(route.arrival_rate, float) for route in routes)
    return {
        "arrival_rate" if steady else "peak arrival_rate": _range([r.peak_rate for r in routes]),
        "capacity": _range(np.concatenate([np.ravel(leg.capacities) for leg in legs])),
        "levels": _range([route.total_levels for route in routes]),
        "flights": f"{scenario.expected_flights:,}",
        **{label: f"{count:,}" for label, count in counts.items() if count},
    }


def _range(values: Any) -> str:
    low, high = min(values), max(values)
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def grid_rows(scenario: Scenario) -> list[dict[str, Any]]:
    return [
        {
            "route": scenario.each_route[grid.route].name,
            "segment": grid.segment + 1,
            "east": float(grid.source[0]),
            "north": float(grid.source[1]),
            "bearing": round(float(np.degrees(np.arctan2(*grid.forward))), 6) % 360,
            "pilot": leg.pilot,
            "peak_rate": leg.peak_rate,
            "least_capacity": int(np.min(leg.capacities)),
            "side_streams": leg.side_streams,
            "levels": leg.levels,
            "flights": leg.expected_flights,
            "no_fly": len(leg.no_fly),
            "crossings": len(leg.crossings),
        }
        for grid in placed_grids(scenario)
        for leg in [grid.scenario]
    ]
