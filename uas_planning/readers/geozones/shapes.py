"""A geozone's outline, as polygons in degrees that cover at least what its file states."""

import math
from typing import Any

import numpy as np

from uas_env import InputError
from uas_env.airspace import Points
from uas_planning.readers.geozones.values import code, listed, number, quoted, table
from uas_planning.readers.maps.earth import EARTH, Polygon

MAX_RADIUS = 1_000_000
_SPARE = 0.05
"""Metres between a circle and the middle of each side drawn round it, for rounding and curving."""
_OVERSHOOT = 0.14
"""Metres by which a corner may reach further still."""
_FEWEST_SIDES = 16
# An edge of this many degrees strays under 2 cm from a geodesic.
_LONGEST_EDGE = 0.005


def polygons_of(shape: dict[str, Any]) -> list[Polygon]:
    """Of an ED-269 `horizontalProjection`, or an ED-318 geometry."""
    kind, coordinates = code(shape.get("type")), shape.get("coordinates")
    if kind == "CIRCLE":
        return [[_circle(shape.get("center", coordinates), shape.get("radius"))]]
    if kind in ("POINT", "MULTIPOINT"):
        centres = [coordinates] if kind == "POINT" else listed(coordinates) or [None]
        return [[_circle(each, table(shape.get("extent")).get("radius"))] for each in centres]
    if kind in ("POLYGON", "MULTIPOLYGON"):
        parts = [coordinates] if kind == "POLYGON" else listed(coordinates) or [None]
        return [_polygon(part) for part in parts]
    raise InputError(f"its shape is {quoted(shape.get('type'))}, not a polygon or a circle")


def positions_of(value: Any) -> Points:
    try:
        positions = np.array([each[:2] for each in value], float)
    except (ValueError, TypeError, KeyError, OverflowError):
        positions = np.empty(0)
    if positions.shape[1:] != (2,) or not np.isfinite(positions).all():
        raise InputError("its shape is not made of positions")
    if (np.abs(positions) > (180, 90)).any():
        raise InputError("its positions are not [longitude, latitude] in degrees")
    return positions


def _polygon(value: Any) -> Polygon:
    rings = [positions_of(ring) for ring in listed(value)]
    if not rings or min(map(len, rings)) < 3:
        raise InputError("its polygon is not made of rings of three or more positions")
    closed = [ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[0]]) for ring in rings]
    if crosses_antimeridian(closed[0]):
        for ring in closed:
            ring[:, 0] %= 360
    return closed


def crosses_antimeridian(ring: Points) -> bool:
    """An edge that is longer than half the globe is taken the short way, unless it is all of it."""
    steps = np.abs(np.diff(ring[:, 0]))
    return bool(((steps > 180) & (steps < 360)).any())


def _circle(centre: Any, radius: Any) -> Points:
    if not 0 < number(radius) <= MAX_RADIUS:
        raise InputError(
            f"its circle needs a radius above 0 and up to {MAX_RADIUS:,} m, not {quoted(radius)}"
        )
    ((longitude, latitude),) = positions_of([centre])
    inner = number(radius) + _SPARE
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
