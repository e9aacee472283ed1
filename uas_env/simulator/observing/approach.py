"""The block `approach`: how close each action would come to the paths that a UAS can know."""

from uas_env.actions import ACTION_COUNT
from uas_env.features import FURTHEST_APPROACH, observation_layout
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths
from uas_env.simulator.flying.passing import closest_approach
from uas_env.simulator.flying.rules import could_take
from uas_env.simulator.observing.paths_in_sight import (
    Observation,
    age_rank,
    cells_across,
    exogenous_path,
    intended_move,
    is_unyielding,
    may_meet,
    rounded,
)
from uas_env.simulator.state.records import NO_ROUTE, Arrays, HashEntry, SkyRecord

_AT = observation_layout(blocks=["approach"])
_COMMITTED, _INTENDED, _SEPARATION, _POSITION_ERROR = (
    _AT[name].start - _AT["approach_committed"].start
    for name in ("approach_committed", "approach_intended", "separation", "position_error")
)


@kernel
def begin_approaches(sky: SkyRecord, block: Observation) -> None:
    for at in range(_SEPARATION):
        block[at] = FURTHEST_APPROACH
    block[_SEPARATION] = rounded(sky.separation)
    block[_POSITION_ERROR] = min(sky.position_error, FURTHEST_APPROACH)


@kernel
def _known_path(
    arrays: Arrays, sky: SkyRecord, grid_id: int, index: int, entry: HashEntry
) -> tuple[paths.Course, int, int]:
    """Its course, the slots of that to keep clear of, and the feature that it belongs to."""
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    zone, its_grid_id = arrays.zones[grid_id][uas.zone], sky.first_grid + entry.grid
    if entry.route == NO_ROUTE:
        course, slots = exogenous_path(arrays, sky, grid_id, zone, entry)
        return course, slots, _COMMITTED
    its_grid, other = arrays.grids[its_grid_id], arrays.fleet[its_grid_id][entry.index]
    is_heard = entry.route == grid.route or other.heard
    if other.service_left > 0:
        across = cells_across(grid, zone, uas)
        left, right = min(across, 0), max(across, 0)
        if is_heard and may_meet(grid, uas, its_grid, other, left, right, 1, FURTHEST_APPROACH):
            return paths.committed_course(its_grid, other), other.service_left, _COMMITTED
        return paths.Course(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0, _COMMITTED
    target_x, step_y, slots = intended_move(its_grid, arrays.zones[its_grid_id][other.zone], other)
    course = paths.course_towards(its_grid, other, target_x, step_y)
    if other.y == its_grid.exit_y:
        return course, slots, _COMMITTED
    is_older = age_rank(arrays, its_grid_id, entry.index) < age_rank(arrays, grid_id, index)
    is_itself = its_grid_id == grid_id and entry.index == index
    goes_first = not is_itself and (is_older or is_unyielding(grid, its_grid, other))
    return course, slots * (goes_first and (is_heard or step_y == 0)), _INTENDED


@kernel
def observe_approach(
    arrays: Arrays, sky: SkyRecord, grid_id: int, index: int, entry: HashEntry, block: Observation
) -> None:
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    other, other_slots, at = _known_path(arrays, sky, grid_id, index, entry)
    for action in range(ACTION_COUNT if other_slots > 0 else 0):
        if could_take(uas, action):
            target_x, step_y, slots = paths.move_of(
                grid, arrays.zones[grid_id][uas.zone], uas, action
            )
            own, least = paths.course_towards(grid, uas, target_x, step_y), block[at + action]
            block[at + action] = rounded(
                closest_approach(own, other, min(slots, other_slots), sky.top_speed, least)
            )
