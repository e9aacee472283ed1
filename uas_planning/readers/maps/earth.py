"""Shapes and boxes in degrees, and the way between degrees and metres."""

import math

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

from uas_env.airspace import Points
from uas_env.scenarios import Place

LonLat = tuple[float, float]
Polygon = list[Points]
"""The outer ring, then any holes."""
Area = tuple[float, float, float, float]
"""West, south, east and north, in degrees. Across the antimeridian, west may exceed east."""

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


def meets(area: Area, low: Points, high: Points) -> NDArray[np.bool_]:
    """Whether each box, given by its least and its greatest corner, has a point in the area."""
    west, south, east, north = area
    width = east - west if east >= west else east - west + 360
    along = ((low[..., 0] - west) % 360 <= width) | (
        (west - low[..., 0]) % 360 <= high[..., 0] - low[..., 0]
    )
    return along & (low[..., 1] <= north) & (high[..., 1] >= south)
