"""Laying grids along a route, so that no two overlap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely

from uas_env import InputError
from uas_env.scenarios import MAX_LEVELS, Place
from uas_planning.readers.maps.earth import EARTH, Frame

LonLat = tuple[float, float]
Widths = Sequence[int]
"""The side streams of each grid."""

_TOUCHING = 0.5
"""Metres by which rounding may make two grids seem to overlap."""


class NoWayError(InputError):
    """A route cannot be flown through its points as they are. Other waypoints might mend that."""


class NoRoomError(NoWayError):
    """These `segments`, counted from 0, are too short or too close together for their grids."""

    def __init__(self, message: str, *segments: int) -> None:
        super().__init__(message)
        self.segments = segments


@dataclass(frozen=True)
class Leg:
    place: Place
    levels: int
    link_metres: float
    """From the destination of the leg before."""


def route_length(points: Sequence[LonLat]) -> float:
    longitudes, latitudes = zip(*points, strict=True)
    return float(EARTH.line_length(longitudes, latitudes))


def lay_legs(points: list[LonLat], zone: float, widths: Widths) -> list[Leg]:
    """`zone` is the edge of a zone, in metres."""
    course = Course(points, zone)
    try:
        return course.legs(widths)
    except NoRoomError as error:
        narrower = reversed(range(max(widths)))
        fits = next((n for n in narrower if course.fits([min(n, each) for each in widths])), None)
        advice = "" if fits is None else f", or pass `overrides={{'side_streams': {fits}}}`"
        raise NoWayError(f"{error}; move the waypoints{advice}") from None


def require_sound(legs: list[Leg], zone: float, widths: Widths) -> None:
    """Refuse grids, laid earlier or by hand, that overlap or miss the destination."""
    _refuse_overlaps(legs, zone, widths)
    last = legs[-1]
    if last.place.destination:
        gap = Frame.of(last.place).to_metres(last.place.destination) - (0, last.levels * zone)
        if np.abs(gap).max() > zone / 2 + _TOUCHING:
            raise InputError(f"its grid ends {np.hypot(*gap):,.0f} m from its destination")


class Course:
    """The straight lines through some points, on each of which a grid of any width may be laid.

    `ends` are the route's own source and destination, where the first and the last point are only
    nodes near them. The last grid then ends on the last point, so that it reaches no further.
    """

    def __init__(
        self, points: list[LonLat], zone: float, ends: tuple[LonLat, LonLat] | None = None
    ) -> None:
        self.points, self.zone, self._ends = points, zone, ends
        self._lines = [EARTH.inv(*start, *end) for start, end in pairwise(points)]
        turns = [(onward[0] - back[1]) % 360 - 180 for back, onward in pairwise(self._lines)]
        self._turns = [None, *turns, None]

    def legs(self, widths: Widths) -> list[Leg]:
        legs, left_over = [], 0.0
        for index, width in enumerate(widths):
            leg = self.leg(index, width)
            legs.append(replace(leg, link_metres=left_over + leg.link_metres))
            left_over = self._lines[index][2] - leg.link_metres - leg.levels * self.zone
        _refuse_overlaps(legs, self.zone, widths)
        return legs

    def fits(self, widths: Widths) -> bool:
        try:
            return bool(self.legs(widths))
        except NoRoomError:
            return False

    def leg(self, index: int, side_streams: int) -> Leg:
        """One grid by itself. Its `link_metres` count only from its own waypoint."""
        (bearing, _, length), zone = self._lines[index], self.zone
        before, after = (self._setback(at, side_streams) for at in (index, index + 1))
        is_last = index == len(self._lines) - 1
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
        return Leg(place, levels, before)

    def _setback(self, point: int, side_streams: int) -> float:
        """Both grids stop short of a waypoint, so that their corners stay on their own sides."""
        if (turn := self._turns[point]) is None:
            return 0
        return ((side_streams + 0.5) * math.tan(math.radians(abs(turn) / 2)) + 0.5) * self.zone

    def _require_levels(self, index: int, levels: int) -> None:
        length, alone = self._lines[index][2], len(self._lines) == 1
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


def _refuse_overlaps(legs: list[Leg], zone: float, widths: Widths) -> None:
    common, outlines = Frame.of(legs[0].place), []
    for leg, width in zip(legs, widths, strict=True):
        half_width = (width + 0.5) * zone
        box = shapely.box(-half_width, -zone / 2, half_width, (leg.levels + 0.5) * zone)
        corners = np.array(
            box.buffer(-min(_TOUCHING, zone / 4), join_style="mitre").exterior.coords
        )
        outlines.append(shapely.Polygon(common.to_metres(Frame.of(leg.place).to_degrees(corners))))
    for one, other in sorted(shapely.STRtree(outlines).query(outlines, "intersects").T.tolist()):
        if one < other:
            message = f"the grids of segments {one + 1} and {other + 1} would overlap"
            raise NoRoomError(message, one, other)
