"""Between longitude and latitude, and metres on a grid."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike, NDArray

from uas_env import Scenario
from uas_env.scenarios import Place
from uas_planning.boxes import LINK_HALF_WIDTH

Points = NDArray[np.float64]
"""(..., 2)"""

EARTH = pyproj.Geod(ellps="WGS84")


class Frame:
    """Metres to the right of and along a bearing, from an origin.

    The projection is azimuthal equidistant, so the nominal segment is a true geodesic. With
    `tangent` it is the plane that touches the Earth there, as the map of `placed_grids` is.
    """

    def __init__(
        self, origin: tuple[float, float], bearing: float = 0.0, tangent: bool = False
    ) -> None:
        kind = "ortho" if tangent else "aeqd"
        self._projection = pyproj.Proj(proj=kind, lon_0=origin[0], lat_0=origin[1], ellps="WGS84")
        sine, cosine = math.sin(math.radians(bearing)), math.cos(math.radians(bearing))
        self._rotation = np.array([[cosine, sine], [-sine, cosine]])

    @classmethod
    def of(cls, place: Place) -> "Frame":
        return cls(place.source, place.bearing)

    def to_metres(self, degrees: ArrayLike) -> Points:
        east_north = self._projection(*np.moveaxis(np.asarray(degrees, float), -1, 0))
        return np.stack(east_north, axis=-1) @ self._rotation

    def to_degrees(self, metres: ArrayLike) -> Points:
        east, north = np.moveaxis(np.asarray(metres, float) @ self._rotation.T, -1, 0)
        return np.stack(self._projection(east, north, inverse=True), axis=-1)


def link_outline(before: Place, length: float, after: Place, cell_metres: float) -> Points:
    """In degrees, anticlockwise: the strip from a grid's destination to the next one's source."""
    frame = Frame.of(before)
    onward = frame.to_metres([after.waypoint or after.source, after.source])
    return _strip(frame, [(0, length), *onward], cell_metres)


def approach_outline(place: Place, length: float, zone: float, cell_metres: float) -> Points | None:
    """The strip from the last node to the destination, if that is too near the edge of its zone."""
    if place.destination is None:
        return None
    frame = Frame.of(place)
    end = frame.to_metres(place.destination)
    if np.abs(end - (0, length)).max() + LINK_HALF_WIDTH * cell_metres <= zone / 2:
        return None
    return _strip(frame, [(0, length), end], cell_metres)


def _strip(frame: Frame, centre_line: list[Any], cell_metres: float) -> Points:
    line = shapely.LineString(centre_line)
    strip = line.buffer(LINK_HALF_WIDTH * cell_metres, cap_style="square", join_style="bevel")
    ring: Any = strip.exterior
    return frame.to_degrees(np.array(ring.coords if ring.is_ccw else ring.coords[::-1])[:-1])


def source_of(route: Scenario) -> tuple[float, float]:
    """Its first node, unless `import` moved that aside and kept the point asked for."""
    assert route.place is not None
    return route.place.waypoint or route.place.source


def destination_of(route: Scenario) -> tuple[float, float]:
    """The one on record, or else the last node."""
    last = route.legs[-1]
    assert last.place is not None
    node = (0, last.levels * last.zone_size * last.cell_metres)
    longitude, latitude = Frame.of(last.place).to_degrees(node).round(8).tolist()
    return last.place.destination or (longitude, latitude)


def link_outlines(route: Scenario) -> list[Points]:
    zone, legs = route.zone_size * route.cell_metres, route.legs
    return [
        link_outline(before.place, before.levels * zone, after.place, route.cell_metres)
        for before, after in pairwise(legs)
        if before.place and after.place
    ]
