"""Every UAS of a sky as other routes see it, and a spatial hash that finds those near a point.

The sky is cut into square tiles. `buckets` holds the latest entry of each bucket of tiles, and
`HashEntry.next` the rest, so a search costs the same however many routes lie further off.
Entries go in route by route, and `HashEntry.next_route` leads past all those of one route at once.
"""

import math
from typing import TypeVar

from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying.paths import GRID_SPEED, Point
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import NOBODY, GridRecord, HashEntry, SkyRecord

Entry = TypeVar("Entry", bound=HashEntry)


@kernel
def tile_hash(column: int, row: int) -> int:
    """Tiles one above the other get buckets side by side, so a block of 2 × 2 gets four."""
    return (column * 0x9E3779B9 >> 16 << 2 | (column & 1) << 1) + row


@kernel
def tile_of(coordinate: float, tiles_per_cell: float) -> int:
    return math.floor(coordinate * tiles_per_cell)


def sight(zone_size: int, top_speed: float, shows_rows: bool, distance: float) -> float:
    """How far a UAS must search for the entries that can be in its observation.

    Usually it searches from the middle of the paths that it could take, for the places where
    others will be in L slots. With a block of features it searches from where it is, for where
    they are: further off, two can neither see each other nor come within `distance` in S slots.
    """
    return (
        (GRID_SPEED + top_speed) * (zone_size if shows_rows else (zone_size + 1) / 2)
        + distance
        + 0.5
    )


@kernel
def bucket_at(sky: SkyRecord, place: Point, reach: float) -> int:
    """Tiles are twice as wide as the `reach` of the searches that will be made."""
    return (
        tile_hash(tile_of(place[0], 0.5 / reach), tile_of(place[1], 0.5 / reach)) & sky.bucket_mask
    )


@kernel
def buckets_around(sky: SkyRecord, place: Point, reach: float) -> tuple[int, int, int, int]:
    """Those of the four tiles that hold all within `reach`."""
    column, row = tile_of(place[0] - reach, 0.5 / reach), tile_of(place[1] - reach, 0.5 / reach)
    left, right, mask = tile_hash(column, row), tile_hash(column + 1, row), sky.bucket_mask
    return left & mask, (left + 1) & mask, right & mask, (right + 1) & mask


@kernel
def mark(
    entry: HashEntry, sky: SkyRecord, grid: GridRecord, grid_id: int, index: int, place: Point
) -> None:
    entry.x, entry.y = place
    entry.grid, entry.index, entry.route = grid_id - sky.first_grid, index, grid.route


@kernel
def insert(
    sky: SkyRecord, entries: Array[Entry], buckets: Array[int], index: int, reach: float
) -> None:
    entry = entries[index]
    bucket = bucket_at(sky, (entry.x, entry.y), reach)
    entry.next = entry.next_route = buckets[bucket]
    if entry.next > NOBODY and entries[entry.next].route == entry.route:
        entry.next_route = entries[entry.next].next_route
    buckets[bucket] = index


@kernel
def is_anyone_around(sky: SkyRecord, buckets: Array[int], place: Point, reach: float) -> bool:
    """Mostly nobody is, and this finds that out with one branch."""
    one, two, three, four = buckets_around(sky, place, reach)
    return buckets[one] & buckets[two] & buckets[three] & buckets[four] != NOBODY


@kernel
def find_others(
    sky: SkyRecord,
    entries: Array[Entry],
    buckets: Array[int],
    place: Point,
    reach: float,
    route: int,
    found: Array[int],
) -> int:
    """List in `found` the filed entries within `reach`, but those of `route`. Say how many."""
    count = 0
    for bucket in buckets_around(sky, place, reach):
        index = buckets[bucket]
        while index > NOBODY:
            entry = entries[index]
            if entry.route == route:
                index = entry.next_route
                continue
            found[count] = index
            count += (entry.x - place[0]) ** 2 + (entry.y - place[1]) ** 2 <= reach * reach
            index = entry.next
    return count
