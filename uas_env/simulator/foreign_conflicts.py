"""Conflicts between routes: two UAS whose straight moves bring them within half a cell."""

from uas_env.simulator import radar
from uas_env.simulator.compiling import kernel
from uas_env.simulator.costs import pay
from uas_env.simulator.paths import comes_too_close, in_sky, place_after
from uas_env.simulator.records import AGENTS, BETWEEN_ROUTES, Arrays, Blip, Sky
from uas_env.simulator.typed import Array


@kernel
def _centre_on_move(arrays: Arrays, blip: Blip) -> None:
    if blip.on_link:
        x, y = place_after(blip, 1)
    else:
        uas = arrays.fleet[blip.grid][blip.index]
        x, y = in_sky(arrays.grids[blip.grid], uas.x, uas.y)
    blip.step_x, blip.step_y = x - blip.x, y - blip.y
    blip.x, blip.y = (blip.x + x) / 2, (blip.y + y) / 2


@kernel
def _charge(arrays: Arrays, blip: Blip) -> bool:
    """Returns whether the UAS is an agent."""
    air = arrays.grids[blip.grid]
    air.between_route_conflicts += 1
    arrays.fleet[blip.grid][blip.index].in_conflict = True
    pay(air, arrays.ledgers[blip.grid][blip.index], BETWEEN_ROUTES, 1)
    return air.pilot == AGENTS


@kernel
def count_conflicts_between_routes(
    arrays: Arrays, sky: Sky, blips: Array[Blip], buckets: Array[int], found: Array[int]
) -> None:
    """Once everyone has moved. It files the blips anew, by the middles of their moves."""
    reach = 0.5 + sky.top_speed
    tiles_per_cell = 1 / (2 * reach)
    radar.clear(sky, buckets)
    for index in range(sky.blips):
        blip = blips[index]
        _centre_on_move(arrays, blip)
        circle = blip.x, blip.y, reach
        near = radar.find_others(sky, blips, buckets, tiles_per_cell, circle, blip.route, found)
        for place in range(near):
            other = blips[found[place]]
            step_x, step_y = other.step_x - blip.step_x, other.step_y - blip.step_y
            x, y = other.x - blip.x - step_x / 2, other.y - blip.y - step_y / 2
            if comes_too_close(x, y, step_x, step_y):
                has_agent = _charge(arrays, blip) | _charge(arrays, other)
                sky.between_route_conflicts += has_agent or not sky.has_agents
        radar.file_blip(sky, blips, buckets, index, tiles_per_cell)
    sky.blips = 0
