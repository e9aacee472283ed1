"""The shortest lane through free space, and the cheapest way along any pairs of points."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay, KDTree

from uas_env.airspace import Points
from uas_planning.routing.space import FreeSpace
from uas_planning.surveying.obstacles import Indices

_OPEN_NODES = 2_000
_TOLERANCE = 0.08
"""Zones by which the edge of the space is simplified. That opens and closes no gap."""
_PLACES_SKIPPED = 60


class LaneMesh:
    """A mesh over the space, which follows its edge into every gap."""

    def __init__(self, space: FreeSpace, zone: float) -> None:
        step = max(zone, math.sqrt(space.shape.area / _OPEN_NODES))
        self._space = FreeSpace(space.shape.simplify(_TOLERANCE * zone).segmentize(step))
        rim, onward, _ = self._space.rim
        self._nodes = np.vstack([rim, self._space.lattice(step, self._space.shape)])
        pairs = _neighbours(self._nodes)
        along_rim = np.column_stack([np.arange(len(rim)), onward])
        pairs = once_each(pairs[self._space.sees(*self._nodes[pairs.T])], along_rim)
        self._pairs = np.vstack([pairs, pairs[:, ::-1]])

    def between(self, start: Points, end: Points) -> Points | None:
        """The corners of the lane from one point of the space to another."""
        first, last = KDTree(self._nodes).query([[start], [end]])[1]
        costs = lengths_of(self._nodes, self._pairs) + 1e-6
        path = cheapest(len(self._nodes), self._pairs, costs, first, last)
        if path is None:
            return None
        return self._pulled(self._pulled(np.vstack([start, self._nodes[path], end])))

    def _pulled(self, line: Points) -> Points:
        """Taut, through as few of its own points as will do."""
        order = np.arange(len(line))
        pairs = pairs_within(order, _PLACES_SKIPPED)
        pairs = pairs[(np.diff(pairs)[:, 0] == 1) | self._space.sees(*line[pairs.T])]
        return line[cheapest(len(line), pairs, lengths_of(line, pairs) + 1, order[:1], order[-1:])]


def _neighbours(nodes: Points) -> Indices:
    """Those of a triangulation, and theirs, so that a way need not zigzag."""
    if len(nodes) < 4:
        return pairs_within(np.arange(len(nodes)), 2)
    starts, others = Delaunay(nodes, qhull_options="QJ").vertex_neighbor_vertices
    near = sparse.csr_matrix((np.ones(len(others)), others, starts), shape=(len(nodes),) * 2)
    return np.column_stack(sparse.triu(near + near @ near, 1).nonzero())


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
