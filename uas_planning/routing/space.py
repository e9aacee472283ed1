"""The space in which the middle of a stream may lie, on one flat map."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env.airspace import Points
from uas_env.graph import Flags
from uas_planning.readers.maps.earth import EARTH, Frame, LonLat
from uas_planning.surveying.boxes import LINK_HALF_WIDTH
from uas_planning.surveying.grids import route_length
from uas_planning.surveying.obstacles import SLACK, Indices, Maps, NearbyObstacles, Shapes

_LEAST_REACH, _MOST_REACH = 2_000, 10_000
_SPARE = 0.1
"""Metres for the difference between this map and each grid's own."""
_SIDES_A_QUARTER = 6
_ROUNDING = 1 / math.cos(math.radians(1.5 * 45 / _SIDES_A_QUARTER))
"""Shapely draws a rounded corner inside its circle, so the circle is made this much larger."""
_NUDGE = 0.02
_PORT_BEARINGS = 12


def reach_of(points: list[LonLat]) -> float:
    """How far from the straight line a way is sought, in metres."""
    return min(max(route_length(points), _LEAST_REACH), _MOST_REACH)


def frame_of(points: list[LonLat]) -> Frame:
    """North up, about the middle of the route."""
    bearing, _, length = EARTH.inv(*points[0], *points[-1])
    return Frame(EARTH.fwd(*points[0], bearing, length / 2)[:2])


class Chart:
    """The stops of a route, the obstacles within its reach, and the ground that it may cross.

    Attributes:
        stops: the source, the user's waypoints and the destination.
        surveyed: where a zone about a point lies within the data.
        ground: that, stretched to take in any stop that lies outside it.
    """

    def __init__(self, points: list[LonLat], maps: Maps) -> None:
        self.frame, self.zone, self.reach = frame_of(points), maps.zone, reach_of(points)
        self.stops = self.frame.to_metres(points)
        self.line = shapely.LineString(self.stops)
        self.margin = maps.survey.margin + SLACK + _SPARE
        self.clearance = (self.zone / 2 + self.margin) * _ROUNDING
        self.shift = self.zone / 2 - LINK_HALF_WIDTH * maps.base.cell_metres - _SPARE
        self.obstacles = NearbyObstacles(maps, self.frame, self.line.buffer(self.reach + self.zone))
        self.surveyed = maps.ground(self.frame).buffer(-self.zone / 2)
        outside = self.stops[~shapely.contains_xy(self.surveyed, *self.stops.T)]
        rooms = shapely.buffer(shapely.points(outside), 1.5 * self.zone)
        self.ground = shapely.GeometryCollection([self.surveyed, *rooms]).convex_hull

    def window(self, reach: float) -> shapely.Geometry:
        return self.line.buffer(min(reach, self.reach)) & self.ground

    def barred(self, obstacles: Indices) -> Shapes:
        """Round each obstacle, where a stream would touch it."""
        outlines = self.obstacles.outlines(obstacles)
        return shapely.buffer(outlines, self.clearance, quad_segs=_SIDES_A_QUARTER)

    def free(self, window: shapely.Geometry) -> shapely.Geometry:
        return window - shapely.union_all(
            self.barred(self.obstacles.within(window, self.clearance))
        )

    @cached_property
    def ports(self) -> list[Points]:
        """For each stop, where its node may lie. The stop itself comes first.

        An end beside a tower need not be in the middle of its zone, if a link's strip about it
        would still be inside.
        """
        ports = [stop[None] for stop in self.stops]
        for end in (0, -1) if self.shift > 0 else ():
            turns = np.arange(_PORT_BEARINGS) * math.tau / _PORT_BEARINGS
            steps = self.shift * _units(self._away_from_wall(end) + turns)
            ring = self.stops[end] + np.vstack([steps / 2, steps])
            ports[end] = np.vstack([ports[end], self._snug_ports(end), ring])
        return ports

    def ways_out(self, end: int) -> Points:
        """Points that lie square to the nearest wall from an end, as its zone may have to."""
        units = _units(self._away_from_wall(end) + np.array([-1, 0, 1]) * math.pi / 2)
        steps = self.zone * np.array([1.6, 2.1, 3.1])[:, None, None] * units
        starts = np.vstack([self.stops[end], self._snug_ports(end)])
        return (starts[:, None] + steps.reshape(-1, 2)).reshape(-1, 2)

    def _snug_ports(self, end: int) -> Points:
        """In a street, the room for a node may be a sliver that fixed steps would miss."""
        stop = shapely.Point(self.stops[end])
        room = self.free(stop.buffer(max(self.shift, 0))).buffer(-_SPARE)
        if room.is_empty or room.contains(stop):
            return np.empty((0, 2))
        parts = shapely.get_parts(room)
        nearest = shapely.get_point(shapely.shortest_line(parts, stop), 0)
        return shapely.get_coordinates([*nearest, *shapely.point_on_surface(parts)])

    def zone_is_clear(self, end: int, nodes: Points, towards: Points) -> Flags:
        """Whether the zone about each node near an end is, on a grid that points `towards`."""
        along = (towards - nodes) / np.hypot(*(towards - nodes).T)[:, None] * self.zone / 2
        across = along[:, ::-1] * (1, -1)
        corners = [along + across, along - across, -along - across, across - along]
        squares = shapely.polygons(nodes[:, None] + np.stack(corners, axis=1))
        return ~shapely.dwithin(self._walls[end], squares, self.margin)

    @cached_property
    def _walls(self) -> dict[int, shapely.Geometry]:
        walls = {}
        for end in (0, -1):
            near = self.obstacles.within(
                shapely.Point(self.stops[end]), 2 * self.clearance + self.zone
            )
            walls[end] = shapely.union_all(self.obstacles.outlines(near))
            shapely.prepare(walls[end])
        return walls

    def _away_from_wall(self, end: int) -> float:
        if self._walls[end].is_empty:
            return 0
        line = shapely.shortest_line(self._walls[end], shapely.Point(self.stops[end]))
        x, y = np.diff(line.coords, axis=0)[0]
        return math.atan2(y, x)


class FreeSpace:
    """One connected piece of free space."""

    def __init__(self, shape: shapely.Polygon) -> None:
        self.shape = shapely.geometry.polygon.orient(shape)
        shapely.prepare(self.shape)

    def holds(self, points: Points) -> Flags:
        return shapely.contains_xy(self.shape, *points.T)

    def sees(self, starts: Points, ends: Points) -> Flags:
        """Whether each straight line stays inside."""
        seen = np.ones(len(starts), bool)
        for share in (0.5, 0.2, 0.8):  # A point is far quicker to test than a line.
            seen[seen] = self.holds(starts[seen] * share + ends[seen] * (1 - share))
        lines = shapely.linestrings(np.stack([starts[seen], ends[seen]], axis=1))
        seen[seen] = shapely.contains_properly(self.shape, lines)
        return seen

    @cached_property
    def rim(self) -> tuple[Points, Indices, Flags]:
        """Points just inside each corner of its edge, the next of each, and whether it juts in."""
        corners, rings = shapely.get_coordinates(shapely.get_rings(self.shape), return_index=True)
        kept = np.append(rings[1:] == rings[:-1], False)
        corners, rings = corners[kept], rings[kept]
        onward = np.arange(1, len(corners) + 1)
        onward[np.append(rings[1:] != rings[:-1], True)] = np.unique(rings, return_index=True)[1]
        leaving = _normalised(corners[onward] - corners)
        arriving = leaving[np.argsort(onward)]
        inward = _normalised((leaving + arriving)[:, ::-1] * (-1, 1))
        juts = arriving[:, 0] * leaving[:, 1] < arriving[:, 1] * leaving[:, 0] - 1e-6
        return corners + _NUDGE * inward, onward, juts

    def lattice(self, step: float, shape: shapely.Geometry) -> Points:
        """Points so far apart, inside both this and a shape."""
        left, bottom, right, top = shape.bounds
        axes = np.arange(left, right, step), np.arange(bottom, top, step)
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2) + step / 2
        shapely.prepare(shape)
        points = points[shapely.contains_xy(shape, *points.T)]
        return points[self.holds(points)]


def pieces_with(free: shapely.Geometry, ports: list[Points]) -> Iterator[shapely.Polygon]:
    """The pieces of free space that hold a port of each of these stops."""
    pieces = shapely.get_parts(free)
    pieces = pieces[shapely.area(pieces) > 0]
    tree = shapely.STRtree(pieces)
    holding = [set(tree.query(shapely.multipoints(each), "intersects").tolist()) for each in ports]
    yield from pieces[sorted(set.intersection(*holding))]


def _units(angles: NDArray[np.float64]) -> Points:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _normalised(vectors: Points) -> Points:
    return vectors / np.hypot(*vectors.T).clip(1e-12)[:, None]
