"""Every UAS of a sky as other routes see it, and a spatial hash that finds those near a point.

The sky is cut into square tiles. `buckets` holds the latest blip of each bucket of tiles, and
`Blip.next` the rest, so a search costs the same however many routes lie further off.
"""

import math

from uas_env.simulator.compiling import kernel
from uas_env.simulator.lots import BROADCAST, draw
from uas_env.simulator.paths import course_on_link, course_towards, keep, place_after
from uas_env.simulator.records import AIRBORNE, NOBODY, Air, Arrays, Blip, Sky, Uas
from uas_env.simulator.typed import Array

BUCKETS_PER_BLIP = 4
ZONES_PER_TILE = 2


@kernel
def tile_hash(column: int, row: int) -> int:
    return (column * 0x9E3779B9 >> 16) + row


@kernel
def tile_of(coordinate: float, tiles_per_cell: float) -> int:
    return math.floor(coordinate * tiles_per_cell)


@kernel
def sight_tiles_per_cell(air: Air) -> float:
    return 1 / (ZONES_PER_TILE * air.zone_size)


@kernel
def clear(sky: Sky, buckets: Array[int]) -> None:
    size = 1
    while 2 * size <= BUCKETS_PER_BLIP * sky.blips:
        size *= 2
    sky.bucket_mask = size - 1
    for bucket in range(size):
        buckets[bucket] = NOBODY


@kernel
def file_blip(
    sky: Sky, blips: Array[Blip], buckets: Array[int], index: int, tiles_per_cell: float
) -> None:
    blip = blips[index]
    column, row = tile_of(blip.x, tiles_per_cell), tile_of(blip.y, tiles_per_cell)
    bucket = tile_hash(column, row) & sky.bucket_mask
    blip.tile, blip.next = (column << 32) + row, buckets[bucket]
    buckets[bucket] = index


@kernel
def find_others(
    sky: Sky,
    blips: Array[Blip],
    buckets: Array[int],
    tiles_per_cell: float,
    circle: tuple[float, float, float],
    route: int,
    found: Array[int],
) -> int:
    """List in `found` the filed blips of other routes in a circle (x, y, radius). Say how many."""
    (x, y, radius), count = circle, 0
    left, right = tile_of(x - radius, tiles_per_cell), tile_of(x + radius, tiles_per_cell)
    bottom, top = tile_of(y - radius, tiles_per_cell), tile_of(y + radius, tiles_per_cell)
    for column in range(left, right + 1):
        for row in range(bottom, top + 1):
            index = buckets[tile_hash(column, row) & sky.bucket_mask]
            while index != NOBODY:
                blip = blips[index]
                within = (blip.x - x) ** 2 + (blip.y - y) ** 2 <= radius * radius
                found[count] = index
                count += within & (blip.route != route) & (blip.tile == (column << 32) + row)
                index = blip.next
    return count


@kernel
def is_heard(air: Air, uas: Uas) -> bool:
    """Whether other routes hear of the service that it is in or would start, or of its link."""
    if air.broadcast_loss == 0:
        return True
    service = 0 if uas.y < 0 else uas.y // air.zone_size + 1
    return draw(air.seed, BROADCAST, service, uas.flight) >= air.broadcast_loss


@kernel
def _describe(air: Air, uas: Uas, blip: Blip) -> None:
    blip.route, blip.on_link = air.route, uas.flight >= air.deployed
    blip.heard = uas.service_left == 0 or is_heard(air, uas)
    if blip.on_link:
        keep(course_on_link(air, uas), blip)
        blip.committed = -uas.y * blip.heard
    else:
        keep(course_towards(air, uas, uas.target_x, 1), blip)
        blip.committed = uas.service_left * blip.heard
    blip.x, blip.y = place_after(blip, 0)


@kernel
def sweep(arrays: Arrays, sky: Sky, blips: Array[Blip], buckets: Array[int]) -> None:
    """Make a blip of every UAS in the air, and file those that can be seen."""
    count = 0
    for grid in range(sky.first_grid, sky.stop_grid):
        air, fleet = arrays.grids[grid], arrays.fleet[grid]
        for flight in range(air.oldest, air.admitted):
            index = flight & air.fleet_mask
            if fleet[index].status == AIRBORNE:
                blips[count].grid, blips[count].index = grid, index
                _describe(air, fleet[index], blips[count])
                count += 1
    sky.blips = count
    clear(sky, buckets)
    tiles_per_cell = sight_tiles_per_cell(arrays.grids[sky.first_grid])
    for index in range(count):
        if blips[index].heard:
            file_blip(sky, blips, buckets, index, tiles_per_cell)
