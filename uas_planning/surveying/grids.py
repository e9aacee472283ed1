"""Laying grids along a route so that no two overlap, and the strips that link them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike

from uas_env import InputError, Scenario
from uas_env.airspace import Points, Route
from uas_env.scenarios import MAX_LEVELS, Place
from uas_planning.readers.maps.earth import EARTH, Frame, LonLat
from uas_planning.surveying.boxes import LINK_HALF_WIDTH

_TOUCHING = 0.5
"""Metres by which rounding may make two grids seem to overlap."""


class NoRoomError(InputError):
    """These `segments`, counted from 0, are too short or too close together for their grids."""

    def __init__(self, message: str, *segments: int) -> None:
        super().__init__(message)
        self.segments = segments


@dataclass(frozen=True)
class LaidGrid:
    """Where one grid lies on the Earth, before it is known which of its zones are closed.

    Attributes:
        zone: the edge of a zone in metres, and `cell` that of a cell.
        link_metres: from the end of the grid before.
    """

    place: Place
    levels: int
    side_streams: int
    zone: float
    cell: float
    link_metres: float

    @cached_property
    def frame(self) -> Frame:
        return Frame.of(self.place)

    @property
    def last_node(self) -> tuple[float, float]:
        return 0, self.levels * self.zone

    @property
    def start(self) -> LonLat:
        """The point that the route passes before this grid. It need not be the first node."""
        return self.place.waypoint or self.place.source

    @property
    def end(self) -> LonLat:
        """The destination on record, or else the last node."""
        longitude, latitude = self.frame.to_degrees(self.last_node).round(8).tolist()
        return self.place.destination or (longitude, latitude)

    def corners(self, streams: Sequence[int], level: int, last_level: int) -> Points:
        """In metres, anticlockwise: the rectangle of zones from one stream and level to another."""
        left, right, bottom, top = streams[0] - 0.5, streams[1] + 0.5, level - 1.5, last_level - 0.5
        return np.array([(left, bottom), (right, bottom), (right, top), (left, top)]) * self.zone

    def outline(self, side_streams: int) -> shapely.Polygon:
        """In metres, if it had that width."""
        return shapely.Polygon(self.corners((-side_streams, side_streams), 1, self.levels + 1))

    def link_to(self, after: "LaidGrid") -> Points:
        """In degrees, anticlockwise: the strip from the last node to the next grid's first."""
        return self._strip(*self.frame.to_metres([after.start, after.place.source]))

    def approach(self) -> Points | None:
        """The strip from the last node to a destination that is too near the edge of its zone."""
        if self.place.destination is None:
            return None
        end = self.frame.to_metres(self.place.destination)
        reach = np.abs(end - self.last_node).max() + LINK_HALF_WIDTH * self.cell
        return None if reach <= self.zone / 2 else self._strip(end)

    def _strip(self, *onward: ArrayLike) -> Points:
        line = shapely.LineString([self.last_node, *onward])
        strip = line.buffer(LINK_HALF_WIDTH * self.cell, cap_style="square", join_style="bevel")
        ring = strip.exterior if strip.exterior.is_ccw else strip.exterior.reverse()
        return self.frame.to_degrees(shapely.get_coordinates(ring)[:-1])


def laid_grids(route: Route) -> list[LaidGrid]:
    """As the scenario has them. A route with no place on the Earth has none."""
    cell = route.scenario.cell_metres
    zone = route.scenario.zone_size * cell
    return [
        LaidGrid(keys.place, keys.levels, keys.side_streams, zone, cell, grid.link_slots * cell)
        for grid in route.grids
        if (keys := grid.scenario).place
    ]


def points_of(grids: Sequence[LaidGrid]) -> list[LonLat]:
    """The source, the waypoints and the destination of one route."""
    return [*(grid.start for grid in grids), grids[-1].end]


def route_length(points: Sequence[LonLat]) -> float:
    longitudes, latitudes = zip(*points, strict=True)
    return float(EARTH.line_length(longitudes, latitudes))


class CentreLine:
    """The straight lines through some points, on each of which a grid of any width may be laid.

    `base` gives the size of a zone. `ends` are the route's own source and destination, where the
    first and the last point are only nodes near them. The last grid then ends on the last point,
    so that it reaches no further. `widths` are always the side streams of each grid.
    """

    def __init__(
        self, points: list[LonLat], base: Scenario, ends: tuple[LonLat, LonLat] | None = None
    ) -> None:
        self.points, self.segments, self._ends = points, len(points) - 1, ends
        self.zone, self._cell = base.zone_size * base.cell_metres, base.cell_metres
        self._lines = [EARTH.inv(*start, *end) for start, end in pairwise(points)]
        turns = [(onward[0] - back[1]) % 360 - 180 for back, onward in pairwise(self._lines)]
        self._turns = [None, *turns, None]

    def grids(self, widths: Sequence[int]) -> list[LaidGrid]:
        grids, left_over = [], 0.0
        for index, width in enumerate(widths):
            grid = self.grid(index, width)
            grids.append(replace(grid, link_metres=left_over + grid.link_metres))
            left_over = self._lines[index][2] - grid.link_metres - grid.levels * self.zone
        _refuse_overlaps(grids)
        return grids

    def grids_or_advice(self, widths: Sequence[int]) -> list[LaidGrid]:
        """As `grids`, but a refusal tells the user what would fit."""
        try:
            return self.grids(widths)
        except NoRoomError as error:
            narrower = reversed(range(max(widths)))
            fits = next((n for n in narrower if self.fits([min(n, w) for w in widths])), None)
            advice = "" if fits is None else f", or pass `overrides={{'side_streams': {fits}}}`"
            raise InputError(f"{error}; move the waypoints{advice}") from None

    def fits(self, widths: Sequence[int]) -> bool:
        try:
            return bool(self.grids(widths))
        except NoRoomError:
            return False

    def grid(self, index: int, side_streams: int) -> LaidGrid:
        """One grid by itself. Its `link_metres` count only from its own waypoint."""
        (bearing, _, length), zone = self._lines[index], self.zone
        before, after = (self._setback(at, side_streams) for at in (index, index + 1))
        is_last = index == self.segments - 1
        ends_on_point = bool(is_last and index and self._ends)
        room = (length - before - after) / zone
        levels = math.floor(room + 0.5 if is_last and not ends_on_point else room)
        self._require_levels(index, levels)
        before = length - levels * zone if ends_on_point else before
        *source, back_bearing = EARTH.fwd(*self.points[index], bearing, before)
        origin, destination = self._ends or (self.points[0], self.points[-1])
        start = self.points[index] if index else origin
        place = Place(
            source=(round(source[0], 8), round(source[1], 8)),
            bearing=round((back_bearing + 180) % 360, 5),
            waypoint=start if index or origin != self.points[0] else None,
            destination=destination if is_last else None,
        )
        return LaidGrid(place, levels, side_streams, zone, self._cell, before)

    def _setback(self, point: int, side_streams: int) -> float:
        """Both grids stop short of a waypoint, so that their corners stay on their own sides."""
        if (turn := self._turns[point]) is None:
            return 0
        return ((side_streams + 0.5) * math.tan(math.radians(abs(turn) / 2)) + 0.5) * self.zone

    def _require_levels(self, index: int, levels: int) -> None:
        length, alone = self._lines[index][2], self.segments == 1
        what = "the route" if alone else f"segment {index + 1}"
        if levels > MAX_LEVELS:
            raise InputError(
                f"{what} is {length / 1000:,.0f} km long, over the limit of {MAX_LEVELS:,} levels; "
                "are a longitude and a latitude swapped?"
            )
        if levels < 1 and alone:
            raise InputError(f"{what} is {length:.0f} m long, under one level of {self.zone:g} m")
        if levels < 1:
            problem = "is too short for its grid not to overlap the next at the turn"
            raise NoRoomError(f"{what} {problem}", index)


def require_sound(grids: list[LaidGrid]) -> None:
    """Refuse grids, laid earlier or by hand, that overlap or miss the destination."""
    _refuse_overlaps(grids)
    last = grids[-1]
    if last.place.destination:
        gap = last.frame.to_metres(last.place.destination) - last.last_node
        if np.abs(gap).max() > last.zone / 2 + _TOUCHING:
            raise InputError(f"its grid ends {np.hypot(*gap):,.0f} m from its destination")


def _refuse_overlaps(grids: list[LaidGrid]) -> None:
    outlines = []
    for grid in grids:
        spare = min(_TOUCHING, grid.zone / 4)
        inner = grid.outline(grid.side_streams).buffer(-spare, join_style="mitre")
        degrees = grid.frame.to_degrees(inner.exterior.coords)
        outlines.append(shapely.Polygon(grids[0].frame.to_metres(degrees)))
    for one, other in sorted(shapely.STRtree(outlines).query(outlines, "intersects").T.tolist()):
        if one < other:
            message = f"the grids of segments {one + 1} and {other + 1} would overlap"
            raise NoRoomError(message, one, other)
