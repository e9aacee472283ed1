"""A UAS's ways in its own view, where it is at (0, 0), with x outward and y upstream."""

from typing import NamedTuple

from uas_env.actions import DESCEND
from uas_env.features import observation_layout
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths, rules
from uas_env.simulator.flying.paths import Course
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    GridRecord,
    Uas,
    ZoneRecord,
)

_AT = observation_layout(blocks=["ways"])
MARGINS, CHOOSERS, RIVALS, _WAYS = (
    _AT[name].start - _AT["margins"].start
    for name in ("margins", "meets_choosers", "rivals", "ways_committed")
)
COMMITTED, EXPECTED, ROOM, DISPLACED = range(4)
INNER, OWN, OUTER, LEFT = range(4)
"""The zones of the next level in which a way can end."""


class Observer(NamedTuple):
    size: int
    to_node: int
    """Cells outward to its zone's node."""
    sides: int
    descends: bool
    open_targets: int
    """One bit for each of `INNER` to `LEFT`."""
    slots_onward: int
    """For which a way is followed from its row: a service, and then L slots straight on."""


@kernel
def feature_at(size: int, feature: int, way: int) -> int:
    return _WAYS + feature * (2 * size + 2) + way


@kernel
def way_of(size: int, left: int, cells: int) -> int:
    """Its place in the block. `left` is 1 for the ways that go left from x = 0."""
    return cells + left * size


@kernel
def descent_of(size: int) -> int:
    return 2 * size + 1


@kernel
def target_of(me: Observer, left: int, cells: int) -> int:
    return OWN if cells <= me.to_node + me.size // 2 else OUTER + left


@kernel
def node_x(me: Observer, target: int) -> int:
    return me.to_node + me.size * (-1 if target == LEFT else target - OWN)


@kernel
def zone_ahead(grid: GridRecord, uas: Uas, target: int) -> int:
    return uas.zone + grid.up + (-1 if target == LEFT else target - OWN) * rules.outward_of(uas.x)


@kernel
def observer_of(grid: GridRecord, zones: Array[ZoneRecord], uas: Uas) -> Observer:
    open_targets = 0
    for target in range(LEFT + (uas.x == 0)):
        open_targets |= zones[zone_ahead(grid, uas, target)].open << target
    size = grid.zone_size
    return Observer(
        size,
        rules.preference(grid, zones[uas.zone], uas),
        1 + (uas.x == 0),
        rules.could_take(uas, DESCEND) and open_targets >> INNER & 1 > 0,
        open_targets,
        size + grid.look_ahead * (uas.y + size < grid.exit_y),
    )


@kernel
def in_view(grid: GridRecord, uas: Uas, course: Course) -> Course:
    outward, (x, y) = rules.outward_of(uas.x), paths.on_grid(grid, course.from_x, course.from_y)
    first_x, first_y = paths.turned_to_grid(grid, course.first_x, course.first_y)
    then_x, then_y = paths.turned_to_grid(grid, course.then_x, course.then_y)
    return Course(
        outward * (x - uas.x),
        y - uas.y,
        course.start,
        course.first_slots,
        outward * first_x,
        first_y,
        outward * then_x,
        then_y,
        course.height,
        course.climb,
    )
