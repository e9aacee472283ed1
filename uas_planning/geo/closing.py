"""Which zones of one grid the buildings close, and what to say when they leave no way through."""

import bisect

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env.errors import InputError
from uas_env.scenarios.grid import Grid, blocked_level, map_grid
from uas_env.scenarios.parts import MAX_SIDE_STREAMS
from uas_planning.geo.buildings import Buildings
from uas_planning.geo.frames import Frame, Points
from uas_planning.geo.legs import Leg

Zones = tuple[tuple[int, int], ...]


class Skyline:
    """The buildings as one grid sees them, each widened and raised by the margin."""

    def __init__(self, buildings: Buildings, leg: Leg, zone: float, margin: float) -> None:
        self._buildings, self._levels, self._zone, self._margin = (
            buildings,
            leg.levels,
            zone,
            margin,
        )
        self._frame = Frame.of(leg.place)
        low, high = buildings.boxes(self._frame)
        self._low, self._high = low - margin, high + margin
        self._tops = buildings.heights + margin
        # The tallest building over each zone of the widest grid; any narrower one is a slice.
        shape = (leg.levels + 1, 2 * MAX_SIDE_STREAMS + 1)
        self._tallest, self._unmeasured = np.full(shape, -np.inf), np.zeros(shape, bool)
        middle = np.array([MAX_SIDE_STREAMS, 0]) + 0.5
        starts = np.floor(self._low / zone + middle).clip(0, shape[::-1]).astype(int)
        stops = np.ceil(self._high / zone + middle).clip(0, shape[::-1]).astype(int)
        for index in np.flatnonzero((starts < stops).all(axis=1)):
            (left, bottom), (right, top) = starts[index], stops[index]
            if np.isnan(self._tops[index]):
                self._unmeasured[bottom:top, left:right] = True
            else:
                zones = self._tallest[bottom:top, left:right]
                np.maximum(zones, self._tops[index], out=zones)

    def no_fly(self, altitude: float, side_streams: int) -> Zones:
        return _listed(_middle(self._tallest, side_streams) >= altitude)

    def unmeasured(self, side_streams: int) -> Zones:
        """The zones that a building of unknown height would close."""
        return _listed(_middle(self._unmeasured, side_streams))

    def beyond_data(self, side_streams: int) -> Zones:
        rows, columns = np.indices((self._levels + 1, 2 * side_streams + 1))
        x, y = (columns - side_streams) * self._zone, rows * self._zone
        half = self._zone / 2
        zones = shapely.box(x - half, y - half, x + half, y + half)
        return _listed(~shapely.covers(self._buildings.surveyed(self._frame), zones))

    def tallest_in(self, outline: Points, altitude: float) -> float | None:
        """The height of the tallest building in the way within an outline in degrees, if any is."""
        return self._tallest_touching(shapely.Polygon(self._frame.to_metres(outline)), altitude)

    def _tallest_touching(self, shape: shapely.Geometry, altitude: float) -> float | None:
        low, high = np.reshape(shape.bounds, (2, 2))
        near = (self._low <= high).all(axis=1) & (self._high >= low).all(axis=1)
        heights = [
            float(self._buildings.heights[index])
            for index in np.flatnonzero(near & (self._tops >= altitude)).tolist()
            if self._buildings.footprint(index, self._frame).distance(shape) <= self._margin
        ]
        return max(heights, default=None)

    def require_way(self, altitude: float, side_streams: int, to_destination: bool) -> None:
        """Raise `InputError`, with what would help, unless a UAS can get through."""

        def grid(at: float, width: int) -> Grid:
            return map_grid(width, self._levels, self.no_fly(at, width), to_destination)

        def passes(at: float, width: int) -> bool:
            return bool(grid(at, width).open[0, width])

        if passes(altitude, side_streams):
            return
        # Flying higher, or wider, never closes a zone, so the least that passes can be bisected.
        tops = np.unique(_middle(self._tallest, side_streams))
        top = tops[bisect.bisect(tops, False, key=lambda at: passes(at + 1e-6, side_streams))]
        higher = f"an altitude above {top:g} m would pass"
        if grid(altitude, side_streams).no_fly[0, side_streams]:
            inside = self._tallest_touching(shapely.Point(0, 0), altitude)
            where = "inside a building" if inside else "in a zone that a building closes"
            height = inside or self._tallest[0, MAX_SIDE_STREAMS] - self._margin
            raise InputError(f"the source is {where}, {height:g} m high; move it, or {higher}")
        widths = range(side_streams, MAX_SIDE_STREAMS + 1)
        place = bisect.bisect(widths, False, key=lambda width: passes(altitude, width))
        if place == len(widths):
            wider = "no wider grid would pass"
        else:
            wider = f"a wider grid would pass, with `overrides={{'side_streams': {widths[place]}}}`"
            if any(abs(zone[0]) > side_streams for zone in self.beyond_data(widths[place])):
                wider += " (though it reaches beyond the data)"
        level = blocked_level(grid(altitude, side_streams))
        raise InputError(
            f"no way through at {altitude:g} m: the route is blocked at level {level}, "
            f"{(level - 1) * self._zone:,.0f} m along; {wider}; {higher}"
        )


def _middle(widest: NDArray[np.generic], side_streams: int) -> NDArray[np.float64]:
    columns = slice(MAX_SIDE_STREAMS - side_streams, MAX_SIDE_STREAMS + side_streams + 1)
    return widest[:, columns]  # type: ignore[return-value]


def _listed(zones: NDArray[np.generic]) -> Zones:
    centre = zones.shape[1] // 2
    return tuple((column - centre, row + 1) for row, column in np.argwhere(zones).tolist())
