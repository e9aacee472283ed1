"""The linear programme: the cheapest flow of one flight over a grid's heading graph."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env import Scenario
from uas_env.actions import DESCEND, UPSTREAM

_NODE, _EDGE = 0, 1
"""A UAS comes onto a zone's row at its node, or from the side at its innermost cell."""
_INFEASIBLE = 2


class _Arc(NamedTuple):
    """From a place in one zone to a place in another. Zones are (row, column)."""

    start: tuple[int, int, int]
    end: tuple[int, int, int]
    cost: float


class UnsolvedError(Exception):
    """The solver gave neither an optimum nor a proof that there is none."""


def least_detour_cost(leg: Scenario) -> float:
    """No more than any flight over the grid costs, even with nobody about."""
    return int(leg.graph.detour[0, leg.side_streams]) * (leg.look_ahead + 1) * leg.costs.lateral


def costs_to_go(leg: Scenario, prices: NDArray[np.float64]) -> NDArray[np.float64]:
    """The least cost to the end in an empty sky, if each entry also pays its zone's price.

    It is by row and column, from the zone's node and then from its innermost cell.
    """
    least = np.full((*leg.graph.open.shape, 2), np.inf)
    least[-1, :, _NODE] = np.where(leg.graph.open[-1], _cost_on_exit_row(leg), np.inf)
    costs, paid = least.tolist(), prices.tolist()
    from_the_end = sorted(
        _moves(leg), key=lambda arc: (-arc.start[0], -abs(arc.start[1] - leg.side_streams))
    )
    for (row, column, place), (to_row, to_column, to_place), cost in from_the_end:
        cost += costs[to_row][to_column][to_place] + paid[to_row][to_column] * (to_row > row)
        costs[row][column][place] = min(costs[row][column][place], cost)
    return np.array(costs)


class Flow:
    """The programme for a grid, to be solved for any room in its zones."""

    def __init__(self, leg: Scenario) -> None:
        from scipy.sparse import coo_array  # SciPy is slow to import.

        moves = list(_moves(leg))
        starts, ends, costs = (np.array(each) for each in zip(*moves, strict=True))
        shape = (*leg.graph.open.shape, 2)
        starts, ends = (np.ravel_multi_index(each.T, shape) for each in (starts, ends))
        places, by_level = math.prod(shape), 2 * shape[1]
        leaves, reaches = (
            coo_array(
                (np.ones(len(moves)), (each, range(len(moves)))), (places, len(moves))
            ).tocsr()
            for each in (starts, ends)
        )
        self._balance = (leaves - reaches)[:-by_level]
        self._supply = np.zeros(places - by_level)
        self._supply[2 * leg.side_streams] = 1
        self._entries = reaches[by_level::2]
        self._costs = costs + self._entries[-shape[1] :].T @ _cost_on_exit_row(leg)
        self._crowding = leg.costs.crowding

    def cheapest(self, room: NDArray[np.float64]) -> float:
        """The least cost of a flight, which is infinite if there is no room.

        Args:
            room: for each zone from level 2 on, the share of flights that can enter it within M.
        """
        solved = self._solved(np.minimum(room.ravel(), 1), self._crowding)
        if solved.status == _INFEASIBLE:
            return math.inf
        if not solved.success:
            raise UnsolvedError(solved.message)
        return max(float(solved.fun), 0.0)

    def dual_prices(self, room: NDArray[np.float64], excess: float) -> NDArray[np.float64]:
        """What more `room` in each zone would save, if an entry beyond it costs `excess`."""
        return np.maximum(-self._solved(room, excess).ineqlin.marginals, 0)

    def _solved(self, room: NDArray[np.float64], excess: float) -> Any:
        """An `excess` of 0 forbids entries beyond the room."""
        from scipy.optimize import linprog
        from scipy.sparse import csr_array, eye_array, hstack

        zones = room.size
        most_excess = np.full(zones, np.inf if excess else 0)
        most = np.concatenate([np.full(len(self._costs), np.inf), most_excess])
        return linprog(
            np.concatenate([self._costs, np.full(zones, excess)]),
            A_ub=hstack([self._entries, -eye_array(zones)]),
            b_ub=room,
            A_eq=hstack([self._balance, csr_array((len(self._supply), zones))]),
            b_eq=self._supply,
            bounds=np.column_stack([np.zeros_like(most), most]),
            method="highs",
        )


def _cost_on_exit_row(leg: Scenario) -> NDArray[np.float64]:
    cells = np.abs(np.arange(-leg.side_streams, leg.side_streams + 1)) * leg.zone_size
    return cells * float(leg.costs.lateral * (leg.exit == "destination"))


def _moves(leg: Scenario) -> Iterator[_Arc]:
    """The graph's moves, each from the places in its zone at which it can begin, with its cost."""
    costs, reach, size = leg.costs, leg.look_ahead, leg.zone_size
    # From the edge, each cell that is left to the node is flown either along the row or diagonally.
    edge_to_node = reach * min(costs.lateral, costs.diagonal)
    # Where several flows are as cheap, the order of the moves decides the dual prices.
    for row, column, action, to_row, to_column in sorted(leg.graph.moves, key=lambda at: at[:2]):
        if row == leg.levels:
            continue
        node, edge = (row, column, _NODE), (row, column, _EDGE)
        ahead, beside = (to_row, to_column, _NODE), (to_row, to_column, _EDGE)
        offset = costs.offset * abs(to_column - leg.side_streams)
        if action == UPSTREAM:
            yield _Arc(node, ahead, offset)
            yield _Arc(edge, ahead, offset + edge_to_node)
        elif action == DESCEND:
            yield _Arc(node, ahead, size * costs.diagonal + offset)
        else:
            yield _Arc(node, beside, (reach + 1) * costs.lateral)
            yield _Arc(edge, beside, size * costs.lateral)
