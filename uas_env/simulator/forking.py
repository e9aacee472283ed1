"""Copies of an airspace that share its present, and each draw a future of their own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uas_env.simulator.compiling import entry_point
from uas_env.simulator.flying.flights import draw_broadcast
from uas_env.simulator.state.random_draws import draw_error, seed_of_fork
from uas_env.simulator.state.records import Arrays, Skies


def forked(
    arrays: Arrays, skies: Skies, airspace: int, seeds: Sequence[int]
) -> tuple[Arrays, Skies]:
    """An airspace for each seed."""
    sky = skies.records[airspace]
    own = Arrays._make(each[sky["first_grid"] : sky["stop_grid"]] for each in arrays)
    own = own._replace(tracks=_keeping_those_in_sight(own.grids, own.tracks))
    arrays = Arrays._make(_repeated(each, len(seeds)) for each in own)
    skies = Skies._make(_repeated(each[airspace : airspace + 1], len(seeds)) for each in skies)
    skies.records["seed"] = seeds
    _reseed(arrays, skies)
    return arrays, skies


def _repeated(array: Any, times: int) -> Any:
    # As bytes, since NumPy copies records field by field.
    return np.concatenate([array.view(f"V{array.itemsize}")] * times).view(array.dtype)


def _keeping_those_in_sight(grids: Any, tracks: Any) -> Any:
    """A new version of each track, then those older ones whose UAS may still be flying."""
    if not (width := int(grids["tracks"].max())):
        return tracks
    newest, slot, size = tracks[:, :width].copy(), grids["slot"][:, None], grids["zone_size"][0]
    is_in_plane = (newest["step_x"] != 0) | (newest["step_y"] != 0)
    newest["kept_before"] = slot + 1 + np.where(is_in_plane, size, grids["look_ahead"][0])
    newest["kept_seed"], newest["older"] = grids["seed"][:, None], width
    forgotten = slot - newest["length"] - 2 * size
    versions = [newest]
    for start in range(0, tracks.shape[1], width):
        versions.append(older := tracks[:, start : start + width].copy())
        is_needed = (older["older"] > 0) & (older["kept_before"] > forgotten)
        if not (is_needed & ~grids["over"][:, None]).any():
            older["kept_before"], older["older"] = np.iinfo(np.int64).min, 0
            break
    return np.concatenate(versions, axis=1, dtype=tracks.dtype)


@entry_point
def _reseed(arrays: Arrays, skies: Skies) -> None:
    """Give each copy its grids and its seed, and draw again what no UAS can know of the present."""
    for airspace in range(len(skies.records)):
        sky = skies.records[airspace]
        sky.fork_depth += 1
        sky.lists_moves, sky.curve_points = sky.tests_every_pair, 0  # Nobody watches a fork.
        count, seed = sky.stop_grid - sky.first_grid, seed_of_fork(sky.seed, sky.fork_depth)
        sky.first_grid, sky.stop_grid = airspace * count, (airspace + 1) * count
        for grid_id in range(sky.first_grid, sky.stop_grid):
            grid, fleet = arrays.grids[grid_id], arrays.fleet[grid_id]
            grid.seed, grid.sky_seed = grid.seed ^ grid.sky_seed ^ seed, seed
            for place in range(0 if sky.shows_rows else grid.on_row):
                draw_broadcast(grid, fleet[arrays.on_row[grid_id][place]])
            for flight in range(grid.oldest, grid.admitted if sky.position_error else 0):
                history = arrays.histories[grid_id][flight & grid.fleet_mask]
                error = draw_error(grid.seed, 0, flight, sky.position_error)
                history.error_x, history.error_y = error
