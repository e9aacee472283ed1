"""The least altitude at which a route that is blocked would pass."""

import bisect
import math
from collections.abc import Callable
from itertools import groupby

import numpy as np

from uas_env.scenarios import Survey
from uas_planning.routing.barrier import Barrier

_ABOVE = 0.001
_HIGHEST = 10_000


def least_floor(
    barrier: Barrier,
    survey: Survey,
    airspace: list[tuple[float, float]],
    passes: Callable[[float], bool],
) -> float:
    """The height that the layer's floor must exceed, or infinity if there is none.

    Args:
        barrier: what blocks the survey's own layer.
        survey: gives the layer.
        airspace: the bottom and top of each closed geozone near the route, at any height.
        passes: whether the route can be imported at an altitude.
    """
    known, half = barrier.chart.obstacles.tops, survey.altitude - survey.floor
    lowest = known[barrier.obstacles].min(initial=math.inf) if barrier.is_whole else survey.floor
    tops = np.unique([*known, *(top for _, top in airspace)])
    tops = tops[(tops >= lowest) & (tops + half < _HIGHEST)].tolist()
    bottoms = sorted(bottom for bottom, _ in airspace)

    def passes_over(top: float) -> bool:
        return passes(top + half + _ABOVE)

    # Higher is only ever better until the ceiling reaches another geozone.
    for _, group in groupby(tops, lambda top: bisect.bisect(bottoms, top + 2 * half + _ABOVE)):
        run = list(group)
        if passes_over(run[0]):
            return float(run[0])
        if (place := bisect.bisect(run, False, lo=1, key=passes_over)) < len(run):
            return float(run[place])
    return math.inf
