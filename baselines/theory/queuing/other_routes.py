"""The routes of a sky as crossings of one another, which is all that a queuing model can take."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from baselines.theory.steady import Passage, Passages
from uas_env import PlacedGrid
from uas_env.airspace import Points

NOTE = (
    "other routes are taken as crossings, whose UAS come at random and do not react, "
    "slot by slot, to those that they meet"
)
_NEGLIGIBLE = 0.005
_MOST_PASSAGES = 4
"""Four full ones hold 4S UAS. M is 2S at most, so more would change nothing."""


def passages_of_others(
    grids: Sequence[PlacedGrid], in_service: Sequence[NDArray[np.float64]]
) -> list[Passages]:
    """For each grid, what other routes add to its counts, given each grid's `in_service`."""
    traffic = [_foreseen(*pair) for pair in zip(grids, in_service, strict=True)]
    routes = np.array([grid.route for grid in grids])
    middles = np.array([(grid.source + grid.destination) / 2 for grid in grids])
    radii = np.array([_radius(grid) for grid in grids])
    passages = []
    for grid, middle, radius in zip(grids, middles, radii, strict=True):
        near = (np.hypot(*(middles - middle).T) < radii + radius) & (routes != grid.route)
        others = [traffic[index] for index in np.flatnonzero(near)]
        passages.append(_passages(grid, np.vstack(others)) if others else {})
    return passages


def _radius(grid: PlacedGrid) -> float:
    """Of a circle about its middle that holds the grid and the link to it."""
    leg = grid.scenario
    zones = math.hypot(leg.side_streams + 0.5, (leg.levels + 1) / 2)
    link = 0 if grid.link is None else np.hypot(*(grid.link - grid.source).T).max()
    return zones * leg.zone_size * leg.cell_metres + float(link)


def _foreseen(grid: PlacedGrid, in_service: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of (east, north, mean UAS that are heard to be there in L slots)."""
    leg, size = grid.scenario, grid.scenario.zone_size
    row, column, flown = np.indices((*in_service.shape, size - 1)).reshape(3, -1)
    cells = np.stack([(column - leg.side_streams) * size, row * size + flown + 1 + leg.look_ahead])
    means = in_service[row, column] / (size - 1) * (cells[1] <= leg.levels * size)
    rows = np.column_stack([grid.to_metres(cells.T), means])
    if grid.link is not None:
        places = _foreseen_on_link(grid, grid.link)
        rows = np.vstack([rows, np.column_stack([places, np.full(len(places), leg.peak_rate)])])
    return rows[rows[:, 2] > 0] * [1, 1, 1 - leg.broadcast_loss]


def _foreseen_on_link(grid: PlacedGrid, link: Points) -> Points:
    """For each slot on the link, the place L slots on: further along it, or else up the grid."""
    rows = np.arange(-grid.link_slots, 0) + grid.scenario.look_ahead
    along = np.cumsum([0, *np.hypot(*np.diff(link, axis=0).T)])
    flown = along[-1] * (1 + rows[rows < 0] / max(grid.link_slots, 1))
    on_link = np.column_stack([np.interp(flown, along, axis) for axis in link.T])
    return np.vstack([on_link, grid.to_metres(np.outer(rows[rows >= 0], [0, 1]))])


def _passages(grid: PlacedGrid, traffic: NDArray[np.float64]) -> Passages:
    """A zone's mean count, as if its UAS came at random and each stayed for S slots."""
    leg, size = grid.scenario, grid.scenario.zone_size
    cells = np.floor(grid.to_cells(traffic[:, :2]) + 0.5 + 1e-9).astype(int)
    stream, row = ((cells + leg.look_ahead) // size).T
    inside = (np.abs(stream) <= leg.side_streams) & (row >= 0) & (row <= leg.levels)
    means = np.zeros(grid.graph.open.shape)
    np.add.at(means, (row[inside], stream[inside] + leg.side_streams), traffic[inside, 2])
    passages = {}
    for level, column in np.argwhere(means > _NEGLIGIBLE).tolist():
        rate = min(float(means[level, column]) / size, _MOST_PASSAGES)
        tracks = math.ceil(rate)  # One takes at most a UAS a slot.
        passages[column - leg.side_streams, level + 1] = (Passage(rate / tracks, size),) * tracks
    return passages
