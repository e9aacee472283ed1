"""What a UAS observes of other routes, beyond their part in its counts."""

import math

import numpy as np
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT, DESCEND, UPSTREAM
from uas_env.features import LONGEST_STEP, NEIGHBOURS_SEEN, PER_NEIGHBOUR, observation_layout
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths, spatial_hash
from uas_env.simulator.flying.rules import could_take, has_choice, outward_of
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    AGENTS,
    Arrays,
    GridRecord,
    HashEntry,
    Skies,
    SkyRecord,
    Uas,
    ZoneRecord,
)

Observation = NDArray[np.float32]

_AT = observation_layout(blocks=["neighbours"])
_MEETS_EXOGENOUS = _AT["meets_exogenous"].start
_MEETS_OLDER, _MEETS_UNYIELDING, _MEETS_ROW_TRAFFIC, _MEETS_FURTHER_OUT = (
    _AT[f"meets_{name}"].start - _AT["neighbours"].start
    for name in ("older", "unyielding", "row_traffic", "further_out")
)


@kernel
def _rounded(value: float) -> float:
    """Without the last digits, which depend on how the sky is rotated."""
    return math.floor(value * 2**20 + 0.5) / 2**20


@kernel
def _age_rank(arrays: Arrays, grid_id: int, index: int) -> int:
    """Lower for the older: by the slot of deployment, then by the order of routes."""
    return (arrays.histories[grid_id][index].deployed_slot << 16) + arrays.grids[grid_id].route


@kernel
def _mark_meetings(
    grid: GridRecord,
    zone: ZoneRecord,
    uas: Uas,
    other: paths.Course,
    other_slots: int,
    top_speed: float,
    flags: Observation,
) -> None:
    """Set the flag of each action that would meet the first `other_slots` of a path."""
    for action in range(ACTION_COUNT):
        if could_take(uas, action) and not flags[action]:
            target_x, step_y, slots = paths.move_of(grid, zone, uas, action)
            own = paths.course_towards(grid, uas, target_x, step_y)
            flags[action] = paths.first_meeting(own, other, min(slots, other_slots), top_speed) > 0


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
    top_speed: float,
    block: Observation,
) -> None:
    for to_the_left in range(1 + (uas.x == 0)):
        cells = -grid.zone_size if to_the_left else outward_of(uas.x) * grid.zone_size
        own = paths.course_towards(grid, uas, uas.x + cells, 0)
        slot = paths.first_meeting(own, other, slots, top_speed)
        _note_how_soon(grid, slot, block, _MEETS_FURTHER_OUT + to_the_left)


@kernel
def _spans(first: float, second: float, third: float, low: float, high: float) -> bool:
    """Whether the range of three numbers comes within half a cell of that from `low` to `high`."""
    return (min(first, second, third) < high + 0.5) & (max(first, second, third) > low - 0.5)


@kernel
def _may_meet(
    grid: GridRecord, uas: Uas, its_grid: GridRecord, other: Uas, left: int, right: int, step_y: int
) -> bool:
    """A quick test, with no branch, that rules out most committed paths.

    It is for a UAS that goes `step_y` a slot, and keeps within `left` to `right` of where it is.
    """
    x, y = paths.in_sky(its_grid, other.x, other.y)
    x, y = paths.on_grid(grid, x, y)
    x, y, slots, across = x - uas.x, y - uas.y, other.service_left, other.target_x - other.x
    sine, cosine = paths.turned_to_grid(grid, its_grid.forward_x, its_grid.forward_y)
    aside_x, aside_y, gain = x + across * cosine, y - across * sine, cosine - step_y
    abreast = _spans(x, aside_x + abs(across) * sine, aside_x + slots * sine, left, right)
    level = _spans(y, aside_y + abs(across) * gain, aside_y + slots * gain, 0, 0)
    steps_aside = x * x + y * y < (1.5 + paths.GRID_SPEED) ** 2
    return abreast & level | steps_aside | (other.y < 0)


@kernel
def _cells_across(grid: GridRecord, zone: ZoneRecord, uas: Uas) -> int:
    """The furthest to the right, or to the left if negative, that an entry or a descent goes."""
    return (
        paths.move_of(grid, zone, uas, DESCEND if could_take(uas, DESCEND) else UPSTREAM)[0] - uas.x
    )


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
    slots, across = other.service_left, _cells_across(grid, zone, uas)
    if _may_meet(grid, uas, its_grid, other, min(across, 0), max(across, 0), 1):
        course = paths.committed_course(its_grid, other)
        _mark_meetings(grid, zone, uas, course, slots, sky.top_speed, out[_MEETS_EXOGENOUS:])
    if sky.neighbours_at and _may_meet(grid, uas, its_grid, other, -slots, slots, 0):
        course = paths.committed_course(its_grid, other)
        _observe_further_out(grid, uas, course, slots, sky.top_speed, out[sky.neighbours_at :])


@kernel
def _observe_row_traffic(
    grid: GridRecord, zone: ZoneRecord, uas: Uas, other: paths.Course, block: Observation
) -> None:
    for action in range(ACTION_COUNT):
        if could_take(uas, action):
            target_x, step_y, slots = paths.move_of(grid, zone, uas, action)
            own = paths.course_towards(grid, uas, target_x, step_y)
            slot = paths.first_meeting(own, other, slots, paths.GRID_SPEED)
            _note_how_soon(grid, slot, block, _MEETS_ROW_TRAFFIC + action)


@kernel
def _observe_intention(
    arrays: Arrays, grid_id: int, index: int, its_grid_id: int, its_index: int, block: Observation
) -> None:
    """Of a UAS on a row: the move that it must make, or that the rules would give it."""
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    its_grid, other = arrays.grids[its_grid_id], arrays.fleet[its_grid_id][its_index]
    zone = arrays.zones[grid_id][uas.zone]
    if other.y == its_grid.exit_y:
        target_x, step_y, slots = 0, 0, abs(other.x)
    else:
        its_zone = arrays.zones[its_grid_id][other.zone]
        target_x, step_y, slots = paths.move_of(its_grid, its_zone, other, other.rule_move)
        if step_y == 0:
            far_x = other.x + (target_x - other.x) * grid.zone_size
            onward = paths.course_towards(its_grid, other, far_x, 0)
            _observe_row_traffic(grid, zone, uas, onward, block)
        elif not spatial_hash.is_heard(its_grid, other):
            return
    if its_grid.pilot != AGENTS or not has_choice(other):
        flags = block[_MEETS_UNYIELDING:]
    elif _age_rank(arrays, its_grid_id, its_index) < _age_rank(arrays, grid_id, index):
        flags = block[_MEETS_OLDER:]
    else:
        return
    course = paths.course_towards(its_grid, other, target_x, step_y)
    _mark_meetings(grid, zone, uas, course, slots, paths.GRID_SPEED, flags)


@kernel
def _in_sight(grid: GridRecord, zone: ZoneRecord, entry: HashEntry) -> bool:
    x, y = paths.on_grid(grid, entry.x, entry.y)
    across = paths.nearest_cell(x) - zone.stream * grid.zone_size
    along = paths.nearest_cell(y) - (zone.level - 1) * grid.zone_size
    return max(abs(across), abs(along)) <= grid.zone_size + grid.look_ahead


@kernel
def _nearness(
    arrays: Arrays, sky: SkyRecord, entry: HashEntry, here: paths.Point
) -> tuple[float, int]:
    squared = _rounded((entry.x - here[0]) ** 2 + (entry.y - here[1]) ** 2)
    return squared, _age_rank(arrays, sky.first_grid + entry.grid, entry.index)


@kernel
def _keep_nearest(
    arrays: Arrays,
    sky: SkyRecord,
    grid_id: int,
    uas: Uas,
    entries: Array[HashEntry],
    found: Array[int],
    count: int,
) -> int:
    """Move the nearest in sight to the front of `found`, in order, and say how many they are."""
    grid, kept = arrays.grids[grid_id], 0
    here = paths.in_sky(grid, uas.x, uas.y)
    for candidate in range(count):
        index = found[candidate]
        if not _in_sight(grid, arrays.zones[grid_id][uas.zone], entries[index]):
            continue
        place, nearness = kept, _nearness(arrays, sky, entries[index], here)
        while place > 0 and nearness < _nearness(arrays, sky, entries[found[place - 1]], here):
            found[place] = found[place - 1]
            place -= 1
        found[place] = index
        kept = min(kept + 1, NEIGHBOURS_SEEN)
    return kept


@kernel
def _describe_neighbour(
    arrays: Arrays, grid_id: int, index: int, its_grid_id: int, entry: HashEntry, out: Observation
) -> None:
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    other, outward = arrays.fleet[its_grid_id][entry.index], outward_of(uas.x)
    if other.y < 0:
        before = paths.place_after(paths.course_on_link(arrays.grids[its_grid_id], other), -1)
        moved = entry.x - before[0], entry.y - before[1]
    else:
        moved = paths.turned_to_sky(arrays.grids[its_grid_id], other.step_x, other.step_y)
    x, y = paths.on_grid(grid, entry.x, entry.y)
    step_x, step_y = paths.turned_to_grid(grid, moved[0], moved[1])
    out[0] = 1
    out[1] = _rounded(outward * (x - uas.x)) / (2 * grid.zone_size)
    out[2] = _rounded(y - uas.y) / (2 * grid.zone_size)
    out[3] = min(max(_rounded(outward * step_x), -LONGEST_STEP), LONGEST_STEP)
    out[4] = min(max(_rounded(step_y), -LONGEST_STEP), LONGEST_STEP)
    out[5] = other.service_left / grid.zone_size
    out[6] = _age_rank(arrays, its_grid_id, entry.index) < _age_rank(arrays, grid_id, index)


@kernel
def observe_other_routes(
    arrays: Arrays,
    skies: Skies,
    airspace: int,
    grid_id: int,
    index: int,
    found: Array[int],
    out: Observation,
) -> None:
    sky, entries, buckets = (
        skies.records[airspace],
        skies.entries[airspace],
        skies.buckets[airspace],
    )
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    decides = uas.service_left == 0 and uas.y != grid.exit_y
    if sky.entries == 0 or uas.y < 0 or not (decides or sky.neighbours_at):
        return
    zone, block = arrays.zones[grid_id][uas.zone], out[sky.neighbours_at :]
    half = 0.0 if sky.neighbours_at else 0.5
    centre = paths.in_sky(
        grid, uas.x + half * _cells_across(grid, zone, uas), uas.y + half * grid.zone_size
    )
    count = spatial_hash.find_others(sky, entries, buckets, centre, sky.sight, grid.route, found)
    for place in range(count if decides else 0):
        its_grid_id, its_index = (
            sky.first_grid + entries[found[place]].grid,
            entries[found[place]].index,
        )
        other = arrays.fleet[its_grid_id][its_index]
        if other.service_left > 0:
            _observe_committed(grid, zone, uas, arrays.grids[its_grid_id], other, sky, out)
        else:
            _observe_intention(arrays, grid_id, index, its_grid_id, its_index, block)
    if sky.neighbours_at:
        for place in range(_keep_nearest(arrays, sky, grid_id, uas, entries, found, count)):
            entry, at = entries[found[place]], place * PER_NEIGHBOUR
            _describe_neighbour(
                arrays, grid_id, index, sky.first_grid + entry.grid, entry, block[at:]
            )
