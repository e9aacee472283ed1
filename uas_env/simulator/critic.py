"""The view of a whole airspace as one vector, for a centralised critic."""

import numpy as np
from numpy.typing import NDArray

from uas_env.scenarios.placing import placed_grids
from uas_env.scenarios.scenario import Scenario
from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.features import HIGHEST_COUNT
from uas_env.simulator.records import AGENTS, Air, Arrays, Sky, Zone
from uas_env.simulator.typed import Array

STATE_CHANNELS = ("closed", "congested", "count", "in_service", "on_row", "capacity")
_CHANNELS = len(STATE_CHANNELS)


def state_length(scenario: Scenario) -> int:
    return _CHANNELS * sum(grid.scenario.grid.open.size for grid in placed_grids(scenario)) + 1


@kernel
def _write_zone(air: Air, zone: Zone, out: NDArray[np.float32]) -> None:
    on_row, cells = 0, zone.row_from_left
    while cells:
        on_row, cells = on_row + 1, cells & (cells - 1)
    out[0], out[1] = not zone.open, zone.congested
    out[2] = min(zone.count / air.zone_size, HIGHEST_COUNT)
    out[3] = min(zone.in_service / air.zone_size, HIGHEST_COUNT)
    out[4], out[5] = on_row / air.zone_size, zone.capacity / air.zone_size


@entry_point
def write_states(arrays: Arrays, skies: Array[Sky], states: NDArray[np.float32]) -> None:
    """`STATE_CHANNELS` for each zone of each grid; then the share of agents' flights deployed."""
    for airspace in range(len(skies)):
        sky, at, flights = skies[airspace], 0, 0
        for grid in range(sky.first_grid, sky.stop_grid):
            air = arrays.grids[grid]
            flights += air.flights * (air.segment == 0 and air.pilot == AGENTS)
            for level in range(1, air.levels + 2):
                for zone in range(level * air.up + 1, (level + 1) * air.up - 1):
                    _write_zone(air, arrays.zones[grid][zone], states[airspace, at:])
                    at += _CHANNELS
        states[airspace, at] = sky.deployed / max(flights, 1)
