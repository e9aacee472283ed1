"""The heading graph, a slot at a time, and where its cells lie in the sky."""

import math

from baselines.policies.reserved.records import BookedGrid, Position, SlotMove
from uas_env.actions import DESCEND, OUTWARD, OUTWARD_LEFT, UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths
from uas_env.simulator.flying.paths import Point, course_along, nearest_cell, place_after
from uas_env.simulator.state.record_types import Array

OFF_GRID = -1


@kernel
def sign(number: int) -> int:
    return (number > 0) - (number < 0)


@kernel
def zones_on(leg: BookedGrid, cells: int) -> int:
    """The stream of an x, or the levels after the first of a y."""
    # Dividing whole numbers took a fifth of the planner's time.
    return math.floor((cells + leg.look_ahead + 0.5) * leg.zones_per_cell)


@kernel
def zone_at(leg: BookedGrid, x: int, y: int) -> int:
    half_width = leg.side_streams * leg.zone_size + leg.look_ahead
    if abs(x) > half_width or not -leg.look_ahead <= y <= leg.exit_y + leg.look_ahead:
        return OFF_GRID
    return leg.source_zone + zones_on(leg, y) * (2 * leg.side_streams + 1) + zones_on(leg, x)


@kernel
def target_zone(leg: BookedGrid, move: SlotMove) -> int:
    """The zone in which a service ends."""
    return zone_at(leg, move.target_x, move.y + leg.look_ahead + 1)


@kernel
def is_on_row(leg: BookedGrid, y: int) -> bool:
    return 0 <= y < leg.exit_y and zones_on(leg, y) * leg.zone_size == y


@kernel
def is_finished(leg: BookedGrid, x: int, y: int) -> bool:
    return y == leg.exit_y and (x == 0 or not leg.to_destination)


@kernel
def move_from(leg: BookedGrid, place: Position, action: int) -> SlotMove:
    """Off the rows, it carries on whatever the action."""
    grid, x, y, target_x = place
    if y == leg.exit_y:
        return SlotMove(grid, x, y, 0, -sign(x), 0)
    if is_on_row(leg, y):
        if action in (OUTWARD, OUTWARD_LEFT):
            return SlotMove(grid, x, y, 0, -1 if x < 0 or action == OUTWARD_LEFT else 1, 0)
        target_x = (zones_on(leg, x) - sign(x) * (action == DESCEND)) * leg.zone_size
    return SlotMove(grid, x, y, target_x, sign(target_x - x), 1)


@kernel
def action_of(leg: BookedGrid, move: SlotMove) -> int:
    """The action that makes this move."""
    if not is_on_row(leg, move.y):
        return UPSTREAM
    if move.step_y == 0:
        return OUTWARD_LEFT if move.x == 0 and move.step_x < 0 else OUTWARD
    return UPSTREAM if zones_on(leg, move.target_x) == zones_on(leg, move.x) else DESCEND


@kernel
def place_reached(legs: Array[BookedGrid], move: SlotMove) -> Position:
    x, y = move.x + move.step_x, move.y + move.step_y
    if legs[move.grid].leads_on and is_finished(legs[move.grid], x, y):
        return Position(move.grid + 1, 0, -legs[move.grid + 1].link_slots, 0)
    return Position(move.grid, x, y, move.target_x)


@kernel
def in_sky(leg: BookedGrid, x: int, y: int, behind_is_link: bool) -> Point:
    if y < 0 and behind_is_link:
        return place_after(course_along(leg.link, 0.0), y + leg.link_slots)
    return paths.in_sky(leg, x, y)


@kernel
def zone_under(leg: BookedGrid, point: Point) -> int:
    x, y = paths.on_grid(leg, point[0], point[1])
    return zone_at(leg, nearest_cell(x), nearest_cell(y))
