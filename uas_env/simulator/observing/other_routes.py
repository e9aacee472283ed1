"""What a UAS observes of other routes, beyond their part in its counts."""

import numpy as np

from uas_env.actions import ACTION_COUNT
from uas_env.features import LONGEST_STEP, NEIGHBOURS_SEEN, PER_NEIGHBOUR, observation_layout
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths
from uas_env.simulator.flying.passing import first_meeting
from uas_env.simulator.flying.rules import could_take, outward_of
from uas_env.simulator.observing.paths_in_sight import (
    Observation,
    age_rank,
    cells_across,
    in_sight,
    intended_move,
    is_deciding,
    is_unyielding,
    mark_meetings,
    may_meet,
    rounded,
)
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    Arrays,
    GridRecord,
    HashEntry,
    SkyRecord,
    Uas,
    ZoneRecord,
)

_AT = observation_layout(blocks=["neighbours"])
_MEETS_EXOGENOUS = _AT["meets_exogenous"].start
_MEETS_OLDER, _MEETS_UNYIELDING, _MEETS_ROW_TRAFFIC, _MEETS_FURTHER_OUT = (
    _AT[f"meets_{name}"].start - _AT["neighbours"].start
    for name in ("older", "unyielding", "row_traffic", "further_out")
)


@kernel
def _note_how_soon(grid: GridRecord, slot: int, out: Observation, at: int) -> None:
    """1 for the coming slot, falling to 1 / S for the last that is looked at."""
    if slot > 0:
        out[at] = max(out[at], (grid.zone_size + 1 - slot) / grid.zone_size)


@kernel
def _observe_further_out(
    grid: GridRecord,
    uas: Uas,
    other: paths.Course,
    slots: int,
    sky: SkyRecord,
    block: Observation,
) -> None:
    for to_the_left in range(1 + (uas.x == 0)):
        cells = -grid.zone_size if to_the_left else outward_of(uas.x) * grid.zone_size
        own = paths.course_towards(grid, uas, uas.x + cells, 0)
        slot = first_meeting(own, other, slots, sky.top_speed, sky.separation)
        _note_how_soon(grid, slot, block, _MEETS_FURTHER_OUT + to_the_left)


@kernel
def _observe_committed(
    grid: GridRecord,
    zone: ZoneRecord,
    uas: Uas,
    its_grid: GridRecord,
    other: Uas,
    sky: SkyRecord,
    out: Observation,
) -> None:
    slots, across = other.service_left, cells_across(grid, zone, uas)
    ahead = may_meet(grid, uas, its_grid, other, min(across, 0), max(across, 0), 1, sky.separation)
    aside = may_meet(grid, uas, its_grid, other, -slots, slots, 0, sky.separation)
    if ahead:
        course = paths.committed_course(its_grid, other)
        mark_meetings(grid, zone, uas, course, slots, sky, out[_MEETS_EXOGENOUS:])
    if aside and sky.neighbours_at:
        course = paths.committed_course(its_grid, other)
        _observe_further_out(grid, uas, course, slots, sky, out[sky.neighbours_at :])


@kernel
def _observe_row_traffic(
    grid: GridRecord,
    zone: ZoneRecord,
    uas: Uas,
    other: paths.Course,
    sky: SkyRecord,
    block: Observation,
) -> None:
    for action in range(ACTION_COUNT):
        if could_take(uas, action):
            target_x, step_y, slots = paths.move_of(grid, zone, uas, action)
            own = paths.course_towards(grid, uas, target_x, step_y)
            slot = first_meeting(own, other, slots, paths.GRID_SPEED, sky.separation)
            _note_how_soon(grid, slot, block, _MEETS_ROW_TRAFFIC + action)


@kernel
def _observe_intention(
    arrays: Arrays,
    sky: SkyRecord,
    grid_id: int,
    index: int,
    its_grid_id: int,
    its_index: int,
    block: Observation,
) -> None:
    """Of a UAS on a row."""
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    its_grid, other = arrays.grids[its_grid_id], arrays.fleet[its_grid_id][its_index]
    zone = arrays.zones[grid_id][uas.zone]
    target_x, step_y, slots = intended_move(its_grid, arrays.zones[its_grid_id][other.zone], other)
    if other.y != its_grid.exit_y:
        if step_y == 0:
            far_x = other.x + (target_x - other.x) * grid.zone_size
            onward = paths.course_towards(its_grid, other, far_x, 0)
            _observe_row_traffic(grid, zone, uas, onward, sky, block)
        elif not other.heard:
            return
    if is_unyielding(grid, its_grid, other):
        flags = block[_MEETS_UNYIELDING:]
    elif age_rank(arrays, its_grid_id, its_index) < age_rank(arrays, grid_id, index):
        flags = block[_MEETS_OLDER:]
    else:
        return
    course = paths.course_towards(its_grid, other, target_x, step_y)
    mark_meetings(grid, zone, uas, course, slots, sky, flags)


@kernel
def _describe_neighbour(
    arrays: Arrays, grid: GridRecord, uas: Uas, its_grid_id: int, entry: HashEntry, out: Observation
) -> None:
    other, outward = arrays.fleet[its_grid_id][entry.index], outward_of(uas.x)
    if other.y < 0:
        before = paths.place_after(paths.course_on_link(arrays.grids[its_grid_id], other), -1)
        moved = entry.x - before[0], entry.y - before[1]
    else:
        moved = paths.turned_to_sky(arrays.grids[its_grid_id], other.step_x, other.step_y)
    x, y = paths.on_grid(grid, entry.x, entry.y)
    step_x, step_y = paths.turned_to_grid(grid, moved[0], moved[1])
    out[0] = 1
    out[1] = rounded(outward * (x - uas.x)) / (2 * grid.zone_size)
    out[2] = rounded(y - uas.y) / (2 * grid.zone_size)
    out[3] = min(max(rounded(outward * step_x), -LONGEST_STEP), LONGEST_STEP)
    out[4] = min(max(rounded(step_y), -LONGEST_STEP), LONGEST_STEP)
    out[5] = other.service_left / grid.zone_size


@kernel
def _observe_nearest(
    arrays: Arrays,
    sky: SkyRecord,
    grid_id: int,
    index: int,
    entries: Array[HashEntry],
    found: Array[int],
    count: int,
    block: Observation,
) -> None:
    """Of those in sight, in order of distance and then of age. It overwrites `found`."""
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    zone, (x, y) = arrays.zones[grid_id][uas.zone], paths.in_sky(grid, uas.x, uas.y)
    spare = found[2 * count : 6 * count].view(np.int64)
    distances, ages, seen = spare[:count], spare[count:], 0
    for place in range(count):
        found[seen], entry = found[place], entries[found[place]]
        seen += in_sight(grid, zone, (entry.x, entry.y))
    for place in range(seen):
        entry = entries[found[place]]
        distances[place] = rounded((entry.x - x) ** 2 + (entry.y - y) ** 2) * 2**20
        ages[place] = age_rank(arrays, sky.first_grid + entry.grid, entry.index)
    for place in range(seen):
        # Counting those before each takes no branch, and so is faster than sorting.
        rank, distance, age = 0, distances[place], ages[place]
        for each in range(seen):
            rank += distances[each] - (ages[each] < age) < distance
        if rank < NEIGHBOURS_SEEN:
            entry, out = entries[found[place]], block[rank * PER_NEIGHBOUR :]
            _describe_neighbour(arrays, grid, uas, sky.first_grid + entry.grid, entry, out)
            out[6] = age < age_rank(arrays, grid_id, index)


@kernel
def observe_other_routes(
    arrays: Arrays,
    sky: SkyRecord,
    grid_id: int,
    index: int,
    entries: Array[HashEntry],
    found: Array[int],
    count: int,
    out: Observation,
) -> None:
    """Of the first `count` entries in `found`."""
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    zone, block = arrays.zones[grid_id][uas.zone], out[sky.neighbours_at :]
    for place in range(count if is_deciding(grid, uas) else 0):
        entry = entries[found[place]]
        its_grid_id = sky.first_grid + entry.grid
        other = arrays.fleet[its_grid_id][entry.index]
        if other.service_left > 0:
            _observe_committed(grid, zone, uas, arrays.grids[its_grid_id], other, sky, out)
        elif sky.neighbours_at:
            _observe_intention(arrays, sky, grid_id, index, its_grid_id, entry.index, block)
    if sky.neighbours_at:
        _observe_nearest(arrays, sky, grid_id, index, entries, found, count, block)
