"""Geometry in the sky's own cells: where a UAS was, is and will be."""

import math
from typing import NamedTuple

from uas_env.actions import DESCEND, OUTWARD_LEFT, UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying.rules import outward_of
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import GridPlacement, GridRecord, Uas, ZoneRecord

MARGIN = 1e-9
"""Keeps a case that lies exactly on a boundary from turning on how its sky is rotated."""
GRID_SPEED = math.sqrt(2)

Point = tuple[float, float]


class Course(NamedTuple):
    """At a point until `start` slots from now, then on two straight pieces, in cells a slot.

    Only an out-of-plane crossing has a `height` above the plane of flight, and a `climb`.
    """

    from_x: float
    from_y: float
    start: float
    first_slots: float
    first_x: float
    first_y: float
    then_x: float
    then_y: float
    height: float
    climb: float


@kernel
def turned_to_sky(grid: GridPlacement, x: float, y: float) -> Point:
    return x * grid.forward_y + y * grid.forward_x, y * grid.forward_y - x * grid.forward_x


@kernel
def turned_to_grid(grid: GridPlacement, x: float, y: float) -> Point:
    return x * grid.forward_y - y * grid.forward_x, x * grid.forward_x + y * grid.forward_y


@kernel
def in_sky(grid: GridPlacement, x: float, y: float) -> Point:
    x, y = turned_to_sky(grid, x, y)
    return grid.origin_x + x, grid.origin_y + y


@kernel
def on_grid(grid: GridPlacement, x: float, y: float) -> Point:
    return turned_to_grid(grid, x - grid.origin_x, y - grid.origin_y)


@kernel
def nearest_cell(coordinate: float) -> int:
    return math.floor(coordinate + 0.5 + MARGIN)


@kernel
def course_towards(grid: GridRecord, uas: Uas, target_x: int, step_y: int) -> Course:
    """Across to `target_x`, a cell a slot, and all the while `step_y` upstream."""
    x, y = in_sky(grid, uas.x, uas.y)
    first_x, first_y = turned_to_sky(grid, (target_x > uas.x) - (target_x < uas.x), step_y)
    then_x, then_y = turned_to_sky(grid, 0, step_y)
    return Course(
        x, y, 0.0, float(abs(target_x - uas.x)), first_x, first_y, then_x, then_y, 0.0, 0.0
    )


@kernel
def course_along(link: Array[float], start: float) -> Course:
    return Course(link[0], link[1], start, link[3], link[4], link[5], link[6], link[7], 0.0, 0.0)


@kernel
def course_on_link(grid: GridRecord, uas: Uas) -> Course:
    return course_along(grid.link, float(-uas.y - grid.link_slots))


@kernel
def is_on_link(grid: GridRecord, uas: Uas) -> bool:
    return uas.flight >= grid.deployed


@kernel
def committed_course(grid: GridRecord, uas: Uas) -> Course:
    """Of a UAS in service or on a link. It holds for its `service_left`."""
    if is_on_link(grid, uas):
        return course_on_link(grid, uas)
    return course_towards(grid, uas, uas.target_x, 1)


@kernel
def move_of(grid: GridRecord, zone: ZoneRecord, uas: Uas, action: int) -> tuple[int, int, int]:
    """What an action on a row commits to: the x that it leads to, its step in y, and its slots."""
    node_x, outward = zone.stream * grid.zone_size, outward_of(uas.x)
    if action == UPSTREAM:
        return node_x, 1, grid.zone_size
    if action == DESCEND:
        return node_x - outward * grid.zone_size, 1, grid.zone_size
    return uas.x + (-1 if action == OUTWARD_LEFT else outward), 0, 1


@kernel
def place_after(path: Course, slots: float) -> Point:
    flown = max(slots - path.start, 0.0)
    first = min(flown, path.first_slots)
    x = path.from_x + first * path.first_x + (flown - first) * path.then_x
    return x, path.from_y + first * path.first_y + (flown - first) * path.then_y


@kernel
def place_of(grid: GridRecord, uas: Uas) -> Point:
    if uas.y < 0:
        return place_after(course_on_link(grid, uas), 0)
    return in_sky(grid, uas.x, uas.y)


@kernel
def during_last_move(grid: GridRecord, uas: Uas, share_left: float) -> Point:
    """Where it was with that share of its last move still to go."""
    if not is_on_link(grid, uas):
        return in_sky(grid, uas.x - share_left * uas.step_x, uas.y - share_left * uas.step_y)
    course = course_on_link(grid, uas)
    (x, y), (from_x, from_y) = place_after(course, 0), place_after(course, -1)
    return x + share_left * (from_x - x), y + share_left * (from_y - y)
