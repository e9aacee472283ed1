"""What each action would cost from here to the exit: the feature function of `learned-v3`."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.policies.grid_tables import GridTables, Table
from baselines.theory.bounds.flow import costs_to_go
from baselines.theory.bounds.prices import prices_on, usual_rate
from uas_env import InputError, Observed, Scenario, observation_layout
from uas_env.actions import ACTION_COUNT, DESCEND, OUTWARD, OUTWARD_LEFT
from uas_env.features import MOST_ROOM
from uas_env.scenarios.tables import Costs

WIDTH = 10 * ACTION_COUNT + 9

# Stored weights depend on all of these, so a scenario's own costs have no part.
_COSTS = Costs(lateral=0.1, diagonal=0.02, offset=0.12, crowding=1, displacing=0.4)
_SHARE_OF_PRICE = 0.5
_CONFLICT_AT_ONCE, _CONFLICT_LATER, _CONFLICT_EXPECTED = 5, 3, 0.3
_NO_WAY = 1e6

_INNER, _OWN, _OUTER = range(3)
_PRICE, _PRICED, _UNPRICED, _PRICED_ALONG, _UNPRICED_ALONG, _RATE = range(0, 18, 3)
"""Where each begins in a table's row, for the three streams about a zone. `ALONG` is the cost to
go from the innermost cell of that stream's row. The others are for its zone on the next level."""


class _Ways(NamedTuple):
    """By way; and all but `cells` first by the UAS's cell on its row, from the innermost."""

    cells: NDArray[np.int64]
    streams: NDArray[np.int64]
    cost_of_moves: Table
    cost_to_next_row: Table


class PricedWays:
    """Joins the block `ways`, which knows the traffic nearby, to the map, which knows the rest.

    A way has three costs to the exit. One is of its moves in an empty sky. In the next, each entry
    also pays for its room. The last adds the crowding, displacing and conflicts in the block.
    An action costs what its cheapest way does.

    Ten features have a number for each action: how much dearer it is than the best in each cost,
    the last first; its cheapest way's four features in the block; the price of that way's zone; and
    whether the zone is full, and just full. Then come the cells along the row of the two sideways
    ways, the least of each cost, the prices of the three zones ahead, and the route's demand.
    """

    def __init__(self) -> None:
        self._tables = GridTables(_both_ways)

    def __call__(self, observed: Observed) -> Table:
        """A row of 49 features for each UAS of `observed`; zeros unless it is on a row."""
        seen, keys = observed.observations, observed.scenarios[0]
        if "ways" not in keys.blocks:
            raise InputError("it needs the scenario key blocks = ['ways']")
        at, size = observation_layout(keys.look_ahead, keys.blocks), keys.zone_size
        in_block = seen[:, at["ways_committed"].start : at["ways_displaced"].stop]
        traffic = in_block.reshape(len(seen), 4, -1).transpose(1, 0, 2)
        zones, ways, (x, y) = self._tables(observed), _ways(size), observed.own.positions.T
        cell = (np.abs(x) + size // 2) % size
        priced = _cost_by_map(ways, cell, zones, _PRICED, _PRICED_ALONG)
        unpriced = _cost_by_map(ways, cell, zones, _UNPRICED, _UNPRICED_ALONG)
        can_enter = _picked(zones, _PRICED + ways.streams[cell]) < _NO_WAY
        in_all = priced + _cost_of_traffic(ways, traffic, can_enter)

        is_deciding = (y >= 0) & (y % size == 0) & (seen[:, at["on_exit_row"].start] == 0)
        is_legal, best = observed.action_masks > 0, _cheapest(in_all)
        costs = [
            _picked(in_all, best),
            *(_picked(each, _cheapest(each)) for each in (priced, unpriced)),
        ]
        by_action = np.where(is_legal[:, None], np.stack(costs, axis=1), _NO_WAY)
        least = by_action.min(axis=2, keepdims=True)
        committed, expected, room, displaced = (_picked(each, best) for each in traffic)
        prices = 2 * np.sqrt(zones[:, _PRICE:_PRICED])  # Those of a bottleneck dwarf the rest.
        price = _picked(prices, _picked(ways.streams[cell], best))
        of_best = committed, expected, room, displaced, price, room <= 0, room == 0
        columns = (
            2 * np.tanh(by_action - least).reshape(len(seen), -1),
            *(each * is_legal for each in of_best),
            (ways.cells[best] * is_legal)[:, [OUTWARD, OUTWARD_LEFT]] / keys.look_ahead,
            np.minimum(least[:, :, 0] / 5, 4),
            prices,
            2 * zones[:, _RATE:],
        )
        features: Table = np.hstack(columns, dtype=np.float32)
        features[~is_deciding] = 0
        return features


def _cost_by_map(
    ways: _Ways, cell: NDArray[np.int64], zones: Table, entering: int, along: int
) -> Table:
    """Behind closed zones, the longest way on each side goes on along the row."""
    costs: Table = ways.cost_of_moves[cell] + _picked(zones, entering + ways.streams[cell])
    size = len(ways.streams)
    for way, stream in ((size, _OUTER), (2 * size, _INNER)):
        going_on = ways.cost_to_next_row[cell] + zones[:, along + stream]
        costs[:, way] = np.where(costs[:, way] < _NO_WAY, costs[:, way], going_on)
    return costs


def _cost_of_traffic(ways: _Ways, traffic: Table, can_enter: NDArray[np.bool_]) -> Table:
    """A conflict that is further along the row may yet be avoided."""
    committed, expected, room, displaced = traffic
    conflict = np.where(ways.cells < 2, _CONFLICT_AT_ONCE, _CONFLICT_LATER).astype(np.float32)
    costs: Table = conflict * committed + _CONFLICT_EXPECTED * expected
    costs += MOST_ROOM * _COSTS.displacing * displaced
    costs += np.float32(_COSTS.crowding) * ((room <= 0) & can_enter)
    return costs


def _picked(rows: NDArray[Any], columns: NDArray[np.int64]) -> NDArray[Any]:
    """As `take_along_axis`, in half the time."""
    return rows.take(columns + np.arange(0, rows.size, rows.shape[1])[:, None])


def _cheapest(costs: Table) -> NDArray[np.int64]:
    """The cheapest way of each action, or the shortest of those."""
    ways, size = np.zeros((len(costs), ACTION_COUNT), np.int64), costs.shape[1] // 2 - 1
    ways[:, [OUTWARD, OUTWARD_LEFT]] = costs[:, 1:-1].reshape(-1, 2, size).argmin(axis=2)
    ways[:, [OUTWARD, OUTWARD_LEFT, DESCEND]] += 1, size + 1, 2 * size + 1
    return ways


@cache
def _ways(size: int) -> _Ways:
    along, to_node = np.arange(1, size + 1), size // 2 - np.arange(size)
    cells, to_edge = np.r_[0, along, along, 0], to_node + size // 2
    is_far = cells > to_edge[:, None]
    is_far[:, -1] = True
    streams = np.where(is_far, np.where(np.arange(len(cells)) > size, _INNER, _OUTER), _OWN)
    diagonals = np.abs(to_node[:, None] + size * is_far - cells)
    moves = _COSTS.lateral * cells + _COSTS.diagonal * diagonals
    to_next_row = _COSTS.lateral * (to_edge + 1)
    return _Ways(cells, streams, moves.astype(np.float32), to_next_row.astype(np.float32))


@lru_cache(maxsize=64)
def _both_ways(leg: Scenario) -> Table:
    prices, centre = prices_on(leg, _COSTS), leg.side_streams
    offsets = _COSTS.offset * np.abs(np.arange(-centre, centre + 1))
    entering, along = [], []
    for paid in (_SHARE_OF_PRICE * prices, 0 * prices):
        from_node, from_edge = np.moveaxis(
            costs_to_go(leg.model_copy(update={"costs": _COSTS}), paid), 2, 0
        )
        entering.append(np.where(leg.graph.open[:-1], (offsets + paid + from_node)[1:], np.inf))
        along.append(from_edge[:-1])
    ring = (0, 1), (1, 1)  # The exit level, and the streams beyond the grid.
    costs = (
        np.pad(np.minimum(each, _NO_WAY), ring, constant_values=_NO_WAY)
        for each in entering + along
    )
    by_zone = np.stack([np.pad(prices[1:], ring), *costs], axis=2)
    about = np.arange(centre, 2 * centre + 1)[:, None] + np.arange(3)
    table = np.stack([by_zone[:, ::way][:, about].swapaxes(2, 3) for way in (1, -1)])
    table = table.reshape(*table.shape[:3], _RATE)
    return np.insert(table, _RATE, usual_rate(leg), axis=3).astype(np.float32)
