"""How wide each grid along a centre line is made, and what the way then passes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import shapely

from uas_planning.readers.maps.earth import LonLat
from uas_planning.routing.space import frame_of
from uas_planning.surveying.grids import CentreLine, NoRoomError, route_length
from uas_planning.surveying.obstacles import Maps, NearbyObstacles
from uas_planning.surveying.survey import GridSurvey, survey_grid

# A wider grid stops further short of a turn, and leaves more to the link, which has no limit M.
_LEVELS_KEPT_FOR_DEMAND, _LEVELS_KEPT_OTHERWISE = 0.5, 0.8


class Gap(TypedDict):
    """Between two obstacles, less their margins."""

    metres: float
    place: LonLat


@dataclass(frozen=True)
class Way:
    """A centre line with its grids laid and surveyed.

    Attributes:
        is_fitted: each grid was given a width of its own. Only then are the next two known.
        narrowest_gap: of those that it passes. The grids do not tell, as a link may take a gap.
        unknown_heights: how many such buildings lie under the middle stream or the links.
    """

    line: CentreLine
    surveys: list[GridSurvey]
    is_fitted: bool = False
    narrowest_gap: Gap | None = None
    unknown_heights: int | None = None

    @property
    def metres(self) -> float:
        return route_length(self.line.points)

    @property
    def streams(self) -> int:
        """At the narrowest level of its grids, or in the narrowest gap that it passes."""
        on_grids, gap = min(map(_streams, self.surveys)), self.narrowest_gap
        return min(on_grids, int(gap["metres"] // self.line.zone)) if gap else on_grids


def widened(line: CentreLine, maps: Maps, streams_needed: int) -> Way:
    """A line that is clear for one stream, with each grid as wide as fits."""
    choices = [
        _ranked(list(_that_fit(line, index, maps)), streams_needed)
        for index in range(line.segments)
    ]
    while True:
        widths = [each[-1] for each in choices]
        try:
            grids = line.grids(widths)
        except NoRoomError as error:
            wider = max(error.segments, key=widths.__getitem__)
            choices[wider] = [width for width in choices[wider] if width < widths[wider]]
            continue
        surveys = [survey_grid(maps, grid) for grid in grids]
        return Way(line, surveys, True, *_passed(line.points, maps, streams_needed))


def _that_fit(line: CentreLine, index: int, maps: Maps) -> Iterator[GridSurvey]:
    yield (single := survey_grid(maps, line.grid(index, 0)))
    for width in range(1, maps.base.side_streams + 1):
        try:
            grid = line.grid(index, width)
        except NoRoomError:
            return
        if grid.levels < _LEVELS_KEPT_FOR_DEMAND * single.grid.levels:
            return
        found = survey_grid(maps, grid)
        if _streams(found) and not _strays(found, found.beyond_data):
            yield found


def _ranked(choices: list[GridSurvey], streams_needed: int) -> list[int]:
    """Their widths, with the best last. Room for the demand counts first, then known heights."""

    def merit(found: GridSurvey) -> tuple[int, ...]:
        is_long = found.grid.levels >= _LEVELS_KEPT_OTHERWISE * choices[0].grid.levels
        return (
            min(_streams(found), streams_needed),
            not _strays(found, found.unmeasured),
            is_long * int(found.reachable.any(axis=0).sum()),
            -found.grid.side_streams,
        )

    return [each.grid.side_streams for each in sorted(choices, key=merit)]


def _streams(found: GridSurvey) -> int:
    return int(np.min(found.reachable[1:].sum(axis=1)))


def _strays(found: GridSurvey, doubtful: list[tuple[int, int]]) -> bool:
    """Whether UAS could reach a doubtful zone, on a level where stream 0 is not one."""
    anyway = {level for stream, level in doubtful if stream == 0}
    reachable, middle = found.reachable, found.grid.side_streams
    return any(reachable[y - 1, x + middle] for x, y in doubtful if y not in anyway)


def _passed(points: list[LonLat], maps: Maps, streams: int) -> tuple[Gap | None, int]:
    """The last two fields of a `Way`. A gap is sought up to so many `streams` wide, or two."""
    frame, zone, margins = frame_of(points), maps.zone, 2 * maps.survey.margin
    line = shapely.LineString(frame.to_metres(points))
    shapely.prepare(line)
    widest, beside = max(streams, 2) * zone + margins, (zone + margins) / 2
    obstacles = NearbyObstacles(maps, frame, line.buffer(widest))
    unknown = obstacles.outlines(obstacles.within(line, beside, unknown=True))
    crossed = int(shapely.dwithin(line, unknown, beside).sum())
    for metres in sorted({2 * zone + margins, widest}):  # Among many towers the first finds one.
        near = obstacles.outlines(obstacles.within(line, metres))
        one, other = shapely.STRtree(near).query(near, "dwithin", metres)
        spans = shapely.shortest_line(near[one[one < other]], near[other[one < other]])
        if len(spans := spans[shapely.intersects(line, spans)]):
            span = spans[shapely.length(spans).argmin()]
            longitude, latitude = frame.to_degrees(span.centroid.coords[0]).round(6).tolist()
            return Gap(metres=span.length - margins, place=(longitude, latitude)), crossed
    return None, crossed
