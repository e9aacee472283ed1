"""Showing each UAS to other routes: in the spatial hash, and in their look-ahead counts."""

import math

from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import exogenous, paths, spatial_hash
from uas_env.simulator.flying.conflicts import clear_buckets
from uas_env.simulator.flying.counts import change_count
from uas_env.simulator.flying.paths import MARGIN, Point
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    AIRBORNE,
    NO_ROUTE,
    NOWHERE,
    Arrays,
    ForeseenCount,
    GridRecord,
    HashEntry,
    Skies,
    SkyRecord,
    Uas,
)

ZONES_PER_LOOKUP_TILE = 2
SIGHT_BUCKETS_PER_ENTRY = 4


@kernel
def _foreseen(grid: GridRecord, uas: Uas) -> tuple[Point, Point]:
    """Its place L slots on, along its committed path and then straight upstream; and its step."""
    slots, across = grid.look_ahead, uas.target_x - uas.x
    if uas.y < 0:
        course, across = paths.course_on_link(grid, uas), 0
        before = paths.place_after(course, slots - 1)
        if uas.y + slots <= 0:
            x, y = paths.place_after(course, slots) if uas.y + slots else paths.in_sky(grid, 0, 0)
            return (x, y), (x - before[0], y - before[1])
    place = paths.in_sky(grid, uas.x + min(max(across, -slots), slots), uas.y + slots)
    return place, paths.turned_to_sky(grid, (across >= slots) - (across <= -slots), 1)


@kernel
def _foresee_on_grid(
    grid: GridRecord, foreseen: Array[ForeseenCount], place: Point, step: Point
) -> None:
    """Count a UAS in the zone that holds the cell nearest to `place`, if one does."""
    x, y = paths.on_grid(grid, place[0], place[1])
    to_edge, zones_per_cell = grid.look_ahead + 0.5 + MARGIN, grid.zones_per_cell
    stream, row = (
        math.floor((x + to_edge) * zones_per_cell),
        math.floor((y + to_edge) * zones_per_cell),
    )
    if (abs(stream) > grid.side_streams) | (row < 0) | (row > grid.levels):
        return
    zone = grid.source_zone + row * grid.up + stream
    counted, rightward = foreseen[zone], paths.turned_to_grid(grid, step[0], step[1])[0]
    counted.new_count += 1
    counted.new_drift += (rightward >= 0.5 - MARGIN) - (rightward <= MARGIN - 0.5)
    if not counted.listed:
        counted.listed, counted.next = True, grid.first_foreseen
        grid.first_foreseen = zone


@kernel
def _apply_foreseen(arrays: Arrays, grid_id: int) -> None:
    """Bring the zones' counts up to date, and drop from the list those that nobody foreseen."""
    grid, zones, foreseen = arrays.grids[grid_id], arrays.zones[grid_id], arrays.foreseen[grid_id]
    zone, grid.first_foreseen = grid.first_foreseen, NOWHERE
    while zone != NOWHERE:
        counted = foreseen[zone]
        following = counted.next
        if counted.new_count != counted.count:
            change_count(
                grid, zones, arrays.tallies[grid_id], zone, counted.new_count - counted.count
            )
        zones[zone].drift += counted.new_drift - counted.drift
        counted.count, counted.drift = counted.new_count, counted.new_drift
        counted.new_count = counted.new_drift = 0
        counted.listed = counted.count > 0
        if counted.listed:
            counted.next, grid.first_foreseen = grid.first_foreseen, zone
        zone = following


@kernel
def _count_elsewhere(
    arrays: Arrays, sky: SkyRecord, lookup: Array[int], grid: GridRecord, place: Point, step: Point
) -> None:
    tiles_per_cell = grid.zones_per_cell / ZONES_PER_LOOKUP_TILE
    column, row = (
        spatial_hash.tile_of(place[0], tiles_per_cell),
        spatial_hash.tile_of(place[1], tiles_per_cell),
    )
    bucket = spatial_hash.tile_hash(column, row) & sky.lookup_mask
    for entry in range(int(lookup[bucket]), int(lookup[bucket + 1])):
        grid_id = sky.first_grid + lookup[entry]
        if arrays.grids[grid_id].route != grid.route:
            _foresee_on_grid(arrays.grids[grid_id], arrays.foreseen[grid_id], place, step)


@kernel
def _file_exogenous(
    arrays: Arrays, sky: SkyRecord, grid_id: int, entries: Array[HashEntry], buckets: Array[int]
) -> None:
    grid, tracks = arrays.grids[grid_id], arrays.tracks[grid_id]
    for track in range(0 if grid.over else grid.tracks):
        for place in exogenous.places_flown(grid, tracks[track]):
            if exogenous.is_occupied(grid, tracks, track, place, grid.slot):
                course = exogenous.course_on_track(grid, tracks[track], place)
                point = paths.place_after(course, 0 if sky.shows_rows else grid.look_ahead)
                entry, index = entries[sky.entries], exogenous.packed(grid, track, place)
                spatial_hash.mark(entry, sky, grid, grid_id, index, point)
                entry.route = NO_ROUTE
                spatial_hash.insert(sky, entries, buckets, sky.entries, sky.sight)
                sky.entries += 1


@kernel
def broadcast(arrays: Arrays, skies: Skies, airspace: int) -> None:
    """File an entry of each UAS that others can know of, and count those in service."""
    sky, entries, buckets = (
        skies.records[airspace],
        skies.entries[airspace],
        skies.buckets[airspace],
    )
    count, sight, lookup = 0, sky.sight, skies.grid_lookups[airspace]
    sky.bucket_mask = clear_buckets(
        buckets, SIGHT_BUCKETS_PER_ENTRY * (sky.airborne + sky.piloted_airborne)
    )
    for grid_id in range(sky.first_grid, sky.stop_grid):
        grid, fleet = arrays.grids[grid_id], arrays.fleet[grid_id]
        for flight in range(grid.oldest, grid.admitted):
            index = flight & grid.fleet_mask
            uas, place = fleet[index], (0.0, 0.0)
            if uas.service_left > 0:
                if uas.heard:
                    place, step = _foreseen(grid, uas)
                    if uas.y + grid.look_ahead <= grid.exit_y:
                        _count_elsewhere(arrays, sky, lookup, grid, place, step)
                elif not sky.shows_own_route:
                    continue
            elif not sky.shows_rows or uas.status != AIRBORNE:
                continue
            if sky.shows_rows:
                place = paths.place_of(grid, uas)
            spatial_hash.mark(entries[count], sky, grid, grid_id, index, place)
            spatial_hash.insert(sky, entries, buckets, count, sight)
            count += 1
    sky.entries = count
    for grid_id in range(sky.first_grid, sky.stop_grid):
        if sky.has_separation or sky.shows_own_route:
            _file_exogenous(arrays, sky, grid_id, entries, buckets)
        _apply_foreseen(arrays, grid_id)
