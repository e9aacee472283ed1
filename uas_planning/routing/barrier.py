"""Why a search found no way: the obstacles that bar it, and where they are."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from uas_env.airspace import Points
from uas_env.scenarios import MAX_SEGMENTS
from uas_planning.routing.search import WaySearch
from uas_planning.routing.space import Chart, pieces_with
from uas_planning.surveying.obstacles import Indices
from uas_planning.surveying.skyline import OBSTACLES_NAMED, move_it_or, set_apart

_MOST_THINNED = 60
_TOUCHING = 0.01


@dataclass(frozen=True, eq=False)
class Barrier:
    """Some of the chart's `obstacles`. If it `is_whole`, no way exists while they all stand."""

    chart: Chart
    obstacles: Indices
    cause: str
    about_a_stop: bool = False
    is_whole: bool = True

    def message(self, altitude: float, higher: str) -> str:
        if self.about_a_stop:
            return f"{self.cause}; {move_it_or(higher)}"
        return f"no way through at {altitude:g} m: {self.cause}; {higher}"


def barrier_of(search: WaySearch) -> Barrier:
    chart = search.chart
    ports = [each[shapely.contains_xy(search.free, *each.T)] for each in chart.ports]
    for stop, own in enumerate(ports):
        if not len(own):
            return _at_stop(chart, stop)
    for pair in map(list, pairwise(ports)):
        if not any(pieces_with(search.free, pair)):
            return _between(search, pair)
    return _at_turns(chart, search.winding or [chart.stops])


def _at_stop(chart: Chart, stop: int) -> Barrier:
    what = {0: "the source", len(chart.stops) - 1: "the destination"}.get(stop, f"waypoint {stop}")
    point = shapely.Point(chart.stops[stop])
    near = chart.obstacles.within(point, chart.clearance + chart.zone / 2)
    gaps = shapely.distance(chart.obstacles.outlines(near), point)
    if (inside := near[gaps == 0]).size:
        name = chart.obstacles.name(inside[chart.obstacles.tops[inside].argmax()])
        return Barrier(chart, inside, f"{what} is inside {set_apart(name)}", True)
    ports = shapely.multipoints(chart.ports[stop])
    near = near[np.argsort(gaps, kind="stable")]
    near = near[shapely.intersects(chart.barred(near), ports)]
    cause = (
        f"{what} is too near {_named(chart, near, point)}: the nearest is {gaps.min():.0f} m away, "
        f"and no zone of {chart.zone:g} m fits about it"
    )
    return Barrier(chart, near, cause, True)


def _between(search: WaySearch, ports: list[Points]) -> Barrier:
    """Of the obstacles that fence in one stop, those that face the other; whichever are fewer."""
    chart, window = search.chart, search.window
    fence = min((_fence(search, *each) for each in (ports, ports[::-1])), key=len)
    barred = chart.barred(fence)
    needed = np.ones(len(fence), bool)
    for index in np.argsort(chart.obstacles.tops[fence]) if len(fence) <= _MOST_THINNED else ():
        needed[index] = False
        needed[index] = any(pieces_with(window - shapely.union_all(barred[needed]), ports))
    fence, wall = fence[needed], shapely.union_all(barred[needed])
    fence = fence[np.argsort(shapely.distance(chart.obstacles.outlines(fence), chart.line))]
    cause = f"no gap of {chart.zone:g} m, the width of one stream, leads past "
    cause += _named(chart, fence, chart.line)
    edges = [
        edge
        for edge, outside in (
            ("the edge of the data", chart.ground.exterior & window.buffer(_TOUCHING)),
            (
                f"{chart.reach:,.0f} m from the straight line, where the search ends",
                window.exterior - chart.ground.exterior.buffer(_TOUCHING),
            ),
        )
        if wall.intersects(outside)
    ]
    if edges:
        cause += f"; the barrier reaches {' and '.join(edges)}, but `via` can lead a route further"
    return Barrier(chart, fence, cause)


def _fence(search: WaySearch, own: Points, other: Points) -> Indices:
    chart = search.chart
    inside = shapely.union_all(list(pieces_with(search.free, [own])))
    rest = search.window.buffer(-_TOUCHING) - inside
    edge = shapely.union_all(list(pieces_with(rest, [other]))).boundary
    shapely.prepare([edge, inside])
    near = chart.obstacles.within(edge, chart.clearance + _TOUCHING)
    barred = chart.barred(near)
    return near[
        shapely.dwithin(edge, barred, _TOUCHING) & shapely.dwithin(inside, barred, _TOUCHING)
    ]


def _at_turns(chart: Chart, lanes: list[Points]) -> Barrier:
    """The obstacles beside the shortest run of the lane, or its ends if it has no turns."""
    line = np.vstack(lanes)
    runs = np.hypot(*np.diff(line, axis=0).T)
    beside = chart.obstacles.within(shapely.multipoints(line), chart.clearance + chart.zone / 2)
    place = shapely.Point(line[np.where(runs > 0, runs, np.inf).argmin()])
    beside = beside[np.argsort(shapely.distance(chart.obstacles.outlines(beside), place))]
    past = f" past {_named(chart, beside, place)}" if len(beside) else ""
    cause = (
        f"the lane{past} leaves no room for grids, which need a square zone at each end and "
        f"straight runs of over {2 * chart.zone:g} m, {MAX_SEGMENTS + 1} of them at most"
    )
    return Barrier(chart, beside, cause, is_whole=False)


def _named(chart: Chart, obstacles: Indices, seen_from: shapely.Geometry) -> str:
    """The first few, each with a point inside it."""
    named, parts = obstacles[:OBSTACLES_NAMED], []
    for index, outline in zip(named.tolist(), chart.obstacles.outlines(named), strict=True):
        nearest = outline & seen_from.buffer(outline.distance(seen_from) + chart.zone)
        point = shapely.get_coordinates(nearest.representative_point())[0]
        along = chart.line.project(shapely.Point(point))
        parts.append(chart.obstacles.located(index, along, point))
    more = len(obstacles) - len(named)
    return " and ".join(parts + [f"{more:,} more"] * bool(more))
