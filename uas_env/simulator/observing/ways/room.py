"""The room that each way would find in the zone where it ends."""

import math

from uas_env.features import MOST_ROOM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths
from uas_env.simulator.flying.counts import room_to_come
from uas_env.simulator.flying.paths import MARGIN, Course
from uas_env.simulator.observing.paths_in_sight import (
    Observation,
    overlaps,
)
from uas_env.simulator.observing.ways.view import (
    DISPLACED,
    INNER,
    LEFT,
    OUTER,
    OWN,
    ROOM,
    Observer,
    descent_of,
    feature_at,
    target_of,
    way_of,
    zone_ahead,
)
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    GridRecord,
    Uas,
    ZoneRecord,
)


@kernel
def _target_holding(me: Observer, course: Course, slots: int) -> int:
    """The one that it will be in then, or else -1. In the middle, `LEFT` stands for `INNER`."""
    x, y = paths.place_after(course, slots)
    half = me.size / 2 + MARGIN
    column = math.floor((x - me.to_node + half) / me.size) + OWN
    if not (0 <= y - me.size + half < me.size and INNER <= column <= OUTER):
        return -1
    return LEFT if column == INNER and me.sides == 2 else column


@kernel
def follow_visitor(me: Observer, course: Course, out: Observation) -> None:
    """How one from outside the route will have changed each look-ahead count by a way's entry."""
    size, reach = me.size, me.size // 2
    (_, first), (_, last) = (
        paths.place_after(course, reach),
        paths.place_after(course, reach + size),
    )
    if course.climb or not overlaps(first, first, last, -0.5, 2.0 * size):
        return
    now = _target_holding(me, course, reach)
    for cells in range(1, size + 1):
        then = _target_holding(me, course, reach + cells)
        for left in range(me.sides if then != now else 0):
            target = target_of(me, left, cells)
            if me.open_targets >> target & 1:
                out[feature_at(size, ROOM, way_of(size, left, cells))] += (now == target) - (
                    then == target
                )


@kernel
def _note_way(
    me: Observer, way: int, room_and_displaced: tuple[int, int], out: Observation
) -> None:
    (room, displaced), at = room_and_displaced, feature_at(me.size, ROOM, way)
    out[at] = min(max((room + out[at]) / MOST_ROOM, -1), 1)
    out[feature_at(me.size, DISPLACED, way)] = min(displaced / MOST_ROOM, 1)


@kernel
def note_room(
    grid: GridRecord, zones: Array[ZoneRecord], uas: Uas, me: Observer, out: Observation
) -> None:
    """Once `follow_visitor` has left its changes in `out`."""
    for left in range(me.sides):
        for cells in range(left, me.size + 1):
            target = target_of(me, left, cells)
            if me.open_targets >> target & 1:
                found = room_to_come(grid, zones, zone_ahead(grid, uas, target), cells)
                _note_way(me, way_of(me.size, left, cells), found, out)
    if me.descends:
        found = room_to_come(grid, zones, zone_ahead(grid, uas, INNER), 0)
        _note_way(me, descent_of(me.size), found, out)
