"""Which zones of one grid are closed, and what to say when that leaves no way through."""

import bisect
import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env.airspace import Points
from uas_env.graph import graph_of
from uas_env.scenarios import MAX_SIDE_STREAMS, Survey
from uas_planning.readers.maps.buildings import Buildings
from uas_planning.readers.maps.earth import Frame
from uas_planning.surveying.closures import Closure
from uas_planning.surveying.legs import Leg
from uas_planning.surveying.obstacles import Obstacles, surveyed_ground

Zones = tuple[tuple[int, int], ...]
Cover = tuple[slice, slice] | tuple[NDArray[np.intp], ...]
"""An index into a map of zones."""

SLACK = 0.05
"""Metres kept free round an obstacle, so that no rounding of an export makes a volume touch it."""
OBSTACLES_NAMED = 4
_NO_ALTITUDE = "no altitude would pass"


class Skyline:
    """The obstacles as one grid sees them, each widened by the margin.

    A building closes a rectangle of zones, as no-fly areas are in the paper. A geozone may be far
    larger than the grid, and a single stream has no way round, so there only the outline counts.
    It answers for grids of up to `widest` side streams.
    """

    def __init__(
        self,
        buildings: Buildings,
        leg: Leg,
        zone: float,
        survey: Survey,
        slack: float = SLACK,
        *,
        closures: Sequence[Closure] = (),
        widest: int = MAX_SIDE_STREAMS,
    ) -> None:
        self._buildings, self._leg, self._zone, self._survey = buildings, leg, zone, survey
        self._closures, self._widest, self._reach = closures, widest, survey.margin + slack
        self._frame = Frame.of(leg.place)
        self._obstacles = self._near(shapely.box(*self._bounds(widest)))
        self._shape = (leg.levels + 1, 2 * widest + 1)
        middle, limit = np.array([widest, 0]) + 0.5, self._shape[::-1]
        low, high = self._obstacles.low - self._reach, self._obstacles.high + self._reach
        self._starts = np.floor(low / zone + middle).clip(0, limit).astype(int)
        self._stops = np.ceil(high / zone + middle).clip(0, limit).astype(int)

    def no_fly(self, floor: float, side_streams: int) -> Zones:
        """The zones of the obstacles that reach `floor`, which is no lower than the survey's."""
        return _listed(self._tallest(side_streams) >= floor)

    def unmeasured(self, side_streams: int) -> Zones:
        """The zones that a building of unknown height would close."""
        covers = self._covers(side_streams, np.isnan(self._obstacles.tops))
        return self._zones_under(list(covers.values()), side_streams)

    def beyond_data(self, side_streams: int) -> Zones:
        rows, columns = np.indices((self._shape[0], 2 * side_streams + 1))
        zones = self._squares(rows, columns - side_streams)
        return _listed(~shapely.covers(surveyed_ground(self._buildings, self._frame), zones))

    def obstacle_in(self, outline: Points) -> str | None:
        """The name of the highest obstacle within an outline in degrees, if any is."""
        return self._highest_touching(shapely.Polygon(self._frame.to_metres(outline)))

    def leaves_way(self, side_streams: int) -> bool:
        """Whether a UAS can get to the last node."""
        return self._is_passable(self.no_fly(self._survey.floor, side_streams), side_streams)

    def refusal(self, side_streams: int) -> str:
        """Why a grid leaves no way, and what would help."""
        higher = self._higher(side_streams)
        if closed_end := self._closed_end(side_streams):
            return f"{closed_end}; {move_it_or(higher)}"
        return (
            f"no way through at {self._survey.altitude:g} m: the route is blocked "
            f"{self._blockers(side_streams)}; {self._wider(side_streams)}; {higher}"
        )

    def _near(self, shape: shapely.Geometry) -> Obstacles:
        return Obstacles(self._buildings, self._closures, self._survey, self._frame, shape)

    def _bounds(self, side_streams: int) -> NDArray[np.float64]:
        side = side_streams + 0.5
        return self._zone * np.array([-side, -0.5, side, self._leg.levels + 0.5])

    def _squares(self, rows: NDArray[np.intp], streams: NDArray[np.intp]) -> NDArray[np.object_]:
        x, y, half = streams * self._zone, rows * self._zone, self._zone / 2
        return shapely.box(x - half, y - half, x + half, y + half)

    def _covers(self, side_streams: int, chosen: NDArray[np.bool_]) -> dict[int, Cover]:
        """The zones of each chosen obstacle that is on a grid of this width."""
        on_grid = (
            (self._starts[:, 0] <= self._widest + side_streams)
            & (self._stops[:, 0] > self._widest - side_streams)
            & (self._starts < self._stops).all(axis=1)
        )
        covers: dict[int, Cover] = {}
        for index in np.flatnonzero(on_grid & chosen).tolist():
            (left, bottom), (right, top) = self._starts[index], self._stops[index]
            covers[index] = slice(bottom, top), slice(left, right)
        exact = np.flatnonzero(on_grid & chosen & (self._obstacles.is_geozone | (not side_streams)))
        for index, outline in zip(exact.tolist(), self._obstacles.outlines(exact), strict=True):
            rows, columns = np.mgrid[covers[index]]  # type: ignore[index]
            shapely.prepare(outline)
            squares = self._squares(rows, columns - self._widest)
            touched = shapely.dwithin(outline, squares, self._reach)
            covers[index] = rows[touched], columns[touched]
        return covers

    def _tallest(self, side_streams: int) -> NDArray[np.float64]:
        tallest, tops = np.full(self._shape, -np.inf), self._obstacles.tops
        for index, cover in self._covers(side_streams, ~np.isnan(tops)).items():
            tallest[cover] = np.maximum(tallest[cover], tops[index])
        return tallest[:, self._columns(side_streams)]

    def _zones_under(self, covers: list[Cover], side_streams: int) -> Zones:
        under = np.zeros(self._shape, bool)
        for cover in covers:
            under[cover] = True
        return _listed(under[:, self._columns(side_streams)])

    def _columns(self, side_streams: int) -> slice:
        return slice(self._widest - side_streams, self._widest + side_streams + 1)

    def _is_passable(self, no_fly: Zones, side_streams: int) -> bool:
        return bool(graph_of(side_streams, self._leg.levels, no_fly, True).open[0, side_streams])

    def _highest_touching(self, shape: shapely.Geometry) -> str | None:
        near = self._near(shape)
        known = np.flatnonzero(~np.isnan(near.tops))
        touching = known[shapely.distance(near.outlines(known), shape) <= self._reach]
        return near.name(touching[near.tops[touching].argmax()]) if len(touching) else None

    def _higher(self, side_streams: int) -> str:
        # Flying higher, or wider, opens more and more, so the least that passes can be bisected.
        tallest, survey = self._tallest(side_streams), self._survey
        tops = np.unique(tallest)
        top = tops[
            bisect.bisect(
                tops, False, key=lambda at: self._is_passable(_listed(tallest > at), side_streams)
            )
        ]
        unsure = survey.geozones and math.isfinite(top)
        return altitude_over(top, survey) + (", unless a geozone lies that high" if unsure else "")

    def _wider(self, side_streams: int) -> str:
        widths = range(side_streams, self._widest + 1)
        place = bisect.bisect(widths, False, key=self.leaves_way)
        if place == len(widths):
            return "no wider grid would pass"
        wider = f"a wider grid would pass, with `overrides={{'side_streams': {widths[place]}}}`"
        beyond = any(abs(zone[0]) > side_streams for zone in self.beyond_data(widths[place]))
        return wider + " (though it reaches beyond the data)" * beyond

    def _closed_end(self, side_streams: int) -> str | None:
        place, levels, tops = self._leg.place, self._leg.levels, self._obstacles.tops
        last = "the end of the grid" if place.destination is None else "the destination"
        end = place.destination or self._frame.to_degrees((0, levels * self._zone))
        covers = self._covers(side_streams, ~np.isnan(tops))
        for what, level, point in (("the source", 1, place.source), (last, levels + 1, end)):
            if inside := self._highest_touching(shapely.Point(self._frame.to_metres(point))):
                return f"{what} is inside {set_apart(inside)}"
            for index in sorted(covers, key=lambda index: -tops[index]):
                if (0, level) in self._zones_under([covers[index]], 0):
                    name = self._obstacles.name(index)
                    return f"{what} is in a zone that {set_apart(name, ' closes')}"
        return None

    def _blockers(self, side_streams: int) -> str:
        """Obstacles that block the way together, none of which could be left out."""
        covers = self._covers(side_streams, ~np.isnan(self._obstacles.tops))
        tall = sorted(covers, key=lambda index: self._obstacles.low[index, 1])

        def block(chosen: list[int]) -> bool:
            closed = self._zones_under([covers[index] for index in chosen], side_streams)
            return not self._is_passable(closed, side_streams)

        needed: list[int] = []
        while len(needed) < OBSTACLES_NAMED and not block(needed):
            # The last of the fewest that block, counted from the source, cannot be left out.
            count = bisect.bisect(range(len(tall)), False, key=lambda n: block(needed + tall[:n]))
            needed.insert(0, tall[count - 1])
            del tall[count - 1 :]
        named = ", and ".join(map(self._described, needed))
        return named if block(needed) else f"{named}, with others before them"

    def _described(self, index: int) -> str:
        low, high = self._obstacles.low[index], self._obstacles.high[index]
        longitude, latitude = self._frame.to_degrees((low + high) / 2)
        return (
            f"at level {self._starts[index, 1] + 1} by {self._obstacles.name(index)} "
            f"({max(low[1], 0):,.0f} m along, at {longitude:.5f},{latitude:.5f})"
        )


def altitude_over(top: float, survey: Survey) -> str:
    """The advice, where the layer's floor must be above `top`."""
    if math.isinf(top):
        return _NO_ALTITUDE
    return f"an altitude above {top + survey.altitude - survey.floor:g} m would pass"


def move_it_or(higher: str) -> str:
    return f"move it, {'as' if higher == _NO_ALTITUDE else 'or'} {higher}"


def set_apart(name: str, verb: str = "") -> str:
    """An obstacle's name with its height last: "a building closes, 99 m high"."""
    height = name.removeprefix("a building ")
    return name + verb if height == name else f"a building{verb}, {height}"


def _listed(zones: NDArray[np.generic]) -> Zones:
    centre = zones.shape[1] // 2
    return tuple((column - centre, row + 1) for row, column in np.argwhere(zones).tolist())
