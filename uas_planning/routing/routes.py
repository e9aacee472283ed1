"""One route over the maps: on its straight lines if they are open, and otherwise round."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import shapely

from uas_env import Scenario
from uas_planning.readers.geozones import Geozone
from uas_planning.readers.maps.buildings import Buildings
from uas_planning.readers.maps.earth import Area
from uas_planning.routing.altitude import least_floor
from uas_planning.routing.barrier import Barrier, barrier_of
from uas_planning.routing.search import Search
from uas_planning.routing.space import frame_of, reach_of
from uas_planning.routing.widths import Way, widened
from uas_planning.surveying.closing import altitude_over
from uas_planning.surveying.closures import Closure, closed_airspace
from uas_planning.surveying.legs import Course, LonLat, NoWayError, lay_legs
from uas_planning.surveying.obstacles import area_round
from uas_planning.surveying.surveying import Surveyor

_ALL_HEIGHTS = 10_000


class BlockedError(NoWayError):
    """The search found no way round the `barrier`."""

    def __init__(self, message: str, barrier: Barrier) -> None:
        super().__init__(message)
        self.barrier = barrier


def area_needed(routes: Sequence[list[LonLat]], base: Scenario) -> Area:
    """All that the grids and the searches of these routes could touch."""
    assert base.survey is not None
    frame, zone = frame_of(routes[0]), base.zone_size * base.cell_metres
    beside = (base.side_streams + 1) * zone + base.survey.margin
    lines = [shapely.LineString(frame.to_metres(points)) for points in routes]
    reaches = [reach_of(points) + beside for points in routes]
    return area_round(shapely.GeometryCollection(list(shapely.buffer(lines, reaches))), frame)


@dataclass(frozen=True, eq=False)
class Router:
    """The maps within an `area`, and the scenario that gives the survey and the widest grid."""

    buildings: Buildings
    geozones: Sequence[Geozone]
    area: Area
    base: Scenario

    def straight(self, points: list[LonLat]) -> Way:
        """Through just these points, at full width."""
        surveyor, widths = self._surveyor(), [self.base.side_streams] * (len(points) - 1)
        legs = lay_legs(points, surveyor.zone, widths)
        surveyor.require_way(legs, widths)
        findings = list(map(surveyor.findings, legs, widths))
        return Way(Course(points, surveyor.zone), findings)

    def any_way(self, points: list[LonLat], streams_needed: int) -> Way:
        """The straight way if that is open, or else the same narrowed, or else a way round."""
        surveyor = self._surveyor()
        streams_needed = min(streams_needed, 2 * self.base.side_streams + 1)
        course = Course(points, surveyor.zone)
        if _is_open(course, surveyor, self.base.side_streams) or not _has_room(course):
            return self.straight(points)
        if _is_open(course, surveyor, 0):
            return widened(course, surveyor, streams_needed)
        search = Search(points, surveyor)
        if way := search.best(streams_needed):
            return way
        barrier, survey = barrier_of(search), surveyor.survey
        above = self._closures(altitude=survey.floor + _ALL_HEIGHTS / 2, thickness=_ALL_HEIGHTS)
        airspace = [(each.bottom, each.top) for each in above]
        floor = least_floor(barrier, survey, airspace, partial(self._passes, points))
        higher = altitude_over(floor, survey)
        if bottoms := [bottom for bottom, _ in airspace if floor < bottom < math.inf]:
            higher += f", though a geozone begins at {min(bottoms):g} m"
        raise BlockedError(barrier.message(survey.altitude, higher), barrier)

    def _passes(self, points: list[LonLat], altitude: float) -> bool:
        surveyor = self._surveyor(altitude=altitude)
        course = Course(points, surveyor.zone)
        return (
            any(_is_open(course, surveyor, width) for width in (0, self.base.side_streams))
            or Search(points, surveyor).shortest(any_will_do=True) is not None
        )

    def _surveyor(self, **layer: float) -> Surveyor:
        assert self.base.survey is not None
        base = self.base.model_copy(update={"survey": self.base.survey.model_copy(update=layer)})
        return Surveyor(self.buildings, self._closures(**layer), base)

    def _closures(self, **layer: float) -> list[Closure]:
        assert self.base.survey is not None
        survey = self.base.survey.model_copy(update=layer)
        return closed_airspace(self.geozones, survey, area=self.area).closures


def _has_room(course: Course) -> bool:
    return course.fits([0] * (len(course.points) - 1))


def _is_open(course: Course, surveyor: Surveyor, side_streams: int) -> bool:
    widths = [side_streams] * (len(course.points) - 1)
    return course.fits(widths) and surveyor.first_blocked(course.legs(widths), widths) is None
