"""What the UAS of other routes add to a grid's look-ahead counts."""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.counts import change_count
from uas_env.simulator.paths import (
    MARGIN,
    Point,
    in_sky,
    nearest_cell,
    on_grid,
    place_after,
    turned_to_grid,
)
from uas_env.simulator.radar import sight_tiles_per_cell, tile_hash, tile_of
from uas_env.simulator.records import NOWHERE, Air, Arrays, Blip, Sky, Visit
from uas_env.simulator.typed import Array


@kernel
def _foreseen(air: Air, blip: Blip, y: int, slots: int) -> Point:
    """Along its committed path, and then straight upstream."""
    if blip.on_link and y + slots >= 0:
        return in_sky(air, 0, y + slots)
    return place_after(blip, slots)


@kernel
def _visit(air: Air, visits: Array[Visit], place: Point, step: Point) -> None:
    """Count a UAS in the zone that holds `place`, if one does."""
    x, y = on_grid(air, place[0], place[1])
    across = nearest_cell(x) + air.look_ahead + air.side_streams * air.zone_size
    along = nearest_cell(y) + air.look_ahead
    if not (0 <= across < (air.up - 2) * air.zone_size and 0 <= along < air.exit_y + air.zone_size):
        return
    zone = (along // air.zone_size + 1) * air.up + across // air.zone_size + 1
    visit, rightward = visits[zone], turned_to_grid(air, step[0], step[1])[0]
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
def count_other_routes(arrays: Arrays, sky: Sky, blips: Array[Blip], chart: Array[int]) -> None:
    """Count each UAS in service, on every other route's grid, where it will be L slots on."""
    tiles_per_cell = sight_tiles_per_cell(arrays.grids[sky.first_grid])
    for index in range(sky.blips):
        blip = blips[index]
        air, y = arrays.grids[blip.grid], arrays.fleet[blip.grid][blip.index].y
        if blip.committed == 0 or y + air.look_ahead > air.exit_y:
            continue
        place = _foreseen(air, blip, y, air.look_ahead)
        before = _foreseen(air, blip, y, air.look_ahead - 1)
        step = place[0] - before[0], place[1] - before[1]
        tile = tile_hash(tile_of(place[0], tiles_per_cell), tile_of(place[1], tiles_per_cell))
        bucket = tile & sky.chart_mask
        for entry in range(chart[bucket], chart[bucket + 1]):
            grid = sky.first_grid + chart[entry]
            if arrays.grids[grid].route != blip.route:
                _visit(arrays.grids[grid], arrays.visits[grid], place, step)
    for grid in range(sky.first_grid, sky.stop_grid):
        _apply_visits(arrays, grid)
