"""The shortest lane through free space, however tightly it winds."""

import math

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, KDTree

from uas_env.airspace import Points
from uas_planning.routing.roadmap import cheapest, lengths_of, once_each, pairs_within
from uas_planning.routing.space import Mask, Space
from uas_planning.surveying.obstacles import Indices

_OPEN_NODES = 2_000
_TOLERANCE = 0.08
"""Zones by which the edge of the space is simplified. That opens and closes no gap."""
_PLACES_SKIPPED = 60


class Lanes:
    """A mesh over the space, which follows its edge into every gap."""

    def __init__(self, space: Space, zone: float) -> None:
        step = max(zone, math.sqrt(space.shape.area / _OPEN_NODES))
        self._space = Space(space.shape.simplify(_TOLERANCE * zone).segmentize(step))
        rim, onward, _ = self._space.rim
        self._nodes = np.vstack([rim, self._space.lattice(step, self._space.shape)])
        pairs = _neighbours(self._nodes)
        along_rim = np.column_stack([np.arange(len(rim)), onward])
        pairs = once_each(pairs[self._sees(self._nodes, pairs)], along_rim)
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
        pairs = pairs[(np.diff(pairs)[:, 0] == 1) | self._sees(line, pairs)]
        return line[cheapest(len(line), pairs, lengths_of(line, pairs) + 1, order[:1], order[-1:])]

    def _sees(self, nodes: Points, pairs: Indices) -> Mask:
        return self._space.sees(nodes[pairs[:, 0]], nodes[pairs[:, 1]])


def _neighbours(nodes: Points) -> Indices:
    """Those of a triangulation, and theirs, so that a way need not zigzag."""
    if len(nodes) < 4:
        return pairs_within(np.arange(len(nodes)), 2)
    starts, others = Delaunay(nodes, qhull_options="QJ").vertex_neighbor_vertices
    near = sparse.csr_matrix((np.ones(len(others)), others, starts), shape=(len(nodes),) * 2)
    return np.column_stack(sparse.triu(near + near @ near, 1).nonzero())
