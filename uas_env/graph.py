"""The legal moves between the zones of a grid, and where they lead.

Everything in Python that asks where a UAS may fly reads `moves_through`. The compiled rules say
the same for themselves, and tests/uas_env/test_graph.py holds the two together.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env.actions import DESCEND, OUTWARD, OUTWARD_LEFT, UPSTREAM

NO_WAY = 1_000_000
"""The detour from a closed zone."""

Flags = NDArray[np.bool_]


class Move(NamedTuple):
    """From one zone to another. A row is `level - 1`, and a column `stream + side_streams`.

    Only a UAS that has just reached a node may `DESCEND`. On the exit row `UPSTREAM` carries on
    inward, to the destination.
    """

    row: int
    column: int
    action: int
    to_row: int
    to_column: int


@dataclass(frozen=True, eq=False)
class Graph:
    """Read-only maps, indexed by row and column. The last row is the exit's.

    Attributes:
        no_fly: the zones that the scenario lists.
        open: neither no-fly nor a dead end.
        detour: the fewest sideways moves between zones on the way from there to the end.
        to_destination: flights end in the middle of the exit row, not anywhere on it.
    """

    no_fly: Flags
    open: Flags
    detour: NDArray[np.int64]
    to_destination: bool

    @property
    def moves(self) -> list[Move]:
        return moves_through(self.open, self.to_destination)

    @cached_property
    def walled(self) -> Flags:
        """Open, below the exit level, and with no move outward."""
        walled = self.open.copy()
        walled[-1] = False
        for row, column, action, _, _ in self.moves:
            if action in (OUTWARD, OUTWARD_LEFT):
                walled[row, column] = False
        return _read_only(walled)

    @cached_property
    def reachable(self) -> Flags:
        """Open, and on some way from the source to the exit row."""
        return _read_only(_reach(self.open))

    @property
    def blocked_level(self) -> int:
        """Where the source is blocked: the first level that no way reaches, or else the exit's."""
        return min(int(_reach(~self.no_fly).any(axis=1).sum()) + 1, len(self.no_fly))


@lru_cache(maxsize=64)
def graph_of(
    side_streams: int, levels: int, no_fly: tuple[tuple[int, int], ...], to_destination: bool
) -> Graph:
    """It makes no checks, so that it can also explain a blocked source."""
    listed = np.zeros((levels + 1, 2 * side_streams + 1), bool)
    for stream, level in no_fly:
        listed[level - 1, stream + side_streams] = True
    # A descent never makes a zone open, as a UAS that comes along its row may not take it.
    is_open = _detours(~listed, to_destination, descents=False) < NO_WAY
    detour = _detours(is_open, to_destination, descents=True)
    return Graph(_read_only(listed), _read_only(is_open), _read_only(detour), to_destination)


def moves_through(free: Flags, to_destination: bool = False) -> list[Move]:
    """Every move that keeps to `free` zones. None comes before one that can lead to it."""
    is_free, centre, exit_row = free.tolist(), free.shape[1] // 2, len(free) - 1
    inside_out = sorted(range(2 * centre + 1), key=lambda column: abs(column - centre))
    moves = []
    for row, here in enumerate(is_free):
        for column in inside_out[:: -1 if row == exit_row else 1]:
            side = (column > centre) - (column < centre)
            inner = column - side
            if not here[column]:
                continue
            if row == exit_row:
                if to_destination and side and here[inner]:
                    moves.append(Move(row, column, UPSTREAM, row, inner))
                continue
            if is_free[row + 1][column]:
                moves.append(Move(row, column, UPSTREAM, row + 1, column))
            if side and here[inner] and is_free[row + 1][inner]:
                moves.append(Move(row, column, DESCEND, row + 1, inner))
            for action, step in [(OUTWARD, side)] if side else [(OUTWARD_LEFT, -1), (OUTWARD, 1)]:
                if abs(column + step - centre) <= centre and here[column + step]:
                    moves.append(Move(row, column, action, row, column + step))
    return moves


def _reach(free: Flags) -> Flags:
    centre = free.shape[1] // 2
    # As lists, which are several times faster one entry at a time.
    reached, arrived = np.zeros((2, *free.shape), bool).tolist()
    reached[0][centre] = free[0, centre]
    for row, column, action, to_row, to_column in moves_through(free):
        if (arrived if action == DESCEND else reached)[row][column]:
            reached[to_row][to_column] = True
            arrived[to_row][to_column] |= to_row > row
    return np.array(reached)


def _detours(free: Flags, to_destination: bool, descents: bool) -> NDArray[np.int64]:
    ends = free[-1] & (np.arange(free.shape[1]) == free.shape[1] // 2 if to_destination else True)
    detour = [*np.full(free[:-1].shape, NO_WAY).tolist(), np.where(ends, 0, NO_WAY).tolist()]
    for row, column, action, to_row, to_column in reversed(moves_through(free, to_destination)):
        further = detour[to_row][to_column] + (to_row == row)
        if further < detour[row][column] and (descents or action != DESCEND):
            detour[row][column] = further
    return np.array(detour)


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
