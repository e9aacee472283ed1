"""From a lane to waypoints, between which there is room for grids."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from uas_env.airspace import Points
from uas_env.graph import Flags
from uas_planning.routing.lanes import cheapest, lengths_of, once_each, pairs_within
from uas_planning.routing.space import Chart, FreeSpace
from uas_planning.surveying.obstacles import Indices


class Effort(NamedTuple):
    """In zones: how far from the lane waypoints are sought, and how far apart."""

    band: float
    step: float
    streams: int = 1
    """The width for which the segments should be long enough."""


EFFORTS = (Effort(1, 0.6), Effort(2.5, 0.35), Effort(8, 0.7))

# All in zones. A grid of one level is two long, and needs a third to turn square at both ends.
_SHORTEST, _ROOM_TO_TURN, _NEIGHBOURHOOD = 1.5, 1, 6
_TURN_COST, _SHORT_COST = 0.8, 0.5
_BEYOND_DATA_COST = 1.3
_MOVED_SOURCE_COST = 0.15
"""Of the lane's length: the source's node leaves the source only to spare so long a detour."""
_OFF_THE_WALL = 0.1
"""Metres, so that a line along a row of buildings is not stopped by rounding."""
_PLACES_SKIPPED, _MOST_PAIRS = 120, 250_000
_PAIRS_LISTED = 30
"""Times as many as are kept. Beyond that the points are thinned, to bound the memory."""


class Stretch:
    """The segments that could be flown from one stop to the next, near the lane between them."""

    def __init__(
        self, chart: Chart, space: FreeSpace, stop: int, lane: Points, effort: Effort
    ) -> None:
        self._chart, self._zone, self._streams = chart, chart.zone, effort.streams
        self._from_source, self._to_destination = stop == 0, stop == len(chart.stops) - 2
        starts, ends = (ports[space.holds(ports)] for ports in chart.ports[stop : stop + 2])
        self._nodes = np.vstack([starts, ends, self._candidates(space, lane, effort)])
        self._starts, self._ends = np.arange(len(starts)), len(starts) + np.arange(len(ends))
        pairs = self._pairs_near(lane)
        pairs = pairs[space.sees(*self._nodes[pairs.T])]
        pairs = np.vstack([pairs, pairs[:, ::-1]])
        pairs = pairs[~np.isin(pairs[:, 1], self._starts) & ~np.isin(pairs[:, 0], self._ends)]
        self._pairs = pairs[self._ends_fit(pairs)]
        self._costs = self._costs_of(self._pairs, shapely.LineString(lane).length)

    def best(self) -> Points | None:
        """The nodes at its two stops, with the waypoints between them."""
        path = cheapest(len(self._nodes), self._pairs, self._costs, self._starts, self._ends)
        return None if path is None else self._nodes[path]

    def rule_out(self, start: Points, end: Points) -> None:
        """A segment that turned out not to fit, and those that are much the same and no longer."""
        near_start, near_end = (
            np.hypot(*(self._nodes - each).T) < self._zone / 4 for each in (start, end)
        )
        alike = np.flatnonzero(near_start[self._pairs[:, 0]])
        alike = alike[near_end[self._pairs[alike, 1]]]
        longest = np.hypot(*(end - start)) + self._zone / 20
        self._costs[alike[lengths_of(self._nodes, self._pairs[alike]) <= longest]] = np.inf

    def _candidates(self, space: FreeSpace, lane: Points, effort: Effort) -> Points:
        """Corners of the space, points in line with its walls, and a lattice for the rest."""
        band = shapely.LineString(lane).buffer(effort.band * self._zone)
        rim, _, juts = space.rim
        points = np.vstack([rim[juts], self._in_line_with_walls(space, band)])
        ends = (0,) * self._from_source + (-1,) * self._to_destination
        points = np.vstack(
            [
                points[shapely.contains_xy(band, *points.T)],
                space.lattice(effort.step * self._zone, band),
                *map(self._chart.ways_out, ends),
            ]
        )
        points = points[space.holds(points)]
        tree = KDTree(points)
        crowding = tree.count_neighbors(tree, _NEIGHBOURHOOD * self._zone) / _MOST_PAIRS
        return points[:: math.ceil(math.sqrt(crowding / _PAIRS_LISTED)) or 1]

    def _in_line_with_walls(self, space: FreeSpace, band: shapely.Geometry) -> Points:
        """Where two narrow streets cross, only the point in line with both sees along both."""
        rim, onward, _ = space.rim
        lengths = np.hypot(*(rim[onward] - rim).T)
        walls = np.stack([rim, rim[onward]], axis=1)[lengths > self._zone / 4]
        shapely.prepare(band)
        walls = walls[shapely.dwithin(band, shapely.linestrings(walls), self._zone)]
        along = np.diff(walls, axis=1)
        along /= np.linalg.norm(along, axis=2, keepdims=True)
        walls = walls + _OFF_THE_WALL * along[..., ::-1] * (-1, 1)
        beyond = along * self._zone * np.array([[-1], [1]])
        rays = shapely.linestrings(
            np.stack([walls, walls + 1.5 * beyond], axis=2).reshape(-1, 2, 2)
        )
        one, other = shapely.STRtree(rays).query(rays, "crosses")
        crossings = shapely.intersection(rays[one[one < other]], rays[other[one < other]])
        return np.vstack([shapely.get_coordinates(crossings), *(walls + beyond / 2)])

    def _pairs_near(self, lane: Points) -> Indices:
        """Nodes that are near each other, or near corners of the lane that are not far apart."""
        nodes, tree = self._nodes, KDTree(self._nodes)
        near = tree.query_pairs(_NEIGHBOURHOOD * self._zone, output_type="ndarray")
        near = near[lengths_of(nodes, near) >= _SHORTEST * self._zone]
        at_stops = near[:, 0] <= self._ends[-1]
        near = np.vstack([near[at_stops], near[~at_stops][:: len(near) // _MOST_PAIRS + 1]])
        gaps, corners = KDTree(lane).query(nodes)
        key = np.flatnonzero(gaps < self._zone)
        far = pairs_within(key[np.argsort(corners[key], kind="stable")], _PLACES_SKIPPED)
        direct = np.stack(np.meshgrid(self._starts, self._ends), axis=-1).reshape(-1, 2)
        pairs = once_each(near, far, direct)
        return pairs[lengths_of(nodes, pairs) >= self._shortest(pairs)]

    def _free_ends(self, pairs: Indices) -> tuple[Flags, Flags]:
        """Whether each touches the source, and whether the destination. No link meets it there."""
        first, last = (np.isin(pairs, each).sum(axis=1) > 0 for each in (self._starts, self._ends))
        return first & self._from_source, last & self._to_destination

    def _shortest(self, pairs: Indices) -> NDArray[np.float64]:
        first, last = self._free_ends(pairs)
        # A wider grid stops further short of each turn.
        turns = 2 - first.astype(int) - last
        return self._zone * np.where(turns, 1 + turns * (0.5 + (self._streams - 1) / 8), 0.5)

    def _ends_fit(self, pairs: Indices) -> Flags:
        """Free space allows for a round zone, but the first and the last have corners."""
        chart, fit = self._chart, np.ones(len(pairs), bool)
        (starts, ends), (first, last) = self._nodes[pairs.T], self._free_ends(pairs)
        # A route of one segment ends a whole number of levels from its source.
        alone = first & last
        levels = lengths_of(self._nodes, pairs[alone])[:, None] / self._zone
        ends[alone] = starts[alone] + (ends - starts)[alone] * np.floor(levels + 0.5) / levels
        fit[alone] = np.hypot(*(ends[alone] - chart.stops[-1]).T) <= chart.zone / 2
        fit[first] &= chart.zone_is_clear(0, starts[first], ends[first])
        fit[last] &= chart.zone_is_clear(-1, ends[last], starts[last])
        return fit

    def _costs_of(self, pairs: Indices, lane_metres: float) -> NDArray[np.float64]:
        chart, lengths = self._chart, lengths_of(self._nodes, pairs)
        first, last = self._free_ends(pairs)
        surveyed = shapely.contains_xy(chart.surveyed, *self._nodes.T)[pairs].all(axis=1)
        short = lengths < self._shortest(pairs) + _ROOM_TO_TURN * self._zone
        moved = first * np.hypot(*(self._nodes[pairs[:, 0]] - chart.stops[0]).T)
        moved_end = last * np.hypot(*(self._nodes[pairs[:, 1]] - chart.stops[-1]).T)
        return (
            lengths * np.where(surveyed, 1, _BEYOND_DATA_COST)
            + self._zone * (_TURN_COST + _SHORT_COST * short)
            + 2 * (moved + moved_end)
            + (moved > 0) * (self._zone + _MOVED_SOURCE_COST * lane_metres)
        )
