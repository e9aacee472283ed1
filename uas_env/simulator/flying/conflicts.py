"""Conflicts on one grid, where no separation is set: two UAS in one cell, or passing through.

As each UAS moves it is compared with those that have moved before it, found through a hash
table of their cells. `buckets` holds the latest UAS of each bucket, and `next_in_bucket` the rest.
"""

import numpy as np

from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying.exogenous import exogenous_met
from uas_env.simulator.flying.flights import pay
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    EXOGENOUS,
    INTERNAL,
    NOBODY,
    GridRecord,
    Ledger,
    SeededTrack,
    Uas,
)

BUCKETS_PER_UAS = 16
LEAST_BUCKETS = 4


@kernel
def _bucket(grid: GridRecord, x: int, y: int) -> int:
    return (x * 293 + y) & grid.bucket_mask


@kernel
def clear_buckets(buckets: Array[int], wanted: int) -> int:
    """Empty a power of two of them, up to as many as are wanted. Returns the mask for that many."""
    size = LEAST_BUCKETS
    while 2 * size <= wanted:
        size *= 2
    for bucket in range(size):
        buckets[bucket] = NOBODY
    return size - 1


@kernel
def _count_internal(
    grid: GridRecord, fleet: Array[Uas], ledgers: Array[Ledger], one: int, other: int
) -> None:
    grid.internal_conflicts += 1
    for index in (int(np.int64(one)), int(np.int64(other))):
        fleet[index].in_conflict = True
        pay(grid, ledgers[index], INTERNAL, 1)


@kernel
def _meet_in_cell(grid: GridRecord, fleet: Array[Uas], ledgers: Array[Ledger], mover: int) -> None:
    uas = fleet[mover]
    index = uas.next_in_bucket
    while index != NOBODY:
        other = fleet[index]
        were_together = other.step_x == uas.step_x and other.step_y == uas.step_y
        if other.x == uas.x and other.y == uas.y and not were_together:
            _count_internal(grid, fleet, ledgers, mover, index)
        index = other.next_in_bucket


@kernel
def _meet_half_way(
    grid: GridRecord, fleet: Array[Uas], ledgers: Array[Ledger], buckets: Array[int], mover: int
) -> None:
    """Crossing diagonals, or a swap along a row: the other ends where this one's x began."""
    uas = fleet[mover]
    x = uas.x - uas.step_x
    index = buckets[_bucket(grid, x, uas.y)]
    while index != NOBODY:
        other = fleet[index]
        mirrored = other.step_x == -uas.step_x and other.step_y == uas.step_y
        if other.x == x and other.y == uas.y and mirrored:
            _count_internal(grid, fleet, ledgers, mover, index)
        index = other.next_in_bucket


@kernel
def count_conflicts(
    grid: GridRecord,
    fleet: Array[Uas],
    ledgers: Array[Ledger],
    tracks: Array[SeededTrack],
    buckets: Array[int],
    mover: int,
) -> None:
    """Count and charge the new conflicts of a UAS that has just moved."""
    uas = fleet[mover]
    at_destination = grid.to_destination and uas.y == grid.exit_y and uas.x == 0
    bucket = _bucket(grid, uas.x, uas.y)
    uas.next_in_bucket = buckets[bucket]
    buckets[bucket] = mover
    if not at_destination:
        _meet_in_cell(grid, fleet, ledgers, mover)
    if uas.step_x != 0:
        _meet_half_way(grid, fleet, ledgers, buckets, mover)
    met = exogenous_met(grid, tracks, uas, not at_destination)
    if met:
        uas.in_conflict = True
        grid.exogenous_conflicts += met
        pay(grid, ledgers[mover], EXOGENOUS, met)
