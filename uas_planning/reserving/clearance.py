"""Exported volumes against obstacles, in three dimensions.

This is the second opinion on the closing of zones. It must therefore import nothing of ours: it
knows no grid, and has its own projection.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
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


class Obstacles:
    """What is worked out once for many obstacles, however many routes are checked against them."""

    def __init__(self, each: Sequence[Obstacle]) -> None:
        self.each = each
        self.tops = np.array([one.top for one in each], float)
        self.bottoms = np.array([one.bottom for one in each], float)
        self.counts = np.array([sum(len(rings[0]) for rings in one.polygons) for one in each], int)
        outer = [rings[0] for one in each for rings in one.polygons]
        self.corners = _in_space(np.concatenate([np.empty((0, 2)), *outer]))

    @cached_property
    def rim(self) -> Points:
        """The corners of their convex hull, in space."""
        flat = self.corners @ _axes_at(self.corners.mean(axis=0))
        hull = shapely.get_coordinates(shapely.linestrings(flat).convex_hull)
        return self.corners[np.isin(flat @ (1, 1j), hull @ (1, 1j))]


class Volumes:
    """The features of one route's reservation, as they are exported in GeoJSON."""

    def __init__(self, features: Sequence[Mapping[str, Any]]) -> None:
        outlines = [shapely.geometry.shape(feature["geometry"]) for feature in features]
        self._outlines = shapely.make_valid(outlines)
        self._up = _in_space(shapely.get_coordinates(outlines)).mean(axis=0)
        self._up /= np.linalg.norm(self._up)
        self._axes = _axes_at(self._up)
        self._shapes = shapely.make_valid(shapely.transform(outlines, self._flat))
        self._floors, self._ceilings = (
            np.array([feature["properties"][key] for feature in features], float)
            for key in ("floor_metres", "ceiling_metres")
        )

    def _flat(self, degrees: ArrayLike) -> Points:
        """Metres on the plane that touches the Earth at the route."""
        return _in_space(degrees) @ self._axes

    def contacts(
        self, obstacles: Obstacles, margin: float, beside: float | None = None
    ) -> list[Contact]:
        """Where an obstacle comes within `margin` of a volume, or may, its top being unknown.

        `beside` is the margin to the side, if that differs.
        """
        beside = margin if beside is None else beside
        tops = np.where(np.isnan(obstacles.tops), np.inf, obstacles.tops) + margin
        chosen = tops >= self._floors.min()
        if not chosen.any():
            return []
        corners = obstacles.corners[np.repeat(chosen, obstacles.counts)]
        starts = np.cumsum(obstacles.counts[chosen]) - obstacles.counts[chosen]
        flat = corners @ self._axes
        low, high = np.minimum.reduceat(flat, starts), np.maximum.reduceat(flat, starts)
        boxes = shapely.box(*(low - beside - _SEAM).T, *(high + beside + _SEAM).T)
        boxes[np.maximum.reduceat(corners @ self._up, starts) < 0] = None  # The Earth's far side.
        near, volumes = shapely.STRtree(self._shapes).query(boxes)
        pairs = zip(volumes.tolist(), np.flatnonzero(chosen)[near].tolist(), strict=True)
        return [
            Contact(volume, index)
            for volume, index in sorted(pairs)
            if tops[index] >= self._floors[volume]
            and obstacles.bottoms[index] - margin <= self._ceilings[volume]
            and self._distance(obstacles.each[index], volume) <= beside
        ]

    def _distance(self, obstacle: Obstacle, volume: int) -> float:
        parts = [[self._flat(ring) for ring in rings] for rings in obstacle.polygons]
        shapes = shapely.make_valid([shapely.Polygon(rings[0], rings[1:]) for rings in parts])
        return float(shapely.distance(shapes, self._shapes[volume]).min())

    def entries(self, airspaces: Sequence[Obstacle]) -> list[Contact]:
        """Where a volume touches airspace whose edges are straight in degrees, as its own are.

        That needs no projection, so it holds for airspace of any size.
        """
        tree, found = shapely.STRtree(self._outlines), set()
        for index, each in enumerate(airspaces):
            parts = shapely.make_valid([shapely.Polygon(r[0], r[1:]) for r in each.polygons])
            found |= {
                Contact(volume, index)
                for volume in tree.query(_round_the_earth(parts), "intersects")[1].tolist()
                if each.top >= self._floors[volume] and each.bottom <= self._ceilings[volume]
            }
        return sorted(found)

    def outside(self, west: float, south: float, east: float, north: float) -> list[int]:
        """The volumes that reach outside a box of degrees."""
        box = shapely.box(west, south, east + 360 * (east < west), north)
        boxes = shapely.union_all(_round_the_earth([box]))
        return np.flatnonzero(~shapely.covers(boxes, self._outlines)).tolist()

    def beyond(self, obstacles: Obstacles) -> list[int]:
        """The volumes that reach outside the obstacles' convex hull."""
        hull = shapely.multipoints(obstacles.rim @ self._axes).convex_hull
        return np.flatnonzero(~shapely.covers(hull.buffer(_SEAM), self._shapes)).tolist()

    def join(self, *places: tuple[float, float]) -> bool:
        """Whether they are one piece that holds all these places. A shared corner joins nothing."""
        seam = min(_SEAM, np.sqrt(shapely.area(self._shapes).max()) / 10)
        whole = shapely.union_all(shapely.buffer(self._shapes, seam, join_style="mitre"))
        inner = whole.buffer(-2 * seam, join_style="mitre")
        held = shapely.covers(whole, shapely.points(self._flat(places)))
        return bool(shapely.get_num_geometries(inner) == 1 and held.all())


def _round_the_earth(shapes: ArrayLike) -> NDArray[np.object_]:
    """With copies a turn to each side, as a longitude may run on past 180."""
    turns = (partial(np.add, (turn, 0)) for turn in (-360, 0, 360))
    return np.concatenate([shapely.transform(shapes, turn) for turn in turns])


def _axes_at(up: Points) -> Points:
    """Two unit vectors across `up`, as columns."""
    return np.linalg.svd(up[None])[2][1:].T


def _in_space(degrees: ArrayLike) -> Points:
    """Metres from the Earth's centre, for points on the WGS84 ellipsoid."""
    longitude, latitude = np.radians(degrees).T
    radius = _EQUATOR_METRES / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    from_axis = radius * np.cos(latitude)
    along_axis = radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack(
        [from_axis * np.cos(longitude), from_axis * np.sin(longitude), along_axis]
    )
