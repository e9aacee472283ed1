"""What the map says of the whole way ahead: the feature function of `learned-v2`."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from baselines.policies.grid_tables import GridTables, Table
from uas_env import Observed, Scenario

_ASIDE, _FURTHEST = 3, 4
WIDTH = 3 * (2 * _ASIDE + 1) + 6


class MapAhead:
    """Features that depend only on a UAS's zone, mirrored as the rest of its observation is.

    For each of the seven streams about it: how near the next closed zone is, the share of the
    levels ahead that are closed, and the detour from the next level on. Then for its own side of
    stream 0 and for the other: the fewest open streams on any level ahead, and the greatest and
    the mean distance to the innermost open one.
    """

    def __init__(self) -> None:
        self._tables = GridTables(_both_ways)

    def __call__(self, observed: Observed) -> Table:
        return self._tables(observed)


@lru_cache(maxsize=64)
def _both_ways(leg: Scenario) -> Table:
    is_open, detour = leg.graph.open, leg.graph.detour
    return np.stack([_right_half(is_open[:, ::way], detour[:, ::way]) for way in (1, -1)])


def _right_half(is_open: NDArray[np.bool_], detour: NDArray[np.int64]) -> Table:
    """By level, and by stream from 0 rightward. The exit level has nothing ahead, so it is 0."""
    levels, centre = len(is_open) - 1, is_open.shape[1] // 2
    closed = np.pad(~is_open[1:], ((0, 0), (_ASIDE, _ASIDE)), constant_values=True)
    rows = np.arange(levels)[:, None]
    to_go = levels - rows
    next_closed = np.minimum.accumulate(np.where(closed, rows, np.inf)[::-1])[::-1]
    detours = np.pad(detour[1:], ((0, 0), (_ASIDE, _ASIDE)), constant_values=_FURTHEST)
    by_stream = (
        (next_closed - rows + 1) ** -0.5,
        closed[::-1].cumsum(axis=0)[::-1] / to_go,
        np.minimum(detours, _FURTHEST) / _FURTHEST,
    )
    about = np.arange(centre, 2 * centre + 1)[:, None] + np.arange(2 * _ASIDE + 1)
    sides = []
    for side in (is_open[1:, centre + 1 :], is_open[1:, :centre][:, ::-1]):
        widths = np.minimum(side.sum(axis=1), _FURTHEST)[::-1]
        inner = np.minimum((~side).cumprod(axis=1).sum(axis=1), _FURTHEST)[::-1]
        sides += [np.minimum.accumulate(widths), np.maximum.accumulate(inner)]
        sides.append(inner.cumsum() / to_go[::-1, 0])
    whole = np.transpose(sides)[::-1, None].repeat(centre + 1, axis=1) / _FURTHEST
    table = np.concatenate([*(each[:, about] for each in by_stream), whole], axis=2)
    return np.pad(table, ((0, 1), (0, 0), (0, 0))).astype(np.float32)
