"""Listing UAS for Python: where each is, what it is committed to, and what it has to pay for."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator import paths
from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.flights import row_count
from uas_env.simulator.records import FINISHED, PAID_TERMS, Air, Arrays, Groups, Sky, Uas
from uas_env.simulator.typed import I8, Array, Bool, Record

Cell = Annotated[Array[int], ("i8", 2)]


class Listed(Record):
    """A UAS. `Traffic` says what most of the fields mean."""

    airspaces: I8
    flights: I8
    batch_flights: I8
    routes: I8
    segments: I8
    on_grid: I8
    ages: I8
    positions: Cell
    metres: Annotated[Array[float], ("f8", 2)]
    committed: I8
    targets: Cell
    landed: Bool
    in_conflict: Bool


@kernel
def _locate(sky: Sky, air: Air, uas: Uas, row: Listed) -> None:
    row.positions[0], row.positions[1] = uas.x, uas.y
    x, y = paths.place_of(air, uas)
    if paths.is_on_link(air, uas):
        row.targets[0], row.targets[1], row.committed = 0, 0, -uas.y
    elif uas.service_left > 0:
        row.targets[0], row.targets[1] = uas.target_x, uas.y + uas.service_left
        row.committed = uas.service_left
    elif uas.y == air.exit_y and air.to_destination:
        row.targets[0], row.targets[1], row.committed = 0, uas.y, abs(uas.x)
    else:
        row.targets[0], row.targets[1], row.committed = uas.x, uas.y, 0
    for axis in range(2):
        row.metres[axis] = sky.to_map[0, axis] + x * sky.to_map[1, axis] + y * sky.to_map[2, axis]


@kernel
def _describe(arrays: Arrays, sky: Sky, grid: int, index: int, row: Listed) -> None:
    air, uas = arrays.grids[grid], arrays.fleet[grid][index]
    row.flights = arrays.ledgers[grid][index].number
    row.batch_flights = row.flights + sky.flights_before * (row.flights >= 0)
    row.routes, row.segments, row.on_grid = air.route, air.segment, grid - sky.first_grid
    row.ages = sky.slot - arrays.papers[grid][index].deployed_slot
    row.landed, row.in_conflict = uas.status == FINISHED, uas.in_conflict
    _locate(sky, air, uas, row)


@entry_point
def list_traffic(arrays: Arrays, skies: Array[Sky], with_landed: bool, rows: Array[Listed]) -> int:
    """List those in the air, grid by grid, as far as `rows` reach. Say how many are needed."""
    count = 0
    for airspace in range(len(skies)):
        sky = skies[airspace]
        for grid in range(sky.first_grid, sky.stop_grid):
            air = arrays.grids[grid]
            for flight in range(air.oldest_moved, air.admitted):
                index = flight & air.fleet_mask
                wanted = arrays.fleet[grid][index].status != FINISHED
                for place in range(air.ended if with_landed and not wanted else 0):
                    wanted |= arrays.ended[grid][place] == index
                if wanted and count < len(rows):
                    rows[count].airspaces = airspace
                    _describe(arrays, sky, grid, index, rows[count])
                count += wanted
    return count


@entry_point
def list_rows(
    arrays: Arrays, skies: Array[Sky], groups: Groups, rows: Array[Listed], terms: NDArray[np.int64]
) -> None:
    """List the UAS that `observe` would, and hand out their terms, as (term, row)."""
    row = 0
    for airspace in range(len(skies)):
        sky = skies[airspace]
        for has_ended in range(groups[0], groups[1]):
            for grid in range(sky.first_grid, sky.stop_grid):
                for place in range(row_count(arrays.grids[grid], has_ended)):
                    index = (arrays.ended if has_ended else arrays.asked)[grid][place]
                    ledger, papers = arrays.ledgers[grid][index], arrays.papers[grid][index]
                    rows[row].airspaces = airspace
                    _describe(arrays, sky, grid, index, rows[row])
                    for term in range(PAID_TERMS):
                        terms[term, row] = ledger.counts[term] - papers.handed_out[term]
                        papers.handed_out[term] = ledger.counts[term]
                    row += 1
