"""The risk of a conflict that another UAS brings to each way."""

import math
from typing import NamedTuple

from uas_env.actions import ACTION_COUNT, DESCEND
from uas_env.features import FURTHEST_APPROACH
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths, rules
from uas_env.simulator.flying.passing import (
    Gap,
    closest_approach,
    dot,
    least_squared,
)
from uas_env.simulator.flying.paths import MARGIN, Course
from uas_env.simulator.observing.paths_in_sight import (
    Observation,
    age_rank,
    overlaps,
    rounded,
)
from uas_env.simulator.observing.ways.view import (
    CHOOSERS,
    COMMITTED,
    EXPECTED,
    INNER,
    RIVALS,
    Observer,
    descent_of,
    feature_at,
    node_x,
    target_of,
    way_of,
)
from uas_env.simulator.state.records import (
    AGENTS,
    Arrays,
    HashEntry,
    SkyRecord,
)

_DEVIATIONS = 3 * math.sqrt(2)
"""Three standard deviations of the gap between two UAS, in those of one."""


class KnownPath(NamedTuple):
    """Another UAS's. It is sure of the first `sure` slots, and the rest count `weight` as much."""

    course: Course
    sure: int
    slots: int
    weight: float
    separation: float
    error: float


@kernel
def _reach(separation: float, error: float) -> float:
    return min(separation + _DEVIATIONS * error, FURTHEST_APPROACH) - MARGIN


@kernel
def _risk_at(distance: float, separation: float, error: float) -> float:
    """The chance of a conflict, for two UAS that believe they will pass at this distance."""
    if distance >= _reach(separation, error):
        return 0.0
    return rounded(math.erfc((distance - separation) / (2 * error)) / 2) if error else 1.0


@kernel
def _risk(path: KnownPath, gap: Gap, step: Gap) -> float:
    """In one slot."""
    if dot(gap, step) >= -MARGIN:
        return 0.0
    return _risk_at(math.sqrt(least_squared(gap, step)), path.separation, path.error)


@kernel
def _note(
    me: Observer, path: KnownPath, way: int, is_sure: bool, risk: float, out: Observation
) -> None:
    at = feature_at(me.size, COMMITTED if is_sure else EXPECTED, way)
    out[at] = max(out[at], risk if is_sure else risk * path.weight)


@kernel
def _meet_in_service(
    me: Observer,
    path: KnownPath,
    way: int,
    from_x: int,
    target: int,
    height: int,
    slot: int,
    place: Gap,
    step: Gap,
    out: Observation,
) -> None:
    """In the slot that begins `height` cells into a way's service."""
    across = node_x(me, target) - from_x
    x = from_x + min(max(across, -height), height)
    gap = place[0] - x, place[1] - height, place[2]
    if abs(gap[0]) < 3 + FURTHEST_APPROACH and me.open_targets >> target & 1:
        own_step = (across > height) - (across < -height)
        risk = _risk(path, gap, (step[0] - own_step, step[1] - 1, step[2]))
        if risk > 0:
            _note(me, path, way, (slot < path.sure) & (height < me.size), risk, out)


@kernel
def _meet_in_slot(
    me: Observer, path: KnownPath, slot: int, place: Gap, step: Gap, out: Observation
) -> None:
    """In any slot, only the few ways that are at the other's height can meet it."""
    size, reach, y = me.size, _reach(path.separation, path.error), place[1]
    if slot < size and min(y, y + step[1]) < reach and max(y, y + step[1]) > -reach:
        for left in range(me.sides):
            side = 1 - 2 * left
            gap = place[0] - side * slot, y, place[2]
            risk = _risk(path, gap, (step[0] - side, step[1], step[2]))
            if risk > 0:
                for cells in range(slot + 1, size + 1):
                    _note(me, path, way_of(size, left, cells), slot < path.sure, risk, out)
    lowest = max(math.ceil(min(y, y + step[1] - 1) - reach), slot - size, 0)
    highest = min(math.floor(max(y, y + step[1] - 1) + reach), slot, me.slots_onward - 1)
    for height in range(lowest, highest + 1):
        cells = slot - height
        for left in range(me.sides if cells else 1):
            way, target = way_of(size, left, cells), target_of(me, left, cells)
            _meet_in_service(
                me, path, way, cells * (1 - 2 * left), target, height, slot, place, step, out
            )
        if cells == 0 and me.descends:
            _meet_in_service(me, path, descent_of(size), 0, INNER, height, slot, place, step, out)


@kernel
def _may_meet(me: Observer, path: KnownPath) -> bool:
    """Every way keeps within a box, and falls behind by no more than S slots."""
    course, reach = path.course, _reach(path.separation, path.error)
    turn = min(course.first_slots, path.slots)
    (x, y), (turn_x, turn_y) = paths.place_after(course, 0), paths.place_after(course, turn)
    last_x, last_y = paths.place_after(course, path.slots)
    innermost = -me.size if me.descends or me.sides == 2 else min(me.to_node, 0)
    return (course.start != 0) | (
        overlaps(x, turn_x, last_x, innermost - reach, me.size + max(me.to_node, 0) + reach)
        & overlaps(y, turn_y, last_y, -reach, me.slots_onward + reach)
        & overlaps(-y, turn - turn_y, path.slots - last_y, -reach, me.size + reach)
    )


@kernel
def meet_path(me: Observer, path: KnownPath, out: Observation) -> None:
    if _may_meet(me, path):
        course = path.course
        x, y = paths.place_after(course, 0)
        for slot in range(path.slots):
            next_x, next_y = paths.place_after(course, slot + 1)
            place = x, y, course.height + slot * course.climb
            _meet_in_slot(me, path, slot, place, (next_x - x, next_y - y, course.climb), out)
            x, y = next_x, next_y


@kernel
def meet_chooser(
    arrays: Arrays,
    sky: SkyRecord,
    grid_id: int,
    index: int,
    entry: HashEntry,
    separation: float,
    out: Observation,
) -> None:
    """A UAS that is choosing too may make any of its legal moves."""
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    its_grid_id = sky.first_grid + entry.grid
    its_grid, other = arrays.grids[its_grid_id], arrays.fleet[its_grid_id][entry.index]
    zone, its_zone = arrays.zones[grid_id][uas.zone], arrays.zones[its_grid_id][other.zone]
    same_grid, reach = its_grid_id == grid_id, _reach(separation, sky.position_error)
    if same_grid and abs(other.y - uas.y) > FURTHEST_APPROACH + 1:
        return
    is_younger = age_rank(arrays, its_grid_id, entry.index) > age_rank(arrays, grid_id, index)
    is_younger &= its_grid.pilot == AGENTS
    for its_action in range(ACTION_COUNT):
        if not other.legal >> its_action & 1:
            continue
        its_x, its_step, its_slots = paths.move_of(its_grid, its_zone, other, its_action)
        course = paths.course_towards(its_grid, other, its_x, its_step)
        is_known = its_action == other.rule_move and (entry.route == grid.route or other.heard)
        flags = out[CHOOSERS + ACTION_COUNT * (2 * is_younger + (not is_known)) :]
        for action in range(ACTION_COUNT):
            if rules.could_take(uas, action):
                x, step, slots = paths.move_of(grid, zone, uas, action)
                own = paths.course_towards(grid, uas, x, step)
                least = closest_approach(own, course, min(slots, its_slots), sky.top_speed, reach)
                flags[action] = max(flags[action], _risk_at(least, separation, sky.position_error))
                if same_grid and step and its_step and x == its_x and other.y == uas.y:
                    at = RIVALS + 2 * is_younger + (action == DESCEND)
                    out[at] = min(out[at] + 0.5, 1)
