"""The `conserving` model over a whole grid: level by level, with Rule 7's effect backward."""

from itertools import zip_longest

import numpy as np

from baselines.queuing.conserving_row import Arrivals, Row
from baselines.queuing.counts import NOTHING, Counts, binomial, mean, thinning
from baselines.queuing.steady import Steady, Zone, ZoneMeasures

_MOST_PASSES = 6
_SETTLED = 0.005


def estimate_conserving(air: Steady) -> dict[Zone, ZoneMeasures]:
    measures: dict[Zone, ZoneMeasures] = {}
    arrivals = Arrivals(binomial(air.size, air.rate), {}, {})
    for level in range(1, air.levels + 1):
        row = _solve_with_next(air, level, arrivals)
        measures |= {(stream, level): each for stream, each in row.measures.items()}
        arrivals = row.departures
    return measures


def _solve_with_next(air: Steady, level: int, arrivals: Arrivals) -> Row:
    """UAS that must cross a zone of the next level count in it (Rule 7), and so hold this level up.

    How many they are depends in turn on this level, so the two are solved to a fixed point.
    """
    foreseen: dict[int, Counts] = {}
    row = Row(air, level, arrivals, foreseen)
    if level == air.levels or air.grid.open[level + 1].all():
        return row
    for _ in range(_MOST_PASSES):
        latest = _foreseen(air, level + 1, Row(air, level + 1, row.departures, {}))
        earlier = {stream: foreseen.get(stream, NOTHING) for stream in latest}
        if all(abs(mean(latest[at]) - mean(earlier[at])) < _SETTLED for at in latest):
            break
        foreseen = {at: _midway(earlier[at], latest[at]) for at in latest} if foreseen else latest
        row = Row(air, level, arrivals, foreseen)
    return row


def _foreseen(air: Steady, level: int, row: Row) -> dict[int, Counts]:
    counts = {}
    for stream, lateral in row.lateral.items():
        if stream and not air.is_open(stream, level + 1):
            inner_blocked = not air.is_open(stream - np.sign(stream), level + 1)
            # It counts for S slots, or only L + 1 if it came from a zone that is not blocked.
            # An observer can wait out L of them.
            lasting = 1.0 if inner_blocked else 1 / (air.look_ahead + 1)
            counts[stream] = lateral @ thinning(len(lateral) - 1, lasting)
    return counts


def _midway(one: Counts, other: Counts) -> Counts:
    return np.mean(list(zip_longest(one, other, fillvalue=0.0)), axis=1)
