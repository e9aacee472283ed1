"""Exported volumes against obstacles, in three dimensions.

This is the second opinion on the closing of zones. It must therefore import nothing of ours: it
knows no grid, and has its own projection.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

Points = NDArray[np.float64]

_EQUATOR_METRES = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_SEAM = 0.02
"""Metres by which rounding may part two volumes that share an edge."""


class Obstacle(NamedTuple):
    """A footprint of polygons, each its outer ring and then its holes, in degrees.

    `top` and `bottom` are metres above the ground. A `top` of NaN is unknown.
    """

    polygons: Sequence[Sequence[Points]]
    top: float
    bottom: float = 0.0


class Contact(NamedTuple):
    """The indices of a feature and of an obstacle."""

    volume: int
    obstacle: int


class Volumes:
    """The features of one route's reservation, as they are exported in GeoJSON."""

    def __init__(self, features: Sequence[Mapping[str, Any]]) -> None:
        outlines = [shapely.geometry.shape(feature["geometry"]) for feature in features]
        self._up = _in_space(shapely.get_coordinates(outlines)).mean(axis=0)
        self._up /= np.linalg.norm(self._up)
        self._axes = np.linalg.svd(self._up[None])[2][1:].T
        self._shapes = shapely.make_valid(shapely.transform(outlines, self._flat))
        self._floors, self._ceilings = (
            np.array([feature["properties"][key] for feature in features], float)
            for key in ("floor_metres", "ceiling_metres")
        )

    def _flat(self, degrees: ArrayLike) -> Points:
        """Metres on the plane that touches the Earth at the route."""
        return _in_space(degrees) @ self._axes

    def contacts(self, obstacles: Sequence[Obstacle], margin: float) -> list[Contact]:
        """Where an obstacle comes within `margin` of a volume, or may, its top being unknown."""
        tops, bottoms = np.array([(each.top, each.bottom) for each in obstacles], float).T
        tops = np.nan_to_num(tops, nan=np.inf) + margin
        high_enough = np.flatnonzero(tops >= self._floors.min())
        if not len(high_enough):
            return []
        corners, starts = _corners([obstacles[index] for index in high_enough.tolist()])
        flat = self._flat(corners)
        low, high = np.minimum.reduceat(flat, starts), np.maximum.reduceat(flat, starts)
        boxes = shapely.box(*(low - margin - _SEAM).T, *(high + margin + _SEAM).T)
        boxes[_in_space(corners[starts]) @ self._up < 0] = None  # The far side of the Earth.
        near, volumes = shapely.STRtree(self._shapes).query(boxes)
        pairs = zip(volumes.tolist(), high_enough[near].tolist(), strict=True)
        return [
            Contact(volume, index)
            for volume, index in sorted(pairs)
            if tops[index] >= self._floors[volume]
            and bottoms[index] - margin <= self._ceilings[volume]
            and self._distance(obstacles[index], volume) <= margin
        ]

    def _distance(self, obstacle: Obstacle, volume: int) -> float:
        parts = [[self._flat(ring) for ring in rings] for rings in obstacle.polygons]
        shapes = shapely.make_valid([shapely.Polygon(rings[0], rings[1:]) for rings in parts])
        return float(shapely.distance(shapes, self._shapes[volume]).min())

    def beyond(self, obstacles: Sequence[Obstacle]) -> list[int]:
        """The volumes that reach outside the obstacles' convex hull."""
        hull = shapely.linestrings(self._flat(_corners(obstacles)[0])).convex_hull
        return np.flatnonzero(~shapely.covers(hull.buffer(_SEAM), self._shapes)).tolist()

    def join(self, *places: tuple[float, float]) -> bool:
        """Whether they are one piece that holds all these places. A shared corner joins nothing."""
        seam = min(_SEAM, np.sqrt(shapely.area(self._shapes).max()) / 10)
        whole = shapely.union_all(shapely.buffer(self._shapes, seam, join_style="mitre"))
        inner = whole.buffer(-2 * seam, join_style="mitre")
        held = shapely.covers(whole, shapely.points(self._flat(places)))
        return bool(shapely.get_num_geometries(inner) == 1 and held.all())


def _corners(obstacles: Sequence[Obstacle]) -> tuple[Points, NDArray[np.int64]]:
    """Those of all outer rings, and the index of each obstacle's first."""
    counts = [sum(len(rings[0]) for rings in each.polygons) for each in obstacles]
    corners = np.concatenate([rings[0] for each in obstacles for rings in each.polygons])
    return corners, np.cumsum([0, *counts[:-1]])


def _in_space(degrees: ArrayLike) -> Points:
    """Metres from the Earth's centre, for points on the WGS84 ellipsoid."""
    longitude, latitude = np.radians(degrees).T
    radius = _EQUATOR_METRES / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    from_axis = radius * np.cos(latitude)
    along_axis = radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack(
        [from_axis * np.cos(longitude), from_axis * np.sin(longitude), along_axis]
    )
