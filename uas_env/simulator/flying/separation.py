"""Conflicts where a separation or a position error is set: one test of distance for every pair."""

import math

from uas_env.features import WIDEST_SEPARATION
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import spatial_hash
from uas_env.simulator.flying.conflicts import clear_buckets
from uas_env.simulator.flying.flights import pay
from uas_env.simulator.flying.passing import Gap, comes_too_close, dot, least_squared, share_inside
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    AGENTS,
    BETWEEN_ROUTES,
    EXOGENOUS,
    INTERNAL,
    NO_ROUTE,
    NOBODY,
    Arrays,
    SkyRecord,
    TrueMove,
)

BUCKETS_PER_MOVE = 8


@kernel
def gap_and_step(move: TrueMove, other: TrueMove) -> tuple[Gap, Gap]:
    """Their gap as the slot began, and its change. Only `other` may be exogenous."""
    step_x, step_y = other.step_x - move.step_x, other.step_y - move.step_y
    x, y = other.x - move.x - step_x / 2, other.y - move.y - step_y / 2
    return (x, y, other.height - other.climb / 2), (step_x, step_y, other.climb)


@kernel
def kind_of(move: TrueMove, other: TrueMove) -> int:
    """The term under which a conflict of theirs would be paid for."""
    if other.route == NO_ROUTE:
        return EXOGENOUS
    return INTERNAL if other.route == move.route else BETWEEN_ROUTES


@kernel
def is_tested(move: TrueMove, other: TrueMove) -> bool:
    """A route's UAS must converge to land, so a landing can conflict only with another route."""
    if other.route == NO_ROUTE:
        return not move.lands and (other.is_over_grid or other.grid == move.grid)
    return other.route != move.route or not (move.lands or other.lands)


@kernel
def is_measured(arrays: Arrays, sky: SkyRecord, move: TrueMove, other: TrueMove) -> bool:
    """Whether the sky's own measures cover the pair."""
    if not sky.has_agents or arrays.grids[sky.first_grid + move.grid].pilot == AGENTS:
        return True
    return other.route != NO_ROUTE and arrays.grids[sky.first_grid + other.grid].pilot == AGENTS


@kernel
def find_earlier(
    sky: SkyRecord, moves: Array[TrueMove], scratch: Array[int], index: int, distance: float
) -> int:
    """List in `scratch` the earlier moves that may come within `distance`, and say how many.

    It must be called for each index in turn, from 0. Exogenous UAS are not compared together.
    """
    move, buckets, reach = moves[index], scratch[len(moves) :], distance + sky.top_speed
    if index == 0:
        sky.bucket_mask = clear_buckets(buckets, BUCKETS_PER_MOVE * sky.moves)
    found = 0
    if move.route != NO_ROUTE:
        middle = move.x, move.y
        found = spatial_hash.find_others(sky, moves, buckets, middle, reach, NOBODY, scratch)
    spatial_hash.insert(sky, moves, buckets, index, reach)
    return found


@kernel
def _charge(arrays: Arrays, sky: SkyRecord, move: TrueMove, kind: int) -> None:
    grid_id = sky.first_grid + move.grid
    arrays.fleet[grid_id][move.index].in_conflict = True
    pay(arrays.grids[grid_id], arrays.ledgers[grid_id][move.index], kind, 1)


@kernel
def _compare(arrays: Arrays, sky: SkyRecord, move: TrueMove, other: TrueMove) -> None:
    gap, step = gap_and_step(move, other)
    begins, inside = (
        comes_too_close(gap, step, sky.separation),
        share_inside(gap, step, sky.separation),
    )
    if not (begins or inside > 0) or not is_tested(move, other):
        return
    grid, kind = arrays.grids[sky.first_grid + move.grid], kind_of(move, other)
    measured = is_measured(arrays, sky, move, other)
    sky.slots_inside_separation += inside * measured
    grid.slots_inside_separation += inside
    grid.internal_conflicts += begins and kind == INTERNAL
    grid.exogenous_conflicts += begins and kind == EXOGENOUS
    if kind == BETWEEN_ROUTES:  # Each of the two routes counts it, and the sky once.
        its_grid = arrays.grids[sky.first_grid + other.grid]
        its_grid.slots_inside_separation += inside
        grid.between_route_conflicts += begins
        its_grid.between_route_conflicts += begins
        sky.between_route_conflicts += begins and measured
    if begins:
        _charge(arrays, sky, move, kind)
        if kind != EXOGENOUS:
            _charge(arrays, sky, other, kind)


@kernel
def _add_to_curve(arrays: Arrays, sky: SkyRecord, move: TrueMove, other: TrueMove) -> None:
    """Count a conflict at each distance that the pair came inside."""
    gap, step = gap_and_step(move, other)
    if dot(gap, step) < 0 and is_tested(move, other) and is_measured(arrays, sky, move, other):
        at_first, least = math.sqrt(dot(gap, gap)), math.sqrt(least_squared(gap, step))
        for point in range(sky.curve_points):
            sky.curve_counts[point] += least < sky.curve_limits[point] <= at_first


@kernel
def compare_moves(
    arrays: Arrays, sky: SkyRecord, moves: Array[TrueMove], scratch: Array[int], for_curve: bool
) -> None:
    """Count this slot's losses of separation; or else add to the safety curve."""
    distance = WIDEST_SEPARATION if for_curve else sky.separation
    for index in range(sky.moves):
        for place in range(find_earlier(sky, moves, scratch, index, distance)):
            if for_curve:
                _add_to_curve(arrays, sky, moves[index], moves[scratch[place]])
            else:
                _compare(arrays, sky, moves[index], moves[scratch[place]])
