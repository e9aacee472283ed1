"""What a course passes between and over. Its grids do not tell, as a link may take a gap."""

from typing import NamedTuple

import numpy as np
import shapely

from uas_planning.routing.space import frame_of
from uas_planning.surveying.legs import Course, LonLat
from uas_planning.surveying.obstacles import Obstacles
from uas_planning.surveying.surveying import Surveyor


class Gap(NamedTuple):
    """Between two obstacles, less their margins."""

    metres: float
    place: LonLat


class Passage(NamedTuple):
    """`unknown_heights` counts such buildings under the middle stream or the links."""

    narrowest_gap: Gap | None = None
    unknown_heights: int = 0


def passage_of(course: Course, surveyor: Surveyor, streams: int) -> Passage:
    """A gap is sought only up to the width of so many `streams`, or two."""
    frame, zone, margins = frame_of(course.points), surveyor.zone, 2 * surveyor.survey.margin
    line = shapely.LineString(frame.to_metres(course.points))
    widest = max(streams, 2) * zone + margins
    maps = (surveyor.buildings, surveyor.closures, surveyor.survey)
    obstacles = Obstacles(*maps, frame, line.buffer(widest))
    boxes = shapely.STRtree(shapely.box(*obstacles.low.T, *obstacles.high.T))

    def near(metres: float, unknown: bool) -> shapely.STRtree:
        found = boxes.query(line, "dwithin", metres)
        return shapely.STRtree(
            obstacles.outlines(found[np.isnan(obstacles.tops[found]) == unknown])
        )

    beside = (zone + margins) / 2
    crossed = len(near(beside, True).query(line, "dwithin", beside))
    for metres in sorted({2 * zone + margins, widest}):  # Among many towers the first finds one.
        if (span := _shortest_across(line, near(metres, False), metres)) is not None:
            longitude, latitude = frame.to_degrees(span.centroid.coords[0]).round(6).tolist()
            return Passage(Gap(span.length - margins, (longitude, latitude)), crossed)
    return Passage(None, crossed)


def _shortest_across(
    line: shapely.LineString, near: shapely.STRtree, metres: float
) -> shapely.LineString | None:
    one, other = near.query(near.geometries, "dwithin", metres)
    spans = shapely.shortest_line(*near.geometries[[one[one < other], other[one < other]]])
    shapely.prepare(line)
    spans = spans[shapely.intersects(line, spans)]
    return spans[shapely.length(spans).argmin()] if len(spans) else None
