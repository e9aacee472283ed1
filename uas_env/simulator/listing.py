"""Listing the UAS of an airspace for Python: where each is, and what it is committed to."""

from uas_env.simulator import paths
from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.records import FINISHED, Air, Arrays, Sky, Uas
from uas_env.simulator.typed import F8, I8, Array, Bool, Record


class Listed(Record):
    """A UAS that is in the air, or that the last move finished."""

    airspace: I8
    grid: I8  # counted within its airspace
    route: I8
    segment: I8
    number: I8
    deployed_slot: I8
    x: I8
    y: I8
    target_x: I8
    target_y: I8
    committed: I8  # slots
    sky_x: F8
    sky_y: F8
    landed: Bool
    in_conflict: Bool


@kernel
def _locate(air: Air, uas: Uas, row: Listed) -> None:
    row.x, row.y = uas.x, uas.y
    if uas.flight >= air.deployed:
        row.target_x, row.target_y, row.committed = 0, 0, -uas.y
        row.sky_x, row.sky_y = paths.place_after(paths.course_on_link(air, uas), 0)
        return
    row.sky_x, row.sky_y = paths.in_sky(air, uas.x, uas.y)
    row.target_y = uas.y + uas.service_left
    if uas.service_left > 0:
        row.target_x, row.committed = uas.target_x, uas.service_left
    elif uas.y == air.exit_y and air.to_destination:
        row.target_x, row.committed = 0, abs(uas.x)
    else:
        row.target_x, row.committed = uas.x, 0


@entry_point
def list_traffic(arrays: Arrays, skies: Array[Sky], rows: Array[Listed]) -> int:
    """Fill as many of `rows` as there are, grid by grid, and say how many are needed."""
    count = 0
    for airspace in range(len(skies)):
        sky = skies[airspace]
        for grid in range(sky.first_grid, sky.stop_grid):
            air = arrays.grids[grid]
            for flight in range(air.oldest_moved, air.admitted):
                index = flight & air.fleet_mask
                uas, landed = arrays.fleet[grid][index], False
                for place in range(air.ended if uas.status == FINISHED else 0):
                    landed |= arrays.ended[grid][place] == index
                if uas.status == FINISHED and not landed:
                    continue
                count += 1
                if count > len(rows):
                    continue
                row = rows[count - 1]
                row.airspace, row.grid = airspace, grid - sky.first_grid
                row.route, row.segment = air.route, air.segment
                row.number = arrays.ledgers[grid][index].number
                row.deployed_slot = arrays.papers[grid][index].deployed_slot
                row.landed, row.in_conflict = landed, uas.in_conflict
                _locate(air, uas, row)
    return count
