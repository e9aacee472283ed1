"""One route over the maps: on its straight lines if they are open, and otherwise round."""

import bisect
import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from uas_env import InputError
from uas_planning.readers.maps.earth import LonLat
from uas_planning.routing.barrier import Barrier, barrier_of
from uas_planning.routing.search import WaySearch
from uas_planning.routing.widths import Way, widened
from uas_planning.surveying.closures import NearbyGeozones
from uas_planning.surveying.grids import CentreLine
from uas_planning.surveying.obstacles import Maps
from uas_planning.surveying.skyline import altitude_over
from uas_planning.surveying.survey import first_blocked, survey_route

_ABOVE = 0.001
_HIGHEST = 10_000


class BlockedError(InputError):
    """The search found no way round the `barrier`."""

    def __init__(self, message: str, barrier: Barrier) -> None:
        super().__init__(message)
        self.barrier = barrier


def straight_way(points: list[LonLat], maps: Maps) -> Way:
    """Through just these points, at full width."""
    line = CentreLine(points, maps.base)
    grids = line.grids_or_advice([maps.base.side_streams] * line.segments)
    return Way(line, survey_route(maps, grids))


def any_way(points: list[LonLat], maps: Maps, geozones: NearbyGeozones, streams_needed: int) -> Way:
    """The straight way if that is open, or else the same narrowed, or else a way round."""
    streams_needed = min(streams_needed, 2 * maps.base.side_streams + 1)
    line = CentreLine(points, maps.base)
    if _is_open(line, maps, maps.base.side_streams) or not line.fits([0] * line.segments):
        return straight_way(points, maps)
    if _is_open(line, maps, 0):
        return widened(line, maps, streams_needed)
    search = WaySearch(points, maps)
    if way := search.best(streams_needed):
        return way
    barrier = barrier_of(search)
    higher = _higher(line, maps, geozones, barrier)
    raise BlockedError(barrier.message(maps.survey.altitude, higher), barrier)


def _is_open(line: CentreLine, maps: Maps, side_streams: int) -> bool:
    widths = [side_streams] * line.segments
    return line.fits(widths) and first_blocked(maps, line.grids(widths)) is None


def _higher(line: CentreLine, maps: Maps, geozones: NearbyGeozones, barrier: Barrier) -> str:
    """The advice on the least altitude at which a blocked route would pass."""
    survey, known = maps.survey, barrier.chart.obstacles.tops
    half = survey.altitude - survey.floor
    above = geozones.closures(altitude=survey.floor + _HIGHEST / 2, thickness=_HIGHEST)
    lowest = known[barrier.obstacles].min(initial=math.inf) if barrier.is_whole else survey.floor
    tops = np.unique([*known, *(each.top for each in above)])
    tops = tops[(tops >= lowest) & (tops + half < _HIGHEST)].tolist()
    bottoms = sorted(each.bottom for each in above)

    def passes_over(top: float) -> bool:
        altitude = top + half + _ABOVE
        layer = survey.model_copy(update={"altitude": altitude})
        there = replace(maps, survey=layer, closures=geozones.closures(altitude=altitude))
        return (
            any(_is_open(line, there, width) for width in (0, maps.base.side_streams))
            or WaySearch(line.points, there).shortest(any_will_do=True) is not None
        )

    # Higher is only ever better until the ceiling reaches another geozone.
    for _, group in groupby(tops, lambda top: bisect.bisect(bottoms, top + 2 * half + _ABOVE)):
        run = list(group)
        least = 0 if passes_over(run[0]) else bisect.bisect(run, False, lo=1, key=passes_over)
        if least < len(run):
            overhead = [bottom for bottom in bottoms if run[least] < bottom < math.inf]
            caveat = f", though a geozone begins at {overhead[0]:g} m" if overhead else ""
            return altitude_over(run[least], survey) + caveat
    return altitude_over(math.inf, survey)
