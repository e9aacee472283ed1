"""What a UAS can know of the paths of others, and which of them could matter to it."""

import math

import numpy as np
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT, DESCEND, UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import exogenous, paths
from uas_env.simulator.flying.passing import first_meeting
from uas_env.simulator.flying.rules import could_take, has_choice
from uas_env.simulator.state.records import (
    AGENTS,
    Arrays,
    GridRecord,
    HashEntry,
    SkyRecord,
    Uas,
    ZoneRecord,
)

Observation = NDArray[np.float32]


@kernel
def is_deciding(grid: GridRecord, uas: Uas) -> bool:
    return uas.service_left == 0 and uas.y != grid.exit_y


@kernel
def is_unyielding(grid: GridRecord, its_grid: GridRecord, other: Uas) -> bool:
    """Of a UAS on a row, as it is seen from `grid`."""
    mask = other.within_rules if grid.sees_within_rules else other.legal
    return its_grid.pilot != AGENTS or not has_choice(mask)


@kernel
def intended_move(grid: GridRecord, zone: ZoneRecord, uas: Uas) -> tuple[int, int, int]:
    """As `move_of`, for a UAS on a row: the move that it must make, or that the rules give it."""
    if uas.y == grid.exit_y:
        return 0, 0, abs(uas.x) + 0
    return paths.move_of(grid, zone, uas, uas.rule_move)


@kernel
def rounded(value: float) -> float:
    """Without the last digits, which depend on how the sky is rotated."""
    return math.floor(value * 2**20 + 0.5) / 2**20


@kernel
def age_rank(arrays: Arrays, grid_id: int, index: int) -> int:
    """Lower for the older: by the slot of deployment, then by the order of routes."""
    return (arrays.histories[grid_id][index].deployed_slot << 16) + arrays.grids[grid_id].route


@kernel
def mark_meetings(
    grid: GridRecord,
    zone: ZoneRecord,
    uas: Uas,
    other: paths.Course,
    other_slots: int,
    sky: SkyRecord,
    flags: Observation,
) -> None:
    """Set the flag of each action that would meet the first `other_slots` of a path."""
    for action in range(ACTION_COUNT):
        if could_take(uas, action) and not flags[action]:
            target_x, step_y, slots = paths.move_of(grid, zone, uas, action)
            own = paths.course_towards(grid, uas, target_x, step_y)
            flags[action] = (
                first_meeting(own, other, min(slots, other_slots), sky.top_speed, sky.separation)
                > 0
            )


@kernel
def overlaps(first: float, second: float, third: float, low: float, high: float) -> bool:
    """Whether the range of three numbers overlaps that from `low` to `high`."""
    return (min(first, second, third) < high) & (max(first, second, third) > low)


@kernel
def may_meet(
    grid: GridRecord,
    uas: Uas,
    its_grid: GridRecord,
    other: Uas,
    left: int,
    right: int,
    step_y: int,
    distance: float,
) -> bool:
    """A quick test, with no branch, that rules out most paths that keep further than `distance`.

    It is for a UAS that goes `step_y` a slot, and keeps within `left` to `right` of where it is.
    """
    x, y = paths.in_sky(its_grid, other.x, other.y)
    x, y = paths.on_grid(grid, x, y)
    x, y, slots, across = x - uas.x, y - uas.y, other.service_left, other.target_x - other.x
    sine, cosine = paths.turned_to_grid(grid, its_grid.forward_x, its_grid.forward_y)
    aside_x, aside_y, gain = x + across * cosine, y - across * sine, cosine - step_y
    abreast = overlaps(
        x, aside_x + abs(across) * sine, aside_x + slots * sine, left - distance, right + distance
    )
    level = overlaps(y, aside_y + abs(across) * gain, aside_y + slots * gain, -distance, distance)
    steps_aside = x * x + y * y < (distance + 1 + paths.GRID_SPEED) ** 2
    return abreast & level | steps_aside | (other.y < 0)


@kernel
def cells_across(grid: GridRecord, zone: ZoneRecord, uas: Uas) -> int:
    """The furthest to the right, or to the left if negative, that an entry or a descent goes."""
    return (
        paths.move_of(grid, zone, uas, DESCEND if could_take(uas, DESCEND) else UPSTREAM)[0] - uas.x
    )


@kernel
def in_sight(grid: GridRecord, zone: ZoneRecord, place: paths.Point) -> bool:
    x, y = paths.on_grid(grid, place[0], place[1])
    across = paths.nearest_cell(x) - zone.stream * grid.zone_size
    along = paths.nearest_cell(y) - (zone.level - 1) * grid.zone_size
    return max(abs(across), abs(along)) <= grid.zone_size + grid.look_ahead


@kernel
def exogenous_path(
    arrays: Arrays, sky: SkyRecord, grid_id: int, zone: ZoneRecord, entry: HashEntry
) -> tuple[paths.Course, int]:
    """Its course, and the slots for which that matters in `zone`: 0 if it is not in sight there."""
    grid, its_grid_id = arrays.grids[grid_id], sky.first_grid + entry.grid
    index, place = exogenous.unpacked(grid, entry.index)
    track = arrays.tracks[its_grid_id][index]
    course = exogenous.course_on_track(arrays.grids[its_grid_id], track, place)
    if course.climb:
        return course, grid.zone_size * (place >= -grid.look_ahead)
    if not in_sight(grid, zone, (course.from_x, course.from_y)):
        return course, 0
    if its_grid_id == grid_id:
        return course, grid.zone_size
    return course, (track.length - 1 - place) * (place >= 0)
