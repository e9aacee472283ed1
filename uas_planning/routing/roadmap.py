"""Points joined by straight lines, and the cheapest way along those."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from uas_env.airspace import Points
from uas_planning.surveying.obstacles import Indices


def lengths_of(nodes: Points, pairs: Indices) -> NDArray[np.float64]:
    points = nodes[:, 0] + 1j * nodes[:, 1]
    return np.abs(points[pairs[:, 0]] - points[pairs[:, 1]])


def length_of(line: Points) -> float:
    return float(np.hypot(*np.diff(line, axis=0).T).sum())


def cheapest(
    count: int, pairs: Indices, costs: NDArray[np.float64], starts: Indices, ends: Indices
) -> Indices | None:
    """The nodes from any of `starts` to any of `ends`, along pairs that lead one way only."""
    graph = sparse.csr_matrix((costs, pairs.T), shape=(count, count))
    totals, previous, _ = dijkstra(graph, indices=starts, return_predecessors=True, min_only=True)
    path = [ends[totals[ends].argmin()]]
    if np.isinf(totals[path[0]]):
        return None
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    return np.array(path[::-1])


def pairs_within(order: Indices, places: int) -> Indices:
    """Each node with those that follow it by up to so many places."""
    steps = range(1, min(places + 1, len(order)))
    pairs = [np.column_stack([order[:-step], order[step:]]) for step in steps]
    return np.vstack([np.empty((0, 2), np.intp), *pairs])


def once_each(*pairs: Indices) -> Indices:
    """The distinct pairs, each with its lesser node first."""
    one, other = np.vstack(pairs).astype(np.int64).T
    codes = np.sort(np.minimum(one, other) << 32 | np.maximum(one, other))
    codes = codes[np.diff(codes, prepend=-1) > 0]  # Many times faster than np.unique.
    return np.column_stack([codes >> 32, codes & 0xFFFFFFFF])
