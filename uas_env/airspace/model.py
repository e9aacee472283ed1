"""Where the grids and links of a scenario lie on one flat map."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uas_env.scenarios.scenario import Scenario

Points = NDArray[np.float64]
"""(..., 2), as metres east and north."""

_EQUATOR_METRES, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3


@dataclass(frozen=True, eq=False)
class PlacedGrid:
    """One segment of one route, on the map.

    Attributes:
        scenario: the grid by itself.
        route: the index of its route, and `segment` its own along that route, both from 0.
        source: its first node, in metres.
        forward: the unit vector along it.
        link: where the link to it begins, turns and ends, as (3, 2); None on a first segment.
        link_slots: the slots that the link takes.
    """

    scenario: Scenario
    route: int
    segment: int
    source: Points
    forward: Points
    link: Points | None
    link_slots: int

    @property
    def axes(self) -> Points:
        """The unit vectors to its right and along it, as rows."""
        return np.array([[self.forward[1], -self.forward[0]], self.forward])

    @property
    def destination(self) -> Points:
        """The middle of its exit row, in metres."""
        return self.to_metres((0, self.scenario.levels * self.scenario.zone_size))

    def to_metres(self, cells: ArrayLike) -> Points:
        """From its own `cells`, as (..., 2) of x and y, to metres east and north."""
        return self.source + np.asarray(cells, float) * self.scenario.cell_metres @ self.axes

    def to_cells(self, metres: ArrayLike) -> Points:
        """From `metres` east and north, as (..., 2), to its own cells, unrounded."""
        return (np.asarray(metres, float) - self.source) @ self.axes.T / self.scenario.cell_metres


@lru_cache(maxsize=32)
def placed_grids(scenario: Scenario) -> tuple[PlacedGrid, ...]:
    """Every grid of a scenario, route by route, with where it lies in metres east and north.

    Surveyed routes are measured from the first one's source. A scenario of one grid is its own
    map: it starts at (0, 0) and points north.
    """
    origin = (scenario.routes[0] if scenario.routes else scenario).place
    plane = _Plane(origin.source) if origin and (scenario.routes or scenario.segments) else None
    grids: list[PlacedGrid] = []
    for number, route in enumerate(scenario.each_route):
        table = scenario.routes[number] if scenario.routes else None
        source = np.array((table and table.source) or (0.0, 0.0))
        forward = _unit((table and table.bearing) or 0.0)
        for segment, leg in enumerate(route.legs):
            link, slots = None, route.segments[segment - 1].link_slots if segment else 0
            if plane and leg.place:
                source, forward = plane.pose(leg.place.source, leg.place.bearing)
            elif segment:
                source = grids[-1].destination + slots * scenario.cell_metres * forward
            if segment:
                waypoint = leg.place and leg.place.waypoint
                turn = plane.pose(waypoint, 0)[0] if plane and waypoint else source
                link = np.array([grids[-1].destination, turn, source])
            grids.append(PlacedGrid(leg, number, segment, source, forward, link, slots))
    return tuple(grids)


def _unit(bearing: float) -> Points:
    return np.array([math.sin(math.radians(bearing)), math.cos(math.radians(bearing))])


class _Plane:
    """The plane that touches the WGS84 ellipsoid at a point. 20 km out it is 3 cm short."""

    def __init__(self, origin: tuple[float, float]) -> None:
        self._origin, self._east_north = _on_earth(origin)

    def pose(self, point: tuple[float, float], bearing: float) -> tuple[Points, Points]:
        position, east_north = _on_earth(point)
        forward = self._east_north @ (_unit(bearing) @ east_north)
        return self._east_north @ (position - self._origin), forward / np.hypot(*forward)


def _on_earth(point: tuple[float, float]) -> tuple[Points, Points]:
    """From the Earth's centre: a point, and the directions east and north there."""
    (sin_lon, cos_lon), (sin_lat, cos_lat) = _unit(point[0]), _unit(point[1])
    radius = _EQUATOR_METRES / math.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat**2)
    up = np.array([cos_lat * cos_lon, cos_lat * sin_lon, (1 - _ECCENTRICITY_SQUARED) * sin_lat])
    east, north = (-sin_lon, cos_lon, 0), (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
    return radius * up, np.array([east, north])
