"""The spaces that the environments share, and the view of a whole airspace for a critic."""

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.scenarios.placing import placed_grids
from uas_env.scenarios.scenario import Scenario
from uas_env.simulator.engine import Engine
from uas_env.simulator.features import HIGHEST_COUNT, observation_bounds
from uas_env.simulator.layout import as_grid
from uas_env.simulator.records import AGENTS

STATE_CHANNELS = ("closed", "congested", "count", "in_service", "on_row", "capacity")


def feature_space(scenario: Scenario, extra_flags: int = 0) -> spaces.Box:
    low, high = observation_bounds(scenario.look_ahead, scenario.blocks)
    extra = (0, extra_flags)
    return spaces.Box(np.pad(low, extra), np.pad(high, extra, constant_values=1))


def with_mask(features: spaces.Box) -> spaces.Dict:
    mask = spaces.Box(0, 1, (ACTION_COUNT,), np.int8)
    return spaces.Dict({"observation": features, "action_mask": mask})


def state_space(scenario: Scenario) -> spaces.Box:
    zones = sum(grid.scenario.grid.open.size for grid in placed_grids(scenario))
    return spaces.Box(0, HIGHEST_COUNT, (zones * len(STATE_CHANNELS) + 1,))


def state_of(engine: Engine, airspace: int = 0) -> NDArray[np.float32]:
    """`STATE_CHANNELS` for each zone of each grid; last, the share of agents' flights deployed."""
    scenario, rows = engine.scenarios[airspace], engine.grids_of(airspace)
    zones = np.concatenate(
        [
            as_grid(engine.arrays.zones[row], grid.scenario).ravel()
            for row, grid in zip(rows, placed_grids(scenario), strict=True)
        ]
    )
    on_row = np.bitwise_count(zones["row_from_left"])
    counts = np.array([zones["count"], zones["in_service"], on_row, zones["capacity"]])
    scaled = np.minimum(counts / scenario.zone_size, HIGHEST_COUNT)
    channels = np.stack([~zones["open"], zones["congested"], *scaled], axis=-1)
    grids = engine.arrays.grids[rows.start : rows.stop]
    flights = grids["flights"][(grids["segment"] == 0) & (grids["pilot"] == AGENTS)].sum()
    return np.append(channels, engine.sky(airspace)["deployed"] / max(flights, 1)).astype(
        np.float32
    )
