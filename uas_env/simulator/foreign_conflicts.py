"""Conflicts between routes: two UAS whose straight moves bring them within half a cell."""

from uas_env.simulator import paths, radar
from uas_env.simulator.compiling import kernel
from uas_env.simulator.conflicts import clear_buckets
from uas_env.simulator.costs import pay
from uas_env.simulator.paths import Point
from uas_env.simulator.records import (
    AGENTS,
    AIRBORNE,
    BETWEEN_ROUTES,
    NOBODY,
    Air,
    Arrays,
    Blip,
    Sky,
    Uas,
)
from uas_env.simulator.typed import Array

_BUCKETS_PER_BLIP = 32
SCRATCH_PER_BLIP = _BUCKETS_PER_BLIP + 1


@kernel
def _during_move(air: Air, uas: Uas, share_left: float) -> Point:
    """Where it was with that share of its last move still to go."""
    if not paths.is_on_link(air, uas):
        return paths.in_sky(air, uas.x - share_left * uas.step_x, uas.y - share_left * uas.step_y)
    course = paths.course_on_link(air, uas)
    (x, y), (from_x, from_y) = paths.place_after(course, 0), paths.place_after(course, -1)
    return x + share_left * (from_x - x), y + share_left * (from_y - y)


@kernel
def _gap(arrays: Arrays, sky: Sky, blip: Blip, other: Blip, share_left: float) -> Point:
    grid, its_grid = sky.first_grid + blip.grid, sky.first_grid + other.grid
    x, y = _during_move(arrays.grids[grid], arrays.fleet[grid][blip.index], share_left)
    its = _during_move(arrays.grids[its_grid], arrays.fleet[its_grid][other.index], share_left)
    return its[0] - x, its[1] - y


@kernel
def _charge(arrays: Arrays, sky: Sky, blip: Blip) -> bool:
    """Returns whether the UAS is an agent."""
    grid = sky.first_grid + blip.grid
    air = arrays.grids[grid]
    air.between_route_conflicts += 1
    arrays.fleet[grid][blip.index].in_conflict = True
    pay(air, arrays.ledgers[grid][blip.index], BETWEEN_ROUTES, 1)
    return air.pilot == AGENTS


@kernel
def _compare(arrays: Arrays, sky: Sky, blip: Blip, other: Blip) -> None:
    (x, y), (now_x, now_y) = (
        _gap(arrays, sky, blip, other, 1.0),
        _gap(arrays, sky, blip, other, 0.0),
    )
    if paths.comes_too_close(x, y, now_x - x, now_y - y):
        has_agent = _charge(arrays, sky, blip) | _charge(arrays, sky, other)
        sky.between_route_conflicts += has_agent or not sky.has_agents


@kernel
def count_conflicts_between_routes(
    arrays: Arrays, sky: Sky, blips: Array[Blip], scratch: Array[int]
) -> None:
    """Once everyone has moved: each route's UAS are compared with those of the routes before it."""
    reach, found, buckets = 0.5 + sky.top_speed, scratch, scratch[len(blips) :]
    sky.bucket_mask = clear_buckets(
        buckets, _BUCKETS_PER_BLIP * (sky.airborne + sky.piloted_airborne)
    )
    sky.blips = filed = count = 0
    for grid in range(sky.first_grid, sky.stop_grid):
        air, fleet = arrays.grids[grid], arrays.fleet[grid]
        while air.segment == 0 and filed < count:
            radar.file_blip(sky, blips, buckets, filed, reach)
            filed += 1
        for flight in range(air.oldest, air.admitted):
            index = flight & air.fleet_mask
            if fleet[index].status != AIRBORNE:
                continue
            middle = _during_move(air, fleet[index], 0.5)
            radar.mark(blips[count], sky, air, grid, index, middle)
            if filed and radar.is_anyone_around(sky, buckets, middle, reach):
                near = radar.find_others(sky, blips, buckets, middle, reach, NOBODY, found)
                for place in range(near):
                    _compare(arrays, sky, blips[count], blips[found[place]])
            count += 1
