"""Which zones of one grid the buildings close, and what to say when they leave no way through."""

import bisect

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env.errors import InputError
from uas_env.scenarios.grid import map_grid
from uas_env.scenarios.parts import MAX_SIDE_STREAMS
from uas_env.scenarios.route import Survey
from uas_planning.geo.buildings import Buildings
from uas_planning.geo.frames import Frame, Points
from uas_planning.geo.legs import Leg

Zones = tuple[tuple[int, int], ...]

_SLACK = 0.05
"""Metres kept free round a building, so that no rounding of an export makes a volume touch it."""
_OBSTACLES_NAMED = 4


class Skyline:
    """The buildings as one grid sees them, each widened and raised by the margin."""

    def __init__(
        self, buildings: Buildings, leg: Leg, zone: float, survey: Survey, slack: float = _SLACK
    ) -> None:
        self._buildings, self._leg, self._zone, self._survey = buildings, leg, zone, survey
        self._levels, self._reach = leg.levels, survey.margin + slack
        self._frame = Frame.of(leg.place)
        low, high = buildings.boxes(self._frame)
        self._low, self._high = low - self._reach, high + self._reach
        self._tops = buildings.heights + survey.margin
        # The tallest building over each zone of the widest grid; any narrower one is a slice.
        shape = (leg.levels + 1, 2 * MAX_SIDE_STREAMS + 1)
        self._tallest, self._unmeasured = np.full(shape, -np.inf), np.zeros(shape, bool)
        middle = np.array([MAX_SIDE_STREAMS, 0]) + 0.5
        self._starts = np.floor(self._low / zone + middle).clip(0, shape[::-1]).astype(int)
        self._stops = np.ceil(self._high / zone + middle).clip(0, shape[::-1]).astype(int)
        for index in np.flatnonzero((self._starts < self._stops).all(axis=1)).tolist():
            if np.isnan(self._tops[index]):
                self._unmeasured[self._zones_of(index)] = True
            else:
                zones = self._tallest[self._zones_of(index)]
                np.maximum(zones, self._tops[index], out=zones)

    def _zones_of(self, index: int) -> tuple[slice, slice]:
        (left, bottom), (right, top) = self._starts[index], self._stops[index]
        return slice(bottom, top), slice(left, right)

    def no_fly(self, floor: float, side_streams: int) -> Zones:
        """The zones of the buildings that reach `floor`."""
        return _listed(_middle(self._tallest, side_streams) >= floor)

    def unmeasured(self, side_streams: int) -> Zones:
        """The zones that a building of unknown height would close."""
        return _listed(_middle(self._unmeasured, side_streams))

    def beyond_data(self, side_streams: int) -> Zones:
        rows, columns = np.indices((self._levels + 1, 2 * side_streams + 1))
        x, y = (columns - side_streams) * self._zone, rows * self._zone
        half = self._zone / 2
        zones = shapely.box(x - half, y - half, x + half, y + half)
        return _listed(~shapely.covers(self._buildings.surveyed(self._frame), zones))

    def tallest_in(self, outline: Points) -> float | None:
        """The height of the tallest building in the way within an outline in degrees, if any is."""
        return self._tallest_touching(shapely.Polygon(self._frame.to_metres(outline)))

    def _tallest_touching(self, shape: shapely.Geometry) -> float | None:
        low, high = np.reshape(shape.bounds, (2, 2))
        near = (self._low <= high).all(axis=1) & (self._high >= low).all(axis=1)
        heights = [
            float(self._buildings.heights[index])
            for index in np.flatnonzero(near & (self._tops >= self._survey.floor)).tolist()
            if self._buildings.footprint(index, self._frame).distance(shape) <= self._reach
        ]
        return max(heights, default=None)

    def require_way(self, side_streams: int) -> None:
        """Raise `InputError`, with what would help, unless a UAS can get to the last node."""
        floor, altitude = self._survey.floor, self._survey.altitude

        def passes(at: float, width: int) -> bool:
            return self._leaves_way(self.no_fly(at, width), width)

        if passes(floor, side_streams):
            return
        # Flying higher, or wider, never closes a zone, so the least that passes can be bisected.
        tops = np.unique(_middle(self._tallest, side_streams))
        top = tops[bisect.bisect(tops, False, key=lambda at: passes(at + 1e-6, side_streams))]
        higher = f"an altitude above {top + altitude - floor:g} m would pass"
        self._require_open_ends(higher)
        widths = range(side_streams, MAX_SIDE_STREAMS + 1)
        place = bisect.bisect(widths, False, key=lambda width: passes(floor, width))
        if place == len(widths):
            wider = "no wider grid would pass"
        else:
            wider = f"a wider grid would pass, with `overrides={{'side_streams': {widths[place]}}}`"
            if any(abs(zone[0]) > side_streams for zone in self.beyond_data(widths[place])):
                wider += " (though it reaches beyond the data)"
        raise InputError(
            f"no way through at {altitude:g} m: the route is blocked "
            f"{self._obstacles(side_streams)}; {wider}; {higher}"
        )

    def _leaves_way(self, no_fly: Zones, side_streams: int) -> bool:
        return bool(map_grid(side_streams, self._levels, no_fly, True).open[0, side_streams])

    def _require_open_ends(self, higher: str) -> None:
        place = self._leg.place
        last = "the end of the grid" if place.destination is None else "the destination"
        end = place.destination or self._frame.to_degrees((0, self._levels * self._zone))
        for what, row, point in (("the source", 0, place.source), (last, self._levels, end)):
            top = self._tallest[row, MAX_SIDE_STREAMS]
            if top >= self._survey.floor:
                inside = self._tallest_touching(shapely.Point(self._frame.to_metres(point)))
                where = "inside a building" if inside else "in a zone that a building closes"
                height = inside or top - self._survey.margin
                raise InputError(f"{what} is {where}, {height:g} m high; move it, or {higher}")

    def _obstacles(self, side_streams: int) -> str:
        """Buildings that block the way together, none of which could be left out."""
        on_grid = (
            (self._starts[:, 0] <= MAX_SIDE_STREAMS + side_streams)
            & (self._stops[:, 0] > MAX_SIDE_STREAMS - side_streams)
            & (self._starts < self._stops).all(axis=1)
        )
        tall = np.flatnonzero(on_grid & (self._tops >= self._survey.floor)).tolist()
        tall.sort(key=lambda index: self._low[index, 1])

        def block(chosen: list[int]) -> bool:
            closed = np.zeros_like(self._unmeasured)
            for index in chosen:
                closed[self._zones_of(index)] = True
            return not self._leaves_way(_listed(_middle(closed, side_streams)), side_streams)

        needed: list[int] = []
        while len(needed) < _OBSTACLES_NAMED and not block(needed):
            # The last of the fewest that block, counted from the source, cannot be left out.
            count = bisect.bisect(range(len(tall)), False, key=lambda n: block(needed + tall[:n]))
            needed.insert(0, tall[count - 1])
            del tall[count - 1 :]
        named = ", and ".join(map(self._described, needed))
        return named if block(needed) else f"{named}, with others before them"

    def _described(self, index: int) -> str:
        longitude, latitude = self._frame.to_degrees((self._low[index] + self._high[index]) / 2)
        return (
            f"at level {self._starts[index, 1] + 1} by a building "
            f"{self._buildings.heights[index]:g} m high "
            f"({max(self._low[index, 1] + self._reach, 0):,.0f} m along, "
            f"at {longitude:.5f},{latitude:.5f})"
        )


def _middle(widest: NDArray[np.generic], side_streams: int) -> NDArray[np.float64]:
    columns = slice(MAX_SIDE_STREAMS - side_streams, MAX_SIDE_STREAMS + side_streams + 1)
    return widest[:, columns]  # type: ignore[return-value]


def _listed(zones: NDArray[np.generic]) -> Zones:
    centre = zones.shape[1] // 2
    return tuple((column - centre, row + 1) for row, column in np.argwhere(zones).tolist())
