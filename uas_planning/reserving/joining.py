"""Joining one grid's bands into a reservation that can be flown from end to end."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from uas_env import Scenario
from uas_env.graph import Graph, graph_of

Flags = NDArray[np.bool_]

_AT_NODE, _ON_ROW = 0, 1
"""A zone is two states, as only a nodal arrival may descend."""
_FREE = 1e-9
_NEVER_FLOWN = 10


def joined(leg: Scenario, bands: Flags, flight_time: NDArray[np.int64]) -> Flags:
    """`bands` without no-fly zones, and with the further zones that make them one piece.

    That piece has a way from the source to the end. Any other in which a UAS flew gets a way in
    and out; the rest are dropped. Ways take few further zones, and prefer the busiest.
    """
    wanted, centre = bands & ~leg.graph.no_fly, leg.side_streams
    shares = flight_time / np.maximum(flight_time.sum(axis=1, keepdims=True), 1)
    prices = np.where(flight_time > 0, 2 - shares, _NEVER_FLOWN)
    source = np.zeros_like(wanted)
    source[0, centre] = True

    def ways(stops: Flags, to_destination: bool) -> Flags:
        grid = graph_of(centre, leg.levels, leg.no_fly, to_destination)
        return _ways(grid, to_destination, stops, np.where(wanted, _FREE, prices))

    def main_piece() -> Flags:
        pieces, _ = ndimage.label(wanted)
        return pieces == pieces[0, centre]

    # On the Earth a route has a destination, even if its flights end anywhere on the exit row.
    wanted |= ways(source, leg.exit == "destination" or leg.place is not None)
    if (cut_off := wanted & ~main_piece() & (flight_time > 0)).any():
        wanted |= ways(cut_off, leg.exit == "destination")
    return main_piece()


def _ways(grid: Graph, to_destination: bool, stops: Flags, prices: NDArray[np.float64]) -> Flags:
    """The zones on the cheapest way from the source to each stop, and from there to the end."""
    width = stops.shape[1]
    moves = np.array(list(_moves(grid.open, to_destination)))
    starts, ends, passed = moves.T
    price = prices.ravel()
    costs = np.where(starts // 2 == ends // 2, _FREE, price[ends // 2])
    costs += np.where(passed == ends // 2, 0, price[passed])
    graph = sparse.csr_matrix((costs, (starts, ends)), shape=(2 * stops.size,) * 2)
    passing = {(start, end): zone for start, end, zone in moves.tolist()}

    exits = stops.size - width + np.array([width // 2] if to_destination else range(width))
    source = 2 * (width // 2) + _AT_NODE
    before = dijkstra(graph, indices=source, return_predecessors=True)[1]
    after = dijkstra(graph.T, indices=2 * exits + _ON_ROW, return_predecessors=True, min_only=True)[
        1
    ]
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


def _moves(is_open: Flags, to_destination: bool) -> Iterator[tuple[int, int, int]]:
    """From a state, to a state, and through a zone. A descent needs the zone inward as well."""
    width, free = is_open.shape[1], is_open.ravel().tolist()
    centre = width // 2
    for zone in np.flatnonzero(is_open).tolist():
        stream = zone % width - centre
        inward = zone - (stream > 0) + (stream < 0)
        yield 2 * zone + _AT_NODE, 2 * zone + _ON_ROW, zone
        if zone + width >= len(free):
            if to_destination and stream:
                yield 2 * zone + _ON_ROW, 2 * inward + _ON_ROW, inward
            continue
        if free[zone + width]:
            yield 2 * zone + _ON_ROW, 2 * (zone + width) + _AT_NODE, zone + width
        if stream and free[inward] and free[inward + width]:
            yield 2 * zone + _AT_NODE, 2 * (inward + width) + _AT_NODE, inward
        for step in (-1, 1):
            if abs(stream) < abs(stream + step) <= centre and free[zone + step]:
                yield 2 * zone + _ON_ROW, 2 * (zone + step) + _ON_ROW, zone + step
