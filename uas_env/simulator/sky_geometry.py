"""Where a sky's grids lie, in the form in which the simulator looks them up."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uas_env.airspace import PlacedGrid
from uas_env.simulator.flying import spatial_hash
from uas_env.simulator.flying.broadcasts import ZONES_PER_LOOKUP_TILE


def placing_of(grid: PlacedGrid, first: PlacedGrid) -> dict[str, Any]:
    """Fields of a `GridRecord`. In the first grid's cells, a sky looks the same however it lies."""
    (x, y), (forward_x, forward_y) = first.to_cells(grid.source), first.axes @ grid.forward
    fields = {"origin_x": x, "origin_y": y, "forward_x": forward_x, "forward_y": forward_y}
    return fields | {"link_slots": grid.link_slots, "link": _link_path(grid, first)}


def _link_path(grid: PlacedGrid, first: PlacedGrid) -> list[float]:
    """At an even speed, to the waypoint and on."""
    points = first.to_cells([grid.source] * 3 if grid.link is None else grid.link)
    pieces = np.diff(points, axis=0)
    lengths = np.hypot(*pieces.T)
    if not (grid.link_slots and lengths.any()):
        return [*points[-1], 0, 0, 0, 0, 0, 0]
    slots = grid.link_slots * lengths / lengths.sum()
    steps = pieces / np.where(slots > 0, slots, 1)[:, None]
    return [*points[0], 0, slots[0], *steps.ravel()]


def top_speed(grids: Sequence[PlacedGrid]) -> float:
    """In cells a slot. A link that was written by hand may be faster than a diagonal."""
    steps = np.reshape([_link_path(grid, grids[0])[4:] for grid in grids], (-1, 2))
    return max(math.sqrt(2), float(np.hypot(*steps.T).max()))


def grid_lookup_of(grids: Sequence[PlacedGrid]) -> NDArray[np.uint32]:
    """For each bucket of tiles, the grids that reach into any of them.

    Those of bucket b are `lookup[lookup[b] : lookup[b + 1]]`, so there are `lookup[0] - 1` buckets.
    """
    tile_hash: Any = spatial_hash.tile_hash
    hashes = [tile_hash.py_func(*_tiles_under(grid, grids[0]).T) for grid in grids]
    buckets = 2 << sum(map(len, hashes)).bit_length()
    entries = [(each & buckets - 1) * len(grids) + number for number, each in enumerate(hashes)]
    bucket, grid = np.divmod(np.unique(np.concatenate(entries)), len(grids))
    starts = np.searchsorted(bucket, np.arange(buckets + 1)) + buckets + 1
    return np.concatenate([starts, grid]).astype(np.uint32)


def _tiles_under(grid: PlacedGrid, first: PlacedGrid) -> NDArray[np.int64]:
    size, leg = grid.scenario.zone_size, grid.scenario
    tile = ZONES_PER_LOOKUP_TILE * size
    middle = np.array([0, leg.levels * size / 2])
    half = np.array([leg.side_streams + 0.5, (leg.levels + 1) / 2]) * size + 1
    corners = first.to_cells(grid.to_metres(middle + half * [(1, 1), (1, -1), (-1, 1), (-1, -1)]))
    low, high = np.floor([corners.min(axis=0) / tile, corners.max(axis=0) / tile]).astype(np.int64)
    tiles = low + np.indices(tuple(high - low + 1)).reshape(2, -1).T
    centres = grid.to_cells(first.to_metres((tiles + 0.5) * tile))
    return tiles[(np.abs(centres - middle) <= half + tile / math.sqrt(2)).all(axis=1)]
