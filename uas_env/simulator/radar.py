"""Every UAS of a sky as other routes see it, and a spatial hash that finds those near a point.

The sky is cut into square tiles. `buckets` holds the latest blip of each bucket of tiles, and
`Blip.next` the rest, so a search costs the same however many routes lie further off. Blips are
filed route by route, and `Blip.next_route` leads past all those of one route at once.
"""

import math

from uas_env.simulator.compiling import kernel
from uas_env.simulator.lots import BROADCAST, draw
from uas_env.simulator.paths import GRID_SPEED, Point
from uas_env.simulator.records import NOBODY, Air, Blip, Sky, Uas
from uas_env.simulator.typed import Array


@kernel
def tile_hash(column: int, row: int) -> int:
    """Tiles one above the other get buckets side by side, so a block of 2 × 2 gets four."""
    return (column * 0x9E3779B9 >> 16 << 2 | (column & 1) << 1) + row


@kernel
def tile_of(coordinate: float, tiles_per_cell: float) -> int:
    return math.floor(coordinate * tiles_per_cell)


def sight(zone_size: int, top_speed: float, sees_neighbours: bool) -> float:
    """How far a UAS must search for the blips that can be in its observation.

    Usually it searches from the middle of the paths that it could take, for the places where
    others will be in L slots. With the `neighbours` block it searches from where it is, for
    where they are: further off than this, two can neither meet in S slots nor see each other.
    """
    return (GRID_SPEED + top_speed) * (zone_size if sees_neighbours else (zone_size + 1) / 2) + 1


@kernel
def bucket_at(sky: Sky, place: Point, reach: float) -> int:
    """Tiles are twice as wide as the `reach` of the searches that will be made."""
    return (
        tile_hash(tile_of(place[0], 0.5 / reach), tile_of(place[1], 0.5 / reach)) & sky.bucket_mask
    )


@kernel
def buckets_around(sky: Sky, place: Point, reach: float) -> tuple[int, int, int, int]:
    """Those of the four tiles that hold all within `reach`."""
    column, row = tile_of(place[0] - reach, 0.5 / reach), tile_of(place[1] - reach, 0.5 / reach)
    left, right, mask = tile_hash(column, row), tile_hash(column + 1, row), sky.bucket_mask
    return left & mask, (left + 1) & mask, right & mask, (right + 1) & mask


@kernel
def mark(blip: Blip, sky: Sky, air: Air, grid: int, index: int, place: Point) -> None:
    blip.x, blip.y = place
    blip.grid, blip.index, blip.route = grid - sky.first_grid, index, air.route


@kernel
def file_blip(sky: Sky, blips: Array[Blip], buckets: Array[int], index: int, reach: float) -> None:
    blip = blips[index]
    bucket = bucket_at(sky, (blip.x, blip.y), reach)
    blip.next = blip.next_route = buckets[bucket]
    if blip.next > NOBODY and blips[blip.next].route == blip.route:
        blip.next_route = blips[blip.next].next_route
    buckets[bucket] = index


@kernel
def is_anyone_around(sky: Sky, buckets: Array[int], place: Point, reach: float) -> bool:
    """Mostly nobody is, and this finds that out with one branch."""
    one, two, three, four = buckets_around(sky, place, reach)
    return buckets[one] & buckets[two] & buckets[three] & buckets[four] != NOBODY


@kernel
def find_others(
    sky: Sky,
    blips: Array[Blip],
    buckets: Array[int],
    place: Point,
    reach: float,
    route: int,
    found: Array[int],
) -> int:
    """List in `found` the filed blips of other routes within `reach`, and say how many."""
    count = 0
    for bucket in buckets_around(sky, place, reach):
        index = buckets[bucket]
        while index > NOBODY:
            blip = blips[index]
            if blip.route == route:
                index = blip.next_route
                continue
            found[count] = index
            count += (blip.x - place[0]) ** 2 + (blip.y - place[1]) ** 2 <= reach * reach
            index = blip.next
    return count


@kernel
def is_heard(air: Air, uas: Uas) -> bool:
    """Whether other routes hear of the service that it is in or would start, or of its link."""
    if air.broadcast_loss == 0:
        return True
    service = 0 if uas.y < 0 else uas.y // air.zone_size + 1
    return draw(air.seed, BROADCAST, service, uas.flight) >= air.broadcast_loss
