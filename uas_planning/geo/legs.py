"""Laying grids along a route, so that no two overlap."""

import math
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import shapely

from uas_env.errors import InputError
from uas_env.scenarios.parts import MAX_LEVELS
from uas_env.scenarios.route import Place
from uas_planning.geo.frames import EARTH, Frame

LonLat = tuple[float, float]
_TOUCHING = 0.5
"""Metres by which rounding may make two grids seem to overlap."""


@dataclass(frozen=True)
class Leg:
    place: Place
    levels: int
    link_metres: float
    """From the destination of the leg before."""


def route_length(points: list[LonLat]) -> float:
    longitudes, latitudes = zip(*points, strict=True)
    return float(EARTH.line_length(longitudes, latitudes))


def lay_legs(points: list[LonLat], zone: float, side_streams: int) -> list[Leg]:
    """`zone` is the edge of a zone, in metres."""
    try:
        return _laid(points, zone, side_streams)
    except _TooWideError as error:
        fits = next((n for n in reversed(range(side_streams)) if _fits(points, zone, n)), None)
        advice = "" if fits is None else f", or pass `overrides={{'side_streams': {fits}}}`"
        raise InputError(f"{error}; move the waypoints{advice}") from None


def require_sound(legs: list[Leg], zone: float, side_streams: int) -> None:
    """Refuse grids, laid earlier or by hand, that overlap or miss the destination."""
    try:
        _refuse_overlaps(legs, zone, (side_streams + 0.5) * zone)
    except _TooWideError as error:
        raise InputError(str(error)) from None
    last = legs[-1]
    if last.place.destination:
        gap = Frame.of(last.place).to_metres(last.place.destination) - (0, last.levels * zone)
        if np.abs(gap).max() > zone / 2 + _TOUCHING:
            raise InputError(f"its grid ends {np.hypot(*gap):,.0f} m from its destination")


class _TooWideError(Exception):
    pass


def _fits(points: list[LonLat], zone: float, side_streams: int) -> bool:
    try:
        return bool(_laid(points, zone, side_streams))
    except _TooWideError:
        return False


def _laid(points: list[LonLat], zone: float, side_streams: int) -> list[Leg]:
    half_width = (side_streams + 0.5) * zone
    lines = [EARTH.inv(*start, *end) for start, end in pairwise(points)]
    # Both grids stop short of a waypoint, so that their corners stay on their own sides of it.
    turns = [(onward[0] - back[1]) % 360 - 180 for back, onward in pairwise(lines)]
    setbacks = [0, *(half_width * math.tan(math.radians(abs(t) / 2)) + zone / 2 for t in turns), 0]
    legs, left_over = [], 0.0
    for index, (bearing, _, length) in enumerate(lines):
        room = (length - setbacks[index] - setbacks[index + 1]) / zone
        levels = math.floor(room + 0.5 if index == len(turns) else room)
        what = f"segment {index + 1}" if turns else "the route"
        if levels > MAX_LEVELS:
            raise InputError(
                f"{what} is {length / 1000:,.0f} km long, over the limit of {MAX_LEVELS:,} levels; "
                "are a longitude and a latitude swapped?"
            )
        if levels < 1:
            if not turns:
                raise InputError(f"the route is {length:.0f} m long, under one level of {zone:g} m")
            raise _TooWideError(
                f"{what} is too short for its grid not to overlap the next at the turn"
            )
        *source, back_bearing = EARTH.fwd(*points[index], bearing, setbacks[index])
        place = Place(
            source=(round(source[0], 8), round(source[1], 8)),
            bearing=round((back_bearing + 180) % 360, 5),
            waypoint=points[index] if index else None,
            destination=points[-1] if index == len(turns) else None,
        )
        legs.append(Leg(place, levels, left_over + setbacks[index]))
        left_over = length - setbacks[index] - levels * zone
    _refuse_overlaps(legs, zone, half_width)
    return legs


def _refuse_overlaps(legs: list[Leg], zone: float, half_width: float) -> None:
    common = Frame.of(legs[0].place)
    outlines = []
    for leg in legs:
        box = shapely.box(-half_width, -zone / 2, half_width, (leg.levels + 0.5) * zone)
        corners = np.array(
            box.buffer(-min(_TOUCHING, zone / 4), join_style="mitre").exterior.coords
        )
        outlines.append(shapely.Polygon(common.to_metres(Frame.of(leg.place).to_degrees(corners))))
    for (one, first), (other, second) in combinations(enumerate(outlines, 1), 2):
        if first.intersects(second):
            raise _TooWideError(f"the grids of segments {one} and {other} would overlap")
