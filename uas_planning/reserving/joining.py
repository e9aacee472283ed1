"""Joining one grid's bands into a reservation that can be flown from end to end."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from uas_env import Action, Scenario
from uas_env.graph import Flags, Graph, graph_of

_AT_NODE, _ON_ROW = 0, 1
"""A zone is two states, as only a nodal arrival may descend."""
_FREE = 1e-9
_NEVER_FLOWN = 10


def joined(grid: Scenario, bands: Flags, flight_time: NDArray[np.int64]) -> Flags:
    """`bands` without no-fly zones, and with the further zones that make them one piece.

    That piece has a way from the source to the end. Any other in which a UAS flew gets a way in
    and out; the rest are dropped. Ways take few further zones, and prefer the busiest.
    """
    wanted, centre = bands & ~grid.graph.no_fly, grid.side_streams
    shares = flight_time / np.maximum(flight_time.sum(axis=1, keepdims=True), 1)
    prices = np.where(flight_time > 0, 2 - shares, _NEVER_FLOWN)
    source = np.zeros_like(wanted)
    source[0, centre] = True

    def ways(stops: Flags, to_destination: bool) -> Flags:
        graph = graph_of(centre, grid.levels, grid.no_fly, to_destination)
        return _ways(graph, stops, np.where(wanted, _FREE, prices))

    def main_piece() -> Flags:
        pieces, _ = ndimage.label(wanted)
        return pieces == pieces[0, centre]

    # On the Earth a route has a destination, even if its flights end anywhere on the exit row.
    wanted |= ways(source, grid.exit == "destination" or grid.place is not None)
    if (cut_off := wanted & ~main_piece() & (flight_time > 0)).any():
        wanted |= ways(cut_off, grid.exit == "destination")
    return main_piece()


def _ways(graph: Graph, stops: Flags, prices: NDArray[np.float64]) -> Flags:
    """The zones on the cheapest way from the source to each stop, and from there to the end."""
    width, price = stops.shape[1], prices.ravel()
    passing = _steps(graph)
    (starts, ends), passed = np.transpose(list(passing)), np.array(list(passing.values()))
    costs = np.where(starts // 2 == ends // 2, _FREE, price[ends // 2])
    costs += np.where(passed == ends // 2, 0, price[passed])
    steps = sparse.csr_matrix((costs, (starts, ends)), shape=(2 * stops.size,) * 2)

    columns = np.array([width // 2] if graph.to_destination else range(width))
    source, exits = 2 * (width // 2) + _AT_NODE, 2 * (stops.size - width + columns) + _ON_ROW
    before = dijkstra(steps, indices=source, return_predecessors=True)[1]
    after = dijkstra(steps.T, indices=exits, return_predecessors=True, min_only=True)[1]
    taken = np.zeros(stops.size, bool)
    for tree, backwards in ((before.tolist(), True), (after.tolist(), False)):
        seen = set()
        for state in (2 * np.flatnonzero(stops) + _ON_ROW).tolist():
            while state not in seen and (other := tree[state]) >= 0:
                seen.add(state)
                move = (other, state) if backwards else (state, other)
                taken[[state // 2, other // 2, passing[move]]] = True
                state = other
    return taken.reshape(stops.shape)


def _steps(graph: Graph) -> dict[tuple[int, int], int]:
    """From one state to another, with the zone that is passed: for a descent, the one inward."""
    width, zones = graph.open.shape[1], np.flatnonzero(graph.open).tolist()
    steps = {(2 * zone + _AT_NODE, 2 * zone + _ON_ROW): zone for zone in zones}
    for row, column, action, to_row, to_column in graph.moves:
        descends = action == Action.DESCEND
        start = 2 * (row * width + column) + (_AT_NODE if descends else _ON_ROW)
        end = 2 * (to_row * width + to_column) + (_AT_NODE if to_row > row else _ON_ROW)
        steps[start, end] = (row if descends else to_row) * width + to_column
    return steps
