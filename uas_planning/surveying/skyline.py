"""Which zones of one grid are closed, and what to say when that leaves no way through."""

import bisect
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env.graph import Flags, graph_of
from uas_env.scenarios import MAX_SIDE_STREAMS, Survey
from uas_planning.surveying.grids import LaidGrid
from uas_planning.surveying.obstacles import SLACK, Indices, Maps, NearbyObstacles, Shapes

Zones = tuple[tuple[int, int], ...]
Cover = tuple[slice, slice] | tuple[Indices, ...]
"""An index into a map of zones."""

OBSTACLES_NAMED = 4
_NO_ALTITUDE = "no altitude would pass"


class Skyline:
    """The obstacles as one grid sees them, each widened by the margin.

    A building closes a rectangle of zones, as no-fly areas are in the paper. A geozone may be far
    larger than the grid, and a single stream has no way round, so there only the outline counts.
    With `wide_view` a geozone is not cut off at the grid's edge, so that a refusal can place it.
    """

    def __init__(
        self, maps: Maps, grid: LaidGrid, slack: float = SLACK, wide_view: bool = False
    ) -> None:
        self._maps, self._grid, self._reach = maps, grid, maps.survey.margin + slack
        view = grid.outline(MAX_SIDE_STREAMS if wide_view else grid.side_streams)
        self._obstacles = NearbyObstacles(maps, grid.frame, view)
        self._shape = (grid.levels + 1, 2 * grid.side_streams + 1)
        middle, limit = np.array([grid.side_streams, 0]) + 0.5, self._shape[::-1]
        low, high = self._obstacles.low - self._reach, self._obstacles.high + self._reach
        self._starts = np.floor(low / grid.zone + middle).clip(0, limit).astype(int)
        self._stops = np.ceil(high / grid.zone + middle).clip(0, limit).astype(int)

    def no_fly(self, floor: float) -> Zones:
        """The zones of the obstacles that reach `floor`, which is no lower than the survey's."""
        return _listed(self._tallest() >= floor)

    def unmeasured(self) -> Zones:
        """The zones that a building of unknown height would close."""
        return self._zones_under(self._covers(unknown=True).values())

    def beyond_data(self) -> Zones:
        zones = self._squares(*np.indices(self._shape))
        return _listed(~shapely.covers(self._maps.ground(self._grid.frame), zones))

    def leaves_way(self) -> bool:
        """Whether a UAS can get to the last node."""
        return self._is_passable(self.no_fly(self._maps.survey.floor))

    def refusal(self) -> str:
        """Why the grid leaves no way, and what would help."""
        higher = self._higher()
        if closed_end := self._closed_end():
            return f"{closed_end}; {move_it_or(higher)}"
        return (
            f"no way through at {self._maps.survey.altitude:g} m: the route is blocked "
            f"{self._blockers()}; {self._wider()}; {higher}"
        )

    def _squares(self, rows: Indices, columns: Indices) -> Shapes:
        zone = self._grid.zone
        x, y, half = (columns - self._grid.side_streams) * zone, rows * zone, zone / 2
        return shapely.box(x - half, y - half, x + half, y + half)

    def _covers(self, unknown: bool = False) -> dict[int, Cover]:
        """The zones of each obstacle on the grid: of those of known height, or else the others."""
        obstacles, covers = self._obstacles, dict[int, Cover]()
        chosen = (self._starts < self._stops).all(axis=1) & (np.isnan(obstacles.tops) == unknown)
        for index in np.flatnonzero(chosen).tolist():
            (left, bottom), (right, top) = self._starts[index], self._stops[index]
            covers[index] = slice(bottom, top), slice(left, right)
        exact = np.flatnonzero(chosen & (obstacles.is_geozone | (not self._grid.side_streams)))
        for index, outline in zip(exact.tolist(), obstacles.outlines(exact), strict=True):
            rows, columns = np.mgrid[covers[index]]  # type: ignore[index]
            shapely.prepare(outline)
            touched = shapely.dwithin(outline, self._squares(rows, columns), self._reach)
            covers[index] = rows[touched], columns[touched]
        return covers

    def _tallest(self) -> NDArray[np.float64]:
        tallest, tops = np.full(self._shape, -np.inf), self._obstacles.tops
        for index, cover in self._covers().items():
            tallest[cover] = np.maximum(tallest[cover], tops[index])
        return tallest

    def _zones_under(self, covers: Iterable[Cover]) -> Zones:
        under = np.zeros(self._shape, bool)
        for cover in covers:
            under[cover] = True
        return _listed(under)

    def _is_passable(self, no_fly: Zones) -> bool:
        middle = self._grid.side_streams
        return bool(graph_of(middle, self._grid.levels, no_fly, True).open[0, middle])

    def _higher(self) -> str:
        # Flying higher, or wider, opens more and more, so the least that passes can be bisected.
        tallest, survey = self._tallest(), self._maps.survey
        tops = np.unique(tallest)
        least = bisect.bisect(
            tops, False, key=lambda top: self._is_passable(_listed(tallest > top))
        )
        unsure = survey.geozones and math.isfinite(tops[least])
        caveat = ", unless a geozone lies that high" if unsure else ""
        return altitude_over(tops[least], survey) + caveat

    def _wider(self) -> str:
        def widened(side_streams: int) -> Skyline:
            return Skyline(self._maps, replace(self._grid, side_streams=side_streams))

        own, widths = self._grid.side_streams, range(MAX_SIDE_STREAMS + 1)
        least = bisect.bisect(widths, False, own, key=lambda each: widened(each).leaves_way())
        if least not in widths:
            return "no wider grid would pass"
        wider = f"a wider grid would pass, with `overrides={{'side_streams': {least}}}`"
        beyond = any(abs(stream) > own for stream, _ in widened(least).beyond_data())
        return wider + " (though it reaches beyond the data)" * beyond

    def _closed_end(self) -> str | None:
        grid, tops, covers = self._grid, self._obstacles.tops, self._covers()
        last = "the end of the grid" if grid.place.destination is None else "the destination"
        ends = ("the source", 1, grid.place.source), (last, grid.levels + 1, grid.end)
        for what, level, point in ends:
            if inside := self._maps.highest_touching(grid.frame, shapely.Point(point)):
                return f"{what} is inside {set_apart(inside)}"
            for index in sorted(covers, key=lambda index: -tops[index]):
                if (0, level) in self._zones_under([covers[index]]):
                    name = self._obstacles.name(index)
                    return f"{what} is in a zone that {set_apart(name, ' closes')}"
        return None

    def _blockers(self) -> str:
        """Obstacles that block the way together, none of which could be left out."""
        covers = self._covers()
        tall = sorted(covers, key=lambda index: self._obstacles.low[index, 1])

        def block(chosen: list[int]) -> bool:
            return not self._is_passable(self._zones_under(covers[index] for index in chosen))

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
        located = self._obstacles.located(index, max(low[1], 0), (low + high) / 2)
        return f"at level {self._starts[index, 1] + 1} by {located}"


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


def _listed(zones: Flags) -> Zones:
    centre = zones.shape[1] // 2
    return tuple((column - centre, row + 1) for row, column in np.argwhere(zones).tolist())
