"""Zones and links as rectangles on the flat map of `placed_grids`. It needs no extra."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env import PlacedGrid
from uas_env.airspace import Points

LINK_HALF_WIDTH = 1.5
"""Cells to each side of a link's centre line that must be clear, and are reserved."""
_NO_LENGTH = 1e-6


class Boxes(NamedTuple):
    """Rectangles, each with the vectors from its centre to its right side and to its far end."""

    centres: Points
    halves: Points
    levels: NDArray[np.int64]

    @property
    def corners(self) -> Points:
        return self.centres[:, None] + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) @ self.halves

    def grown(self, metres: float) -> "Boxes":
        """By so much on every side."""
        lengths = np.linalg.norm(self.halves, axis=2, keepdims=True)
        return self._replace(halves=self.halves * (1 + metres / lengths))


def zone_boxes(grid: PlacedGrid, zones: NDArray[np.bool_]) -> Boxes:
    keys, (rows, columns) = grid.scenario, np.nonzero(zones)
    cells = np.column_stack([columns - keys.side_streams, rows]) * keys.zone_size
    halves = grid.axes * keys.zone_size * keys.cell_metres / 2
    return Boxes(grid.to_metres(cells), np.tile(halves, (len(rows), 1, 1)), rows + 1)


def link_boxes(grid: PlacedGrid) -> Iterator[Boxes]:
    """The strip that leads to a grid, in pieces no longer than a zone."""
    keys = grid.scenario
    for start, end in pairwise(() if grid.link is None else grid.link):
        if (length := np.hypot(*(end - start))) < _NO_LENGTH:
            continue
        count = int(np.ceil(length / (keys.zone_size * keys.cell_metres)))
        along = (end - start) / count
        across = along[::-1] * (1, -1) * LINK_HALF_WIDTH * keys.cell_metres * count / length
        centres = start + (np.arange(count)[:, None] + 0.5) * along
        yield Boxes(centres, np.tile([across, along / 2], (count, 1, 1)), np.zeros(count, int))
