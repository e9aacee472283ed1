"""Showing each UAS to other routes: as a blip, and in their look-ahead counts."""

import math

from uas_env.simulator import paths, radar
from uas_env.simulator.compiling import kernel
from uas_env.simulator.conflicts import clear_buckets
from uas_env.simulator.counts import change_count
from uas_env.simulator.paths import MARGIN, Point
from uas_env.simulator.records import AIRBORNE, NOWHERE, Air, Arrays, Skies, Sky, Uas, Visit
from uas_env.simulator.typed import Array

ZONES_PER_CHART_TILE = 2
SIGHT_BUCKETS_PER_BLIP = 4


@kernel
def _foreseen(air: Air, uas: Uas) -> tuple[Point, Point]:
    """Its place L slots on, along its committed path and then straight upstream; and its step."""
    slots, across = air.look_ahead, uas.target_x - uas.x
    if uas.y < 0:
        course, across = paths.course_on_link(air, uas), 0
        before = paths.place_after(course, slots - 1)
        if uas.y + slots <= 0:
            x, y = paths.place_after(course, slots) if uas.y + slots else paths.in_sky(air, 0, 0)
            return (x, y), (x - before[0], y - before[1])
    place = paths.in_sky(air, uas.x + min(max(across, -slots), slots), uas.y + slots)
    return place, paths.turned_to_sky(air, (across >= slots) - (across <= -slots), 1)


@kernel
def _visit(air: Air, visits: Array[Visit], place: Point, step: Point) -> None:
    """Count a UAS in the zone that holds the cell nearest to `place`, if one does."""
    x, y = paths.on_grid(air, place[0], place[1])
    to_edge, zones_per_cell = air.look_ahead + 0.5 + MARGIN, air.zones_per_cell
    stream, row = (
        math.floor((x + to_edge) * zones_per_cell),
        math.floor((y + to_edge) * zones_per_cell),
    )
    if (abs(stream) > air.side_streams) | (row < 0) | (row > air.levels):
        return
    zone = air.source_zone + row * air.up + stream
    visit, rightward = visits[zone], paths.turned_to_grid(air, step[0], step[1])[0]
    visit.new_count += 1
    visit.new_drift += (rightward >= 0.5 - MARGIN) - (rightward <= MARGIN - 0.5)
    if not visit.listed:
        visit.listed, visit.next = True, air.first_visited
        air.first_visited = zone


@kernel
def _apply_visits(arrays: Arrays, grid: int) -> None:
    """Bring the zones' counts up to date, and drop from the list those that nobody visits."""
    air, zones, visits = arrays.grids[grid], arrays.zones[grid], arrays.visits[grid]
    zone, air.first_visited = air.first_visited, NOWHERE
    while zone != NOWHERE:
        visit = visits[zone]
        following = visit.next
        if visit.new_count != visit.count:
            change_count(air, zones, arrays.tallies[grid], zone, visit.new_count - visit.count)
        zones[zone].drift += visit.new_drift - visit.drift
        visit.count, visit.drift = visit.new_count, visit.new_drift
        visit.new_count = visit.new_drift = 0
        visit.listed = visit.count > 0
        if visit.listed:
            visit.next, air.first_visited = air.first_visited, zone
        zone = following


@kernel
def _count_elsewhere(
    arrays: Arrays, sky: Sky, chart: Array[int], air: Air, place: Point, step: Point
) -> None:
    tiles_per_cell = air.zones_per_cell / ZONES_PER_CHART_TILE
    column, row = radar.tile_of(place[0], tiles_per_cell), radar.tile_of(place[1], tiles_per_cell)
    bucket = radar.tile_hash(column, row) & sky.chart_mask
    for entry in range(int(chart[bucket]), int(chart[bucket + 1])):
        grid = sky.first_grid + chart[entry]
        if arrays.grids[grid].route != air.route:
            _visit(arrays.grids[grid], arrays.visits[grid], place, step)


@kernel
def broadcast(arrays: Arrays, skies: Skies, airspace: int) -> None:
    """File a blip of each UAS that others can know of, and count those in service."""
    sky, blips, buckets = skies.records[airspace], skies.blips[airspace], skies.buckets[airspace]
    count, sight, chart = 0, sky.sight, skies.charts[airspace]
    sky.bucket_mask = clear_buckets(
        buckets, SIGHT_BUCKETS_PER_BLIP * (sky.airborne + sky.piloted_airborne)
    )
    for grid in range(sky.first_grid, sky.stop_grid):
        air, fleet = arrays.grids[grid], arrays.fleet[grid]
        for flight in range(air.oldest, air.admitted):
            index = flight & air.fleet_mask
            uas, place = fleet[index], (0.0, 0.0)
            if uas.service_left > 0:
                if not radar.is_heard(air, uas):
                    continue
                place, step = _foreseen(air, uas)
                if uas.y + air.look_ahead <= air.exit_y:
                    _count_elsewhere(arrays, sky, chart, air, place, step)
            elif not sky.neighbours_at or uas.status != AIRBORNE:
                continue
            if sky.neighbours_at:
                place = paths.place_of(air, uas)
            radar.mark(blips[count], sky, air, grid, index, place)
            radar.file_blip(sky, blips, buckets, count, sight)
            count += 1
    sky.blips = count
    for grid in range(sky.first_grid, sky.stop_grid):
        _apply_visits(arrays, grid)
