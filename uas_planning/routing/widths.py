"""How wide each segment of a course is made."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from uas_planning.routing.gaps import Passage, passage_of
from uas_planning.surveying.legs import Course, NoRoomError, route_length
from uas_planning.surveying.surveying import Findings, Surveyor

# A wider grid stops further short of a turn, and leaves more to the link, which has no limit M.
_LEVELS_KEPT_FOR_DEMAND, _LEVELS_KEPT_OTHERWISE = 0.5, 0.8


@dataclass(frozen=True)
class Way:
    """A course with its grids laid and surveyed. Only one that was fitted has a `passage`."""

    course: Course
    findings: list[Findings]
    passage: Passage | None = None

    @property
    def is_fitted(self) -> bool:
        """Whether each grid was given a width of its own."""
        return self.passage is not None

    @property
    def metres(self) -> float:
        return route_length(self.course.points)

    @property
    def streams(self) -> int:
        """At the narrowest level of its grids, or in the narrowest gap that it passes."""
        on_grids, gap = (
            min(map(_streams, self.findings)),
            self.passage and self.passage.narrowest_gap,
        )
        return min(on_grids, int(gap.metres // self.course.zone)) if gap else on_grids

    @property
    def crosses_unknown_heights(self) -> bool:
        return bool(self.passage and self.passage.unknown_heights)


def widened(course: Course, surveyor: Surveyor, streams_needed: int) -> Way:
    """A course that is clear for one stream, with each grid as wide as fits."""
    choices = [
        _ranked(list(_that_fit(course, index, surveyor)), streams_needed)
        for index in range(len(course.points) - 1)
    ]
    while True:
        widths = [each[-1].record.side_streams for each in choices]
        try:
            legs = course.legs(widths)
        except NoRoomError as error:
            wider = max(error.segments, key=widths.__getitem__)
            choices[wider] = [f for f in choices[wider] if f.record.side_streams < widths[wider]]
            continue
        findings = list(map(surveyor.findings, legs, widths))
        return Way(course, findings, passage_of(course, surveyor, streams_needed))


def _that_fit(course: Course, index: int, surveyor: Surveyor) -> Iterator[Findings]:
    yield (single := surveyor.findings(course.leg(index, 0), 0))
    for width in range(1, surveyor.base.side_streams + 1):
        try:
            leg = course.leg(index, width)
        except NoRoomError:
            return
        if leg.levels < _LEVELS_KEPT_FOR_DEMAND * single.leg.levels:
            return
        findings = surveyor.findings(leg, width)
        if _streams(findings) and not _strays(findings, findings.beyond_data):
            yield findings


def _ranked(choices: list[Findings], streams_needed: int) -> list[Findings]:
    """The best comes last. Room for the demand counts first, and then known heights."""

    def merit(findings: Findings) -> tuple[int, ...]:
        is_long = findings.leg.levels >= _LEVELS_KEPT_OTHERWISE * choices[0].leg.levels
        return (
            min(_streams(findings), streams_needed),
            not _strays(findings, findings.unmeasured),
            is_long * int(findings.graph.reachable.any(axis=0).sum()),
            -findings.record.side_streams,
        )

    return sorted(choices, key=merit)


def _streams(findings: Findings) -> int:
    return int(np.min(findings.graph.reachable[1:].sum(axis=1)))


def _strays(findings: Findings, doubtful: list[tuple[int, int]]) -> bool:
    """Whether UAS could reach a doubtful zone, on a level where stream 0 is not one."""
    anyway = {level for stream, level in doubtful if stream == 0}
    reachable, middle = findings.graph.reachable, findings.record.side_streams
    return any(reachable[y - 1, x + middle] for x, y in doubtful if y not in anyway)
