"""Writing the block: what is known of each UAS in sight."""

from uas_env.features import FURTHEST_APPROACH, ZONES_IN_SIGHT
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths, rules
from uas_env.simulator.flying.passing import (
    SAME_CELL,
)
from uas_env.simulator.flying.paths import MARGIN, Course
from uas_env.simulator.observing.paths_in_sight import (
    Observation,
    exogenous_path,
    intended_move,
    rounded,
)
from uas_env.simulator.observing.ways.risks import KnownPath, meet_chooser, meet_path
from uas_env.simulator.observing.ways.room import follow_visitor, note_room
from uas_env.simulator.observing.ways.view import (
    MARGINS,
    Observer,
    in_view,
    observer_of,
)
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    AGENTS,
    NO_ROUTE,
    Arrays,
    GridRecord,
    HashEntry,
    SkyRecord,
    Uas,
    ZoneRecord,
)


@kernel
def begin_ways(sky: SkyRecord, out: Observation) -> None:
    out[MARGINS] = rounded(sky.separation)
    out[MARGINS + 1] = min(sky.position_error, FURTHEST_APPROACH)


@kernel
def _known_course(grid: GridRecord, zone: ZoneRecord, uas: Uas) -> tuple[Course, int, int]:
    """Of one that is not choosing: its course, the slots that are sure, and those to expect."""
    size, to_exit = grid.zone_size, grid.exit_y - uas.y
    if uas.service_left > 0:
        sure = uas.service_left + 0
        return paths.committed_course(grid, uas), sure, min(sure + size * (uas.y >= 0), to_exit)
    to_x, step, sure = intended_move(grid, zone, uas)
    if step or not to_exit:
        slots = min(to_exit if step else sure, 2 * size)
        return paths.course_towards(grid, uas, to_x, step), sure, slots
    return paths.course_towards(grid, uas, uas.x + (to_x - uas.x) * size, 0), sure, size


@kernel
def _observe_exogenous(
    arrays: Arrays,
    sky: SkyRecord,
    grid_id: int,
    uas: Uas,
    me: Observer,
    entry: HashEntry,
    out: Observation,
) -> None:
    grid, same_grid = arrays.grids[grid_id], sky.first_grid + entry.grid == grid_id
    course, slots = exogenous_path(arrays, sky, grid_id, arrays.zones[grid_id][uas.zone], entry)
    if slots > 0 and (same_grid or sky.tests_every_pair):
        slots = 2 * me.size if same_grid or course.climb else min(slots, 2 * me.size)
        course = in_view(grid, uas, course)
        separation = sky.separation if sky.tests_every_pair else SAME_CELL
        meet_path(me, KnownPath(course, slots, slots, 1.0, separation, sky.position_error), out)
        if same_grid:
            follow_visitor(me, course, out)


@kernel
def _observe_uas(
    arrays: Arrays,
    sky: SkyRecord,
    grid_id: int,
    index: int,
    me: Observer,
    entry: HashEntry,
    out: Observation,
) -> None:
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    its_grid_id, same_route = sky.first_grid + entry.grid, entry.route == grid.route
    its_grid, other = arrays.grids[its_grid_id], arrays.fleet[its_grid_id][entry.index]
    by_cells, is_heard = same_route and not sky.tests_every_pair, same_route or other.heard
    if its_grid_id == grid_id:
        if entry.index == index or (other.service_left > 0 and other.y > uas.y + FURTHEST_APPROACH):
            return
    elif by_cells:
        return
    separation, is_agent = SAME_CELL if by_cells else sky.separation, its_grid.pilot == AGENTS
    if rules.has_choice(other.legal) and (is_agent or not is_heard):
        meet_chooser(arrays, sky, grid_id, index, entry, separation, out)
    elif is_heard or other.service_left == 0:
        course, sure, slots = _known_course(its_grid, arrays.zones[its_grid_id][other.zone], other)
        course, weight = in_view(grid, uas, course), 0.5 if is_agent else 1.0
        meet_path(me, KnownPath(course, sure, slots, weight, separation, sky.position_error), out)
        if not same_route and other.service_left > 0 and other.y >= 0:
            follow_visitor(me, course, out)


@kernel
def observe_ways(
    arrays: Arrays,
    sky: SkyRecord,
    grid_id: int,
    index: int,
    entries: Array[HashEntry],
    found: Array[int],
    out: Observation,
) -> None:
    grid, zones, uas = arrays.grids[grid_id], arrays.zones[grid_id], arrays.fleet[grid_id][index]
    me, (x, y) = observer_of(grid, zones, uas), paths.in_sky(grid, uas.x, uas.y)
    for place in range(len(found)):
        entry = entries[found[place]]
        if (entry.x - x) ** 2 + (entry.y - y) ** 2 > (ZONES_IN_SIGHT * me.size + MARGIN) ** 2:
            continue
        if entry.route == NO_ROUTE:
            _observe_exogenous(arrays, sky, grid_id, uas, me, entry, out)
        else:
            _observe_uas(arrays, sky, grid_id, index, me, entry, out)
    note_room(grid, zones, uas, me, out)
