"""From longitudes and bearings to the flat map on which an airspace lies."""

import math

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.float64]
"""(..., 2), as metres east and north."""

_EQUATOR_METRES, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3


def unit_vector(bearing: float) -> Points:
    return np.array([math.sin(math.radians(bearing)), math.cos(math.radians(bearing))])


class TangentPlane:
    """The plane that touches the WGS84 ellipsoid at a point. 20 km out it is 3 cm short."""

    def __init__(self, origin: tuple[float, float]) -> None:
        self._origin, self._east_north = _on_earth(origin)

    def pose(self, point: tuple[float, float], bearing: float) -> tuple[Points, Points]:
        position, east_north = _on_earth(point)
        forward = self._east_north @ (unit_vector(bearing) @ east_north)
        return self._east_north @ (position - self._origin), forward / np.hypot(*forward)


def _on_earth(point: tuple[float, float]) -> tuple[Points, Points]:
    """From the Earth's centre: a point, and the directions east and north there."""
    (sin_lon, cos_lon), (sin_lat, cos_lat) = unit_vector(point[0]), unit_vector(point[1])
    radius = _EQUATOR_METRES / math.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat**2)
    up = np.array([cos_lat * cos_lon, cos_lat * sin_lon, (1 - _ECCENTRICITY_SQUARED) * sin_lat])
    east, north = (-sin_lon, cos_lon, 0), (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
    return radius * up, np.array([east, north])
