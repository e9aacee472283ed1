"""Conflicts between routes, where no separation is set: two UAS that come within half a cell."""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths, spatial_hash
from uas_env.simulator.flying.conflicts import clear_buckets
from uas_env.simulator.flying.flights import pay
from uas_env.simulator.flying.passing import HALF_A_CELL, comes_too_close
from uas_env.simulator.flying.paths import Point
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    AGENTS,
    AIRBORNE,
    BETWEEN_ROUTES,
    NOBODY,
    Arrays,
    HashEntry,
    SkyRecord,
)

_BUCKETS_PER_ENTRY = 32
SCRATCH_PER_ENTRY = _BUCKETS_PER_ENTRY + 1


@kernel
def _gap(
    arrays: Arrays, sky: SkyRecord, entry: HashEntry, other: HashEntry, share_left: float
) -> Point:
    grid_id, its_grid_id = sky.first_grid + entry.grid, sky.first_grid + other.grid
    x, y = paths.during_last_move(
        arrays.grids[grid_id], arrays.fleet[grid_id][entry.index], share_left
    )
    its = paths.during_last_move(
        arrays.grids[its_grid_id], arrays.fleet[its_grid_id][other.index], share_left
    )
    return its[0] - x, its[1] - y


@kernel
def _charge(arrays: Arrays, sky: SkyRecord, entry: HashEntry) -> bool:
    """Returns whether the UAS is an agent."""
    grid_id = sky.first_grid + entry.grid
    grid = arrays.grids[grid_id]
    grid.between_route_conflicts += 1
    arrays.fleet[grid_id][entry.index].in_conflict = True
    pay(grid, arrays.ledgers[grid_id][entry.index], BETWEEN_ROUTES, 1)
    return grid.pilot == AGENTS


@kernel
def _compare(arrays: Arrays, sky: SkyRecord, entry: HashEntry, other: HashEntry) -> None:
    (x, y), (now_x, now_y) = (
        _gap(arrays, sky, entry, other, 1.0),
        _gap(arrays, sky, entry, other, 0.0),
    )
    if comes_too_close((x, y, 0.0), (now_x - x, now_y - y, 0.0), HALF_A_CELL):
        has_agent = _charge(arrays, sky, entry) | _charge(arrays, sky, other)
        sky.between_route_conflicts += has_agent or not sky.has_agents


@kernel
def count_conflicts_between_routes(
    arrays: Arrays, sky: SkyRecord, entries: Array[HashEntry], scratch: Array[int]
) -> None:
    """Once everyone has moved: each route's UAS are compared with those of the routes before it."""
    reach, found, buckets = HALF_A_CELL + sky.top_speed, scratch, scratch[len(entries) :]
    sky.bucket_mask = clear_buckets(
        buckets, _BUCKETS_PER_ENTRY * (sky.airborne + sky.piloted_airborne)
    )
    sky.entries = filed = count = 0
    for grid_id in range(sky.first_grid, sky.stop_grid):
        grid, fleet = arrays.grids[grid_id], arrays.fleet[grid_id]
        while grid.segment == 0 and filed < count:
            spatial_hash.insert(sky, entries, buckets, filed, reach)
            filed += 1
        for flight in range(grid.oldest, grid.admitted):
            index = flight & grid.fleet_mask
            if fleet[index].status != AIRBORNE:
                continue
            middle = paths.during_last_move(grid, fleet[index], 0.5)
            spatial_hash.mark(entries[count], sky, grid, grid_id, index, middle)
            if filed and spatial_hash.is_anyone_around(sky, buckets, middle, reach):
                near = spatial_hash.find_others(sky, entries, buckets, middle, reach, NOBODY, found)
                for place in range(near):
                    _compare(arrays, sky, entries[count], entries[found[place]])
            count += 1
