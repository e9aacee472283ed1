"""The view of a whole airspace as one vector, for a centralised critic."""

import numpy as np
from numpy.typing import NDArray

from uas_env.features import HIGHEST_COUNT, STATE_CHANNELS
from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import AGENTS, Arrays, GridRecord, SkyRecord, ZoneRecord

_CHANNELS = len(STATE_CHANNELS)


@kernel
def _write_zone(grid: GridRecord, zone: ZoneRecord, out: NDArray[np.float32]) -> None:
    on_row, cells = 0, zone.row_from_left
    while cells:
        on_row, cells = on_row + 1, cells & (cells - 1)
    out[0], out[1] = not zone.open, zone.congested
    out[2] = min(zone.count / grid.zone_size, HIGHEST_COUNT)
    out[3] = min(zone.in_service / grid.zone_size, HIGHEST_COUNT)
    out[4], out[5] = on_row / grid.zone_size, zone.capacity / grid.zone_size


@entry_point
def write_states(arrays: Arrays, skies: Array[SkyRecord], states: NDArray[np.float32]) -> None:
    """`STATE_CHANNELS` for each zone of each grid; then the share of agents' flights deployed."""
    for airspace in range(len(skies)):
        sky, at, flights = skies[airspace], 0, 0
        for grid_id in range(sky.first_grid, sky.stop_grid):
            grid = arrays.grids[grid_id]
            flights += grid.flights * (grid.segment == 0 and grid.pilot == AGENTS)
            for level in range(1, grid.levels + 2):
                for zone in range(level * grid.up + 1, (level + 1) * grid.up - 1):
                    _write_zone(grid, arrays.zones[grid_id][zone], states[airspace, at:])
                    at += _CHANNELS
        states[airspace, at] = sky.deployed / max(flights, 1)
