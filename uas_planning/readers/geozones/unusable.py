"""Shapes that enclose no known area, such as lines, but whose whereabouts are known."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from uas_env import InputError
from uas_planning.readers.geozones.shapes import crosses_antimeridian, positions_of
from uas_planning.readers.geozones.values import code, number, table
from uas_planning.readers.maps.earth import Area

_OUTLINES = ("LINESTRING", "MULTILINESTRING", "POLYGON", "MULTIPOLYGON")
# An outline shows how far its zone extends, while a centre shows only where it is.
_METRES_BEYOND_OUTLINE, _METRES_BEYOND_CENTRE = 1_000, 50_000
_LEAST_METRES_IN_A_DEGREE = 110_000


@dataclass(frozen=True, eq=False)
class UnusableShape:
    """It is taken to lie within `reach` metres of the `hull` of its positions, in degrees."""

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


def located(shape: dict[str, Any], fault: InputError) -> UnusableShape:
    """Raises the `fault` if any position cannot be read, as the zone could then be anywhere."""
    try:
        positions = positions_of(list(_flattened(shape.get("center", shape.get("coordinates")))))
    except InputError:
        raise fault from None
    if crosses_antimeridian(positions):
        positions[:, 0] %= 360
    reach = (
        _METRES_BEYOND_OUTLINE if code(shape.get("type")) in _OUTLINES else _METRES_BEYOND_CENTRE
    )
    radius = number(shape.get("radius", table(shape.get("extent")).get("radius")))
    hull = shapely.MultiPoint(positions).convex_hull
    return UnusableShape(str(fault), hull, reach + float(np.nan_to_num(abs(radius))))


def _flattened(coordinates: Any) -> Iterator[Any]:
    if isinstance(coordinates, list) and all(isinstance(each, list) for each in coordinates):
        for each in coordinates:
            yield from _flattened(each)
    else:
        yield coordinates
