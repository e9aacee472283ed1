"""How much of a flight is spent on the links between segments, and the conflicts there."""

import math
from collections.abc import Sequence
from typing import TypedDict

from training.evaluation.intervals import Interval, interval
from uas_env import Result
from uas_env.airspace import Airspace
from uas_env.encounters import Encounter


class LinkFigures(TypedDict):
    """Conflicts are per 1,000 flights, and None where such pairs were not tested."""

    share_of_flight: Interval
    conflicts: Interval | None
    between_route_conflicts: Interval | None


def has_links(airspace: Airspace) -> bool:
    return len(airspace.grids) > len(airspace.routes)


def link_figures(
    airspace: Airspace, results: Sequence[Result], logs: Sequence[list[Encounter]]
) -> LinkFigures | None:
    """Of the flights that the sky's measures cover."""
    if not has_links(airspace):
        return None

    def per_thousand(*kinds: str) -> Interval:
        rates = []
        for result, log in zip(results, logs, strict=True):
            count = sum(each.on_link and each.is_measured and each.kind in kinds for each in log)
            rates.append(1000 * count / (result.flights or math.nan))
        return interval(rates)

    every = per_thousand("internal", "exogenous", "between_routes")
    return LinkFigures(
        share_of_flight=interval([_share_on_links(airspace, each) for each in results]),
        conflicts=every if airspace.scenario.tests_every_pair else None,
        between_route_conflicts=per_thousand("between_routes") if airspace.routes[1:] else None,
    )


def _share_on_links(airspace: Airspace, result: Result) -> float:
    """A UAS that waits for a link is at its start, and so is on it."""
    on_links = on_grids = 0.0
    for route, own in zip(airspace.measured, result.measured_routes, strict=True):
        if own.flights:
            on_links += own.flights * (own.wait + sum(grid.link_slots for grid in route.grids))
            on_grids += int(own.flight_time.sum())
    return on_links / (on_links + on_grids or math.nan)
