"""Listing UAS for Python: where each is, what it is committed to, and what it has to pay for."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.flying import paths
from uas_env.simulator.flying.flights import row_count
from uas_env.simulator.state.record_types import I8, Array, Bool, Record
from uas_env.simulator.state.records import (
    FINISHED,
    PAID_TERMS,
    Arrays,
    GridRecord,
    Groups,
    SkyRecord,
    Uas,
)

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
def _locate(sky: SkyRecord, grid: GridRecord, uas: Uas, row: Listed) -> None:
    row.positions[0], row.positions[1] = uas.x, uas.y
    x, y = paths.place_of(grid, uas)
    if paths.is_on_link(grid, uas):
        row.targets[0], row.targets[1], row.committed = 0, 0, -uas.y
    elif uas.service_left > 0:
        row.targets[0], row.targets[1] = uas.target_x, uas.y + uas.service_left
        row.committed = uas.service_left
    elif uas.y == grid.exit_y and grid.to_destination:
        row.targets[0], row.targets[1], row.committed = 0, uas.y, abs(uas.x)
    else:
        row.targets[0], row.targets[1], row.committed = uas.x, uas.y, 0
    for axis in range(2):
        row.metres[axis] = sky.to_map[0, axis] + x * sky.to_map[1, axis] + y * sky.to_map[2, axis]


@kernel
def _describe(arrays: Arrays, sky: SkyRecord, grid_id: int, index: int, row: Listed) -> None:
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    row.flights = arrays.ledgers[grid_id][index].number
    row.batch_flights = row.flights + sky.flights_before * (row.flights >= 0)
    row.routes, row.segments, row.on_grid = grid.route, grid.segment, grid_id - sky.first_grid
    row.ages = sky.slot - arrays.histories[grid_id][index].deployed_slot
    row.landed, row.in_conflict = uas.status == FINISHED, uas.in_conflict
    _locate(sky, grid, uas, row)


@entry_point
def list_traffic(
    arrays: Arrays, skies: Array[SkyRecord], with_landed: bool, rows: Array[Listed]
) -> int:
    """List those in the air, grid by grid, as far as `rows` reach. Say how many are needed."""
    count = 0
    for airspace in range(len(skies)):
        sky = skies[airspace]
        for grid_id in range(sky.first_grid, sky.stop_grid):
            grid = arrays.grids[grid_id]
            for flight in range(grid.oldest_moved, grid.admitted):
                index = flight & grid.fleet_mask
                wanted = arrays.fleet[grid_id][index].status != FINISHED
                for place in range(grid.ended if with_landed and not wanted else 0):
                    wanted |= arrays.ended[grid_id][place] == index
                if wanted and count < len(rows):
                    rows[count].airspaces = airspace
                    _describe(arrays, sky, grid_id, index, rows[count])
                count += wanted
    return count


@entry_point
def list_rows(
    arrays: Arrays,
    skies: Array[SkyRecord],
    groups: Groups,
    rows: Array[Listed],
    terms: NDArray[np.int64],
) -> None:
    """List the UAS that `observe` would, and hand out their terms, as (term, row)."""
    row = 0
    for airspace in range(len(skies)):
        sky = skies[airspace]
        for has_ended in range(groups[0], groups[1]):
            for grid_id in range(sky.first_grid, sky.stop_grid):
                for place in range(row_count(arrays.grids[grid_id], has_ended)):
                    index = (arrays.ended if has_ended else arrays.asked)[grid_id][place]
                    ledger, history = (
                        arrays.ledgers[grid_id][index],
                        arrays.histories[grid_id][index],
                    )
                    rows[row].airspaces = airspace
                    _describe(arrays, sky, grid_id, index, rows[row])
                    for term in range(PAID_TERMS):
                        terms[term, row] = ledger.counts[term] - history.handed_out[term]
                        history.handed_out[term] = ledger.counts[term]
                    row += 1
