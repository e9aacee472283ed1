"""Exogenous traffic. It has no state: a random draw says if a UAS entered a track in a slot."""

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.flying.counts import change_count
from uas_env.simulator.flying.paths import Course, in_sky, turned_to_sky
from uas_env.simulator.state.random_draws import CROSSING, draw
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    GridRecord,
    SeededTrack,
    Tally,
    TrackRecord,
    Uas,
    ZoneRecord,
)

_OFF_TRACK = -(2**40)
_PLACE_BITS = 20
"""The `index` of an exogenous UAS in the spatial hash is its track, then its place in these."""


@kernel
def is_occupied(
    grid: GridRecord, tracks: Array[SeededTrack], index: int, place: int, slot: int
) -> bool:
    """Whether a UAS is at cell `place` of a track in `slot`."""
    seed, entered, version = grid.seed, slot - place, index
    while entered < tracks[version].kept_before:
        seed = tracks[version].kept_seed
        version += tracks[version].older
    return draw(seed, CROSSING, index, entered) < tracks[index].rate


@kernel
def _zone_of(grid: GridRecord, track: TrackRecord, place: int) -> int:
    stream = (track.x + place * track.step_x + grid.look_ahead) // grid.zone_size
    levels_on = (track.y + place * track.step_y + grid.look_ahead) // grid.zone_size
    return grid.source_zone + levels_on * grid.up + stream


@kernel
def _cells_left_in_zone(grid: GridRecord, zone: ZoneRecord, track: TrackRecord, place: int) -> int:
    """The cells of a track from `place` to the zone's edge, both included."""
    from_node_x = track.x + place * track.step_x - zone.stream * grid.zone_size
    from_node_y = track.y + place * track.step_y - (zone.level - 1) * grid.zone_size
    cells = track.length - place
    for step, from_node in ((track.step_x, from_node_x), (track.step_y, from_node_y)):
        if step != 0:
            cells = min(cells, grid.look_ahead + 1 - step * from_node)
    return cells


@kernel
def foresee_exogenous(
    grid: GridRecord, zones: Array[ZoneRecord], tallies: Array[Tally], tracks: Array[SeededTrack]
) -> None:
    """Definition 2: count each exogenous UAS in the zone that it will be in L slots on.

    After the first slot, only those that enter or leave a zone change its count.
    """
    then = grid.slot + grid.look_ahead
    for index in range(grid.tracks):
        track = tracks[index]
        first = 0
        while first < track.length:
            zone = _zone_of(grid, track, first)
            stop = first + _cells_left_in_zone(grid, zones[zone], track, first)
            if grid.slot == 0:
                change = 0
                for place in range(first, stop):
                    change += is_occupied(grid, tracks, index, place, then)
            else:
                change = int(is_occupied(grid, tracks, index, first, then))
                change -= is_occupied(grid, tracks, index, stop, then)
            change_count(grid, zones, tallies, zone, change)
            zones[zone].drift += change * track.step_x
            first = stop


@kernel
def _steps_along(track: TrackRecord, x: int, y: int) -> int:
    """How many of the track's steps make up the vector (x, y), if any number does."""
    steps = x * track.step_x if track.step_x != 0 else y * track.step_y
    return steps if x == steps * track.step_x and y == steps * track.step_y else _OFF_TRACK


@kernel
def _places_met(track: TrackRecord, x: int, y: int, step_x: int, step_y: int) -> tuple[int, int]:
    """For a transition that ends at (x, y): where on the track a UAS would have to be by then to
    share its cell, and where to have passed through it half way."""
    shared = _steps_along(track, x - track.x, y - track.y)
    half_steps = _steps_along(track, 2 * (x - track.x) - step_x, 2 * (y - track.y) - step_y)
    alongside = step_x == track.step_x and step_y == track.step_y
    passes = half_steps % 2 == 1 and not alongside
    return shared, (half_steps + 1) // 2 if passes else _OFF_TRACK


@kernel
def exogenous_met(grid: GridRecord, tracks: Array[SeededTrack], uas: Uas, cell_counts: bool) -> int:
    """The new exogenous conflicts of a UAS that has just moved."""
    met = 0
    for index in range(grid.tracks):
        track = tracks[index]
        shared, passed = _places_met(track, uas.x, uas.y, uas.step_x, uas.step_y)
        alongside = uas.step_x == track.step_x and uas.step_y == track.step_y
        # A pair that flies on together was counted when it met, unless that was at deployment.
        counted_before = alongside and not (uas.x == uas.step_x and uas.y == uas.step_y)
        if shared != _OFF_TRACK and cell_counts and not counted_before:
            met += is_occupied(grid, tracks, index, shared, grid.slot + 1)
        if passed != _OFF_TRACK:
            met += is_occupied(grid, tracks, index, passed, grid.slot + 1)
    return met


@kernel
def _in_sight(
    grid: GridRecord, zone: ZoneRecord, track: TrackRecord, place: int, slots_on: int
) -> bool:
    """Whether the UAS that reaches `place` in `slots_on` slots is known in `zone` now."""
    if track.step_x == 0 and track.step_y == 0:
        return slots_on <= grid.look_ahead
    x = track.x + (place - slots_on) * track.step_x - zone.stream * grid.zone_size
    y = track.y + (place - slots_on) * track.step_y - (zone.level - 1) * grid.zone_size
    return max(abs(x), abs(y)) <= grid.zone_size + grid.look_ahead


@kernel
def path_meets_exogenous(
    grid: GridRecord,
    tracks: Array[SeededTrack],
    zone: ZoneRecord,
    uas: Uas,
    target_x: int,
    step_y: int,
    slots: int,
) -> bool:
    """Whether a UAS that flew `slots` transitions towards `target_x` would meet one in sight."""
    for index in range(grid.tracks):
        x, y = int(uas.x), int(uas.y)
        for slots_on in range(1, slots + 1):
            step_x = (target_x > x) - (target_x < x)
            x, y = x + step_x, y + step_y
            for place in _places_met(tracks[index], x, y, step_x, step_y):
                if (
                    place != _OFF_TRACK
                    and is_occupied(grid, tracks, index, place, grid.slot + slots_on)
                    and _in_sight(grid, zone, tracks[index], place, slots_on)
                ):
                    return True
    return False


@kernel
def places_flown(grid: GridRecord, track: TrackRecord) -> range:
    """Tests of distance follow a track from S cells before its grid to S cells beyond it."""
    return range(-grid.zone_size, track.length + grid.zone_size)


@kernel
def packed(grid: GridRecord, track: int, place: int) -> int:
    return track << _PLACE_BITS | place + grid.zone_size


@kernel
def unpacked(grid: GridRecord, index: int) -> tuple[int, int]:
    """Its track, and its place on that."""
    whole = int(np.int64(index))
    return whole >> _PLACE_BITS, (whole & (1 << _PLACE_BITS) - 1) - grid.zone_size


@kernel
def course_on_track(grid: GridRecord, track: TrackRecord, place: int) -> Course:
    """An out-of-plane crossing climbs a cell a slot, and is in the plane at place 0."""
    x, y = in_sky(grid, track.x + place * track.step_x, track.y + place * track.step_y)
    step_x, step_y = turned_to_sky(grid, track.step_x, track.step_y)
    climb = 1.0 * (track.step_x == 0 and track.step_y == 0)
    return Course(x, y, 0.0, 0.0, 0.0, 0.0, step_x, step_y, place * climb, climb)


@entry_point
def list_exogenous(grid: GridRecord, tracks: Array[SeededTrack], cells: NDArray[np.int64]) -> int:
    """Fill `cells` with the (x, y) of each exogenous UAS in the grid, and say how many."""
    found = 0
    for index in range(grid.tracks):
        track = tracks[index]
        for place in range(track.length):
            if is_occupied(grid, tracks, index, place, grid.slot):
                cells[found, 0] = track.x + place * track.step_x
                cells[found, 1] = track.y + place * track.step_y
                found += 1
    return found
