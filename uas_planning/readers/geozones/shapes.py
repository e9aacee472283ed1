"""A geozone's outline, as polygons in degrees that cover at least what its file states."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from uas_env import InputError
from uas_env.airspace import Points
from uas_planning.readers.json_files import as_code, as_dict, as_list, as_number, quoted
from uas_planning.readers.maps.earth import EARTH, Area, Polygon
from uas_planning.readers.maps.geojson import MALFORMED, parts_of, positions_of

MAX_RADIUS = 1_000_000
_SPARE = 0.05
"""Metres between a circle and the middle of each side drawn round it, for rounding and curving."""
_OVERSHOOT = 0.14
"""Metres by which a corner may reach further still."""
_FEWEST_SIDES = 16
# An edge of this many degrees strays under 2 cm from a geodesic.
_LONGEST_EDGE = 0.005
_OUTLINES = ("LINESTRING", "MULTILINESTRING", "POLYGON", "MULTIPOLYGON")
# An outline shows how far its zone extends, while a centre shows only where it is.
_METRES_BEYOND_OUTLINE, _METRES_BEYOND_CENTRE = 1_000, 50_000
_LEAST_METRES_IN_A_DEGREE = 110_000


@dataclass(frozen=True, eq=False)
class UnusableShape:
    """One that encloses no known area, such as a line, but whose whereabouts are known.

    It is taken to lie within `reach` metres of the `hull` of its positions, in degrees.
    """

    fault: str
    hull: shapely.Geometry
    reach: float

    def may_reach(self, area: Area) -> bool:
        west, south, east, north = area
        east += 360 * (east < west)
        up = min(self.reach / _LEAST_METRES_IN_A_DEGREE, 180)
        furthest = min(max(abs(south), abs(north)) + up, 90)
        aside = min(up / math.cos(math.radians(furthest)), 360)
        return any(
            self.hull.intersects(
                shapely.box(west - aside + turn, south - up, east + aside + turn, north + up)
            )
            for turn in (-360, 0, 360)
        )


def polygons_of(shape: dict[str, Any]) -> list[Polygon]:
    """Of an ED-269 `horizontalProjection`, or an ED-318 geometry."""
    kind, coordinates = as_code(shape.get("type")), shape.get("coordinates")
    if kind == "CIRCLE":
        return [[_circle(shape.get("center", coordinates), shape.get("radius"))]]
    parts = as_list(parts_of(kind, coordinates)) or [None]
    if kind in ("POINT", "MULTIPOINT"):
        return [[_circle(each, as_dict(shape.get("extent")).get("radius"))] for each in parts]
    if kind in ("POLYGON", "MULTIPOLYGON"):
        return [_polygon(part) for part in parts]
    raise InputError(f"its shape is {quoted(shape.get('type'))}, not a polygon or a circle")


def _degrees_of(value: Any) -> Points:
    try:
        positions = positions_of([each[:2] for each in value])
    except MALFORMED:
        positions = None
    if positions is None or not np.isfinite(positions).all():
        raise InputError("its shape is not made of positions")
    if (np.abs(positions) > (180, 90)).any():
        raise InputError("its positions are not [longitude, latitude] in degrees")
    return positions


def _polygon(value: Any) -> Polygon:
    rings = [_degrees_of(ring) for ring in as_list(value)]
    if not rings or min(map(len, rings)) < 3:
        raise InputError("its polygon is not made of rings of three or more positions")
    closed = [ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[0]]) for ring in rings]
    if _crosses_antimeridian(closed[0]):
        for ring in closed:
            ring[:, 0] %= 360
    return closed


def _crosses_antimeridian(ring: Points) -> bool:
    """An edge that is longer than half the globe is taken the short way, unless it is all of it."""
    steps = np.abs(np.diff(ring[:, 0]))
    return bool(((steps > 180) & (steps < 360)).any())


def _circle(centre: Any, radius: Any) -> Points:
    if not 0 < as_number(radius) <= MAX_RADIUS:
        raise InputError(
            f"its circle needs a radius above 0 and up to {MAX_RADIUS:,} m, not {quoted(radius)}"
        )
    ((longitude, latitude),) = _degrees_of([centre])
    inner = as_number(radius) + _SPARE
    if EARTH.inv(longitude, abs(latitude), longitude, 90)[2] < 2 * inner:
        raise InputError("its circle is too near a pole; give it as a polygon")
    sides = max(_FEWEST_SIDES, math.ceil(math.pi / math.acos(inner / (inner + _OVERSHOOT))))
    corner = (longitude, latitude, inner / math.cos(math.pi / sides))
    east, north, metres = (np.full(sides + 1, each) for each in corner)
    bearings = -360 / sides * (np.arange(sides + 1) % sides)
    longitudes, latitudes, _ = EARTH.fwd(east, north, bearings, metres)
    return np.column_stack([(longitudes - longitude + 180) % 360 + longitude - 180, latitudes])


def with_short_edges(ring: Points) -> Points:
    """Edges are straight in degrees, so a long one needs more corners before it is projected."""
    pieces = np.ceil(np.abs(np.diff(ring, axis=0)).max(axis=1) / _LONGEST_EDGE).clip(1)
    corners = np.concatenate([[0], np.cumsum(pieces)])
    steps = np.arange(corners[-1] + 1)
    return np.column_stack([np.interp(steps, corners, axis) for axis in ring.T])


def located(shape: dict[str, Any], fault: InputError) -> UnusableShape:
    """Raises the `fault` if any position cannot be read, as the zone could then be anywhere."""
    try:
        positions = _degrees_of(list(_flattened(shape.get("center", shape.get("coordinates")))))
    except InputError:
        raise fault from None
    if _crosses_antimeridian(positions):
        positions[:, 0] %= 360
    is_outline = as_code(shape.get("type")) in _OUTLINES
    reach = _METRES_BEYOND_OUTLINE if is_outline else _METRES_BEYOND_CENTRE
    radius = as_number(shape.get("radius", as_dict(shape.get("extent")).get("radius")))
    hull = shapely.MultiPoint(positions).convex_hull
    return UnusableShape(str(fault), hull, reach + float(np.nan_to_num(abs(radius))))


def _flattened(coordinates: Any) -> Iterator[Any]:
    if isinstance(coordinates, list) and all(isinstance(each, list) for each in coordinates):
        for each in coordinates:
            yield from _flattened(each)
    else:
        yield coordinates
