"""The search for a way: the shortest, and then roomier or surer ones that are little longer."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely

from uas_env.airspace import Points
from uas_env.scenarios import MAX_SEGMENTS
from uas_planning.readers.maps.earth import LonLat
from uas_planning.routing.lanes import LaneMesh, length_of
from uas_planning.routing.space import Chart, FreeSpace, pieces_with
from uas_planning.routing.waypoints import EFFORTS, Effort, Stretch
from uas_planning.routing.widths import Way, widened
from uas_planning.surveying.grids import CentreLine, NoRoomError, route_length
from uas_planning.surveying.obstacles import Maps
from uas_planning.surveying.survey import first_blocked

DETOUR = 1.15
"""How much longer than the shortest a better way may be."""

_SHORT_ENOUGH = 1.1
"""A lane within this of the straight line is not worth a wider search."""
_TRIES = 150
_MOST_AVOIDED = 3_000
_BETTER_WAYS_REACH = 1_000


class WaySearch:
    """For one route in one layer.

    Attributes:
        free: the free space of the widest window that was searched.
        winding: a lane that was found, but in which no grids could be laid.
    """

    def __init__(self, points: list[LonLat], maps: Maps) -> None:
        self._points, self._maps = points, maps
        self.chart = Chart(points, maps)
        self.window = self.free = shapely.Polygon()
        self.winding: list[Points] | None = None
        self._reach = max(6 * self.chart.zone, self.chart.line.length / 16)

    def best(self, needed: int) -> Way | None:
        """`needed` is the number of streams that the demand would fill."""
        if (line := self.shortest()) is None:
            return None
        best = widened(line, self._maps, needed)
        longest, best_streams = DETOUR * best.metres, 1
        if best.streams < needed or best.unknown_heights:
            self._open(min(self._reach_for(longest), _BETTER_WAYS_REACH))
        for streams, avoids_unknown in ((needed, False), (-(-needed // 2), False), (0, True)):
            if best.streams < streams or (avoids_unknown and best.unknown_heights):
                streams = streams or best_streams
                way = self._way_for(streams, avoids_unknown, longest, needed)
                if way and self._merit(way, needed) > self._merit(best, needed):
                    best, best_streams = way, streams
        return best

    def _merit(self, way: Way, needed: int) -> tuple[int, ...]:
        keeps_source = not self._moves_source(way.line)
        return keeps_source, min(way.streams, needed), not way.unknown_heights

    def _way_for(
        self, streams: int, avoids_unknown: bool, longest: float, needed: int
    ) -> Way | None:
        """One that passes no gap narrower than `streams`, and has segments long enough for them."""
        free = self._without_gaps_under(streams) if streams > 1 else self.free
        if avoids_unknown:
            unknown = self.chart.obstacles.within(self.window, self.chart.clearance, unknown=True)
            if len(unknown) > _MOST_AVOIDED:
                return None
            free -= shapely.union_all(self.chart.barred(unknown))
        for space, lanes in self._lanes_in(free):
            if sum(map(length_of, lanes)) <= longest:
                line = self._line_along(space, lanes, [EFFORTS[0]._replace(streams=streams)])
                if line and route_length(line.points) <= longest:
                    return widened(line, self._maps, needed)
        return None

    def shortest(self, any_will_do: bool = False) -> CentreLine | None:
        """In ever wider windows about the straight line."""
        chart, reach = self.chart, self._reach
        while True:
            self._open(reach)
            is_widest = self._reach >= chart.reach or self.window.area >= chart.ground.area - 1
            reach = 3 * self._reach
            for space, lanes in self._lanes_in(self.free):
                metres = sum(map(length_of, lanes))
                short = metres <= _SHORT_ENOUGH * chart.line.length
                if not (
                    is_widest or any_will_do or short or self._reach_for(metres) <= self._reach
                ):
                    reach = 1.1 * self._reach_for(metres)
                elif line := self._line_along(space, lanes, EFFORTS):
                    return line
                else:
                    self.winding, is_widest = lanes, is_widest or self.winding is not None
            if is_widest or self._is_enclosed():
                return None

    def _open(self, reach: float) -> None:
        if self.window.is_empty or reach > self._reach:
            self._reach, self.window = reach, self.chart.window(reach)
            self.free = self.chart.free(self.window)

    def _reach_for(self, metres: float) -> float:
        """How far from the straight line a way of this length can get."""
        return math.sqrt(max(metres**2 - self.chart.line.length**2, 0)) / 2

    def _is_enclosed(self) -> bool:
        """Whether a stop is cut off from the others, and a wider window would not change that."""
        if any(pieces_with(self.free, self.chart.ports)):
            return False
        inner = self.chart.line.buffer(0.99 * self._reach)
        return any(
            all(inner.covers(piece) for piece in pieces_with(self.free, [ports]))
            for ports in self.chart.ports
        )

    def _without_gaps_under(self, streams: int) -> shapely.Geometry:
        """The free space less its narrow parts, except for those by which a stop is reached."""
        side = (streams - 0.5) * self.chart.zone / 2
        wide = self.free.simplify(1).buffer(-side, quad_segs=3).buffer(side + 5, quad_segs=3)
        return self.free & (wide | shapely.multipoints(self.chart.stops).buffer(2 * side))

    def _lanes_in(self, free: shapely.Geometry) -> Iterator[tuple[FreeSpace, list[Points]]]:
        """Each piece that holds all the stops, with the lane from each stop to the next."""
        for space in map(FreeSpace, pieces_with(free, self.chart.ports)):
            inside = [ports[space.holds(ports)] for ports in self.chart.ports]
            if all(map(len, inside)):
                mesh = LaneMesh(space, self.chart.zone)
                lanes = [mesh.between(start[0], end[0]) for start, end in pairwise(inside)]
                if not any(lane is None for lane in lanes):
                    yield space, lanes  # type: ignore[misc]

    def _line_along(
        self, space: FreeSpace, lanes: list[Points], efforts: Sequence[Effort]
    ) -> CentreLine | None:
        """A line that moves the source, where that may be needless, is worth one more effort."""
        found, source_is_free = None, space.holds(self.chart.stops[:1])[0]
        for effort in efforts:
            stretches = [Stretch(self.chart, space, *each, effort) for each in enumerate(lanes)]
            before, found = found, self._first_that_fits(stretches) or found
            if before or (found and not (source_is_free and self._moves_source(found))):
                break
        return found

    def _moves_source(self, line: CentreLine) -> bool:
        return line.points[0] != self._points[0]

    def _first_that_fits(self, stretches: list[Stretch]) -> CentreLine | None:
        """The room that a grid needs depends on the turns at both its ends, so each is tried."""
        for _ in range(_TRIES):
            paths = [path for each in stretches if (path := each.best()) is not None]
            segments = [(at, pair) for at, path in enumerate(paths) for pair in pairwise(path)]
            if len(paths) < len(stretches) or len(segments) > MAX_SEGMENTS + 1:
                return None
            line = self._line_through(np.vstack([paths[0][0], *(b for _, (_, b) in segments)]))
            if (unfit := self._first_unfit(line)) is None:
                return line
            stretches[segments[unfit][0]].rule_out(*segments[unfit][1])
        return None

    def _line_through(self, nodes: Points) -> CentreLine:
        given = dict(zip(map(tuple, self.chart.stops.tolist()), self._points, strict=True))
        degrees = self.chart.frame.to_degrees(nodes).round(8).tolist()
        points = [
            given.get(tuple(node), (longitude, latitude))
            for node, (longitude, latitude) in zip(nodes.tolist(), degrees, strict=True)
        ]
        return CentreLine(points, self._maps.base, (self._points[0], self._points[-1]))

    def _first_unfit(self, line: CentreLine) -> int | None:
        try:
            return first_blocked(self._maps, line.grids([0] * line.segments))
        except NoRoomError as error:
            return error.segments[-1]
