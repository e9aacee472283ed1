"""The zones in the document of a result or an estimate, told apart by route."""

from typing import Any

from uas_env.scenarios.scenario import Scenario

Row = dict[str, Any]


def own_zones(scenario: Scenario, document: dict[str, Any]) -> list[Row]:
    """Every route's zones under its name, without the zeros that stand beside a narrower grid."""
    if scenario.routes:
        routes = zip(scenario.each_route, document["routes"], strict=True)
        return [{"route": r.name} | row for r, part in routes for row in own_zones(r, part)]
    sides = [leg.side_streams for leg in scenario.legs for _ in range(leg.levels)]
    return [row for row in document["zones"] if abs(row["stream"]) <= sides[row["level"] - 1]]


def by_route(scenario: Scenario, zones: list[Row]) -> list[Row]:
    """A sky's stacked zones, each with its route and the level that it has there."""
    if not scenario.routes:
        return zones
    places = [
        {"route": route.name, "level": level + 1}
        for route in scenario.measured_routes
        for level in range(route.total_levels)
    ]
    return [row | places[row["level"] - 1] for row in zones]
