"""The map of zones: which are closed or walled, and how far round the way to the exit leads."""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

NO_WAY = 1_000_000
"""The detour from a closed zone."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Read-only maps, indexed `[level - 1, stream + side_streams]`. The last row is the exit's.

    Attributes:
        no_fly: the zones that the scenario lists.
        open: neither no-fly nor a dead end.
        walled: open, below the exit level, and with no open outward neighbour.
        reachable: open, and on some path of the heading graph from the source.
        detour: the fewest sideways moves between zones on the way from there to the end.
    """

    no_fly: NDArray[np.bool_]
    open: NDArray[np.bool_]
    walled: NDArray[np.bool_]
    reachable: NDArray[np.bool_]
    detour: NDArray[np.int64]


@lru_cache(maxsize=64)
def map_grid(
    side_streams: int, levels: int, no_fly: tuple[tuple[int, int], ...], to_destination: bool
) -> Grid:
    """Work out the maps. It makes no checks, so that it can also explain a blocked source."""
    listed = np.zeros((levels + 1, 2 * side_streams + 1), bool)
    for stream, level in no_fly:
        listed[level - 1, stream + side_streams] = True
    detour = _detours(listed, to_destination)
    is_open = detour < NO_WAY
    walled = is_open.copy()
    walled[-1] = False
    for column in range(listed.shape[1]):
        for outer in _outward_columns(column, side_streams):
            walled[:, column] &= ~is_open[:, outer]
    maps = (listed, is_open, walled, reach(is_open), detour)
    for array in maps:
        array.flags.writeable = False
    return Grid(*maps)


def blocked_level(grid: Grid) -> int:
    """Where the source is blocked: the first level that no way reaches, or else the exit's."""
    return min(int(reach(~grid.no_fly).any(axis=1).sum()) + 1, len(grid.no_fly))


def reach(free: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The zones that the heading graph leads to from the source, through `free` zones only."""
    centre = free.shape[1] // 2
    # As lists, which are several times faster one entry at a time.
    is_free, reached = free.tolist(), np.zeros_like(free).tolist()
    reached[0][centre] = is_free[0][centre]
    for (here, ahead), (free_here, free_ahead) in zip(
        pairwise(reached), pairwise(is_free), strict=True
    ):
        arrivals = here.copy()
        for column, outers, inner in reversed(_outside_in(centre)):
            if not here[column]:
                continue
            for outer in outers:
                here[outer] |= free_here[outer]
            ahead[column] |= free_ahead[column]
            if arrivals[column] and free_here[inner]:
                ahead[inner] |= free_ahead[inner]
    return np.array(reached)


def _detours(no_fly: NDArray[np.bool_], to_destination: bool) -> NDArray[np.int64]:
    centre = no_fly.shape[1] // 2
    listed, detour = no_fly.tolist(), np.full(no_fly.shape, NO_WAY).tolist()
    for column in range(no_fly.shape[1]):
        first, last = sorted((column, centre)) if to_destination else (column, column)
        if not any(listed[-1][first : last + 1]):
            detour[-1][column] = last - first
    for row in reversed(range(len(no_fly) - 1)):
        here, ahead = detour[row], detour[row + 1]
        # A descent never makes a zone open, as only nodal arrivals may take it, so the open zones
        # are settled first.
        for with_descents in (False, True):
            for column, outers, inner in _outside_in(centre):
                if listed[row][column]:
                    continue
                least = ahead[column]
                for outer in outers:
                    least = min(least, here[outer] + 1)
                if with_descents and here[column] < NO_WAY and here[inner] < NO_WAY:
                    least = min(least, ahead[inner])
                here[column] = least
    return np.array(detour)


@cache
def _outside_in(centre: int) -> list[tuple[int, list[int], int]]:
    """Each column, with its outward neighbours and its inward one."""
    columns = sorted(range(2 * centre + 1), key=lambda column: -abs(column - centre))
    return [(at, _outward_columns(at, centre), _inward_column(at, centre)) for at in columns]


def _outward_columns(column: int, centre: int) -> list[int]:
    beside = (column - 1, column + 1)
    return [other for other in beside if abs(column - centre) < abs(other - centre) <= centre]


def _inward_column(column: int, centre: int) -> int:
    return column - (column > centre) + (column < centre)
