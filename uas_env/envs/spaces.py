"""The spaces that the environments share, and the view of a whole airspace for a critic."""

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.scenarios.scenario import Scenario
from uas_env.simulator.features import HIGHEST_COUNT, observation_bounds
from uas_env.simulator.layout import as_grid
from uas_env.simulator.sky import Sky

STATE_CHANNELS = ("closed", "congested", "count", "in_service", "on_row", "capacity")


def feature_space(look_ahead: int, extra_flags: int = 0) -> spaces.Box:
    low, high = observation_bounds(look_ahead)
    extra = (0, extra_flags)
    return spaces.Box(np.pad(low, extra), np.pad(high, extra, constant_values=1))


def with_mask(features: spaces.Box) -> spaces.Dict:
    mask = spaces.Box(0, 1, (ACTION_COUNT,), np.int8)
    return spaces.Dict({"observation": features, "action_mask": mask})


def state_space(scenario: Scenario) -> spaces.Box:
    return spaces.Box(0, HIGHEST_COUNT, (scenario.grid.open.size * len(STATE_CHANNELS) + 1,))


def state_of(sky: Sky) -> NDArray[np.float32]:
    """`STATE_CHANNELS` for each zone, level by level; last, the share of flights deployed."""
    scenario, air = sky.scenarios[0], sky.arrays.airspaces[0]
    zones = as_grid(sky.arrays.zones[0], scenario)
    on_row = np.bitwise_count(zones["row_from_left"])
    counts = np.array([zones["count"], zones["in_service"], on_row, zones["capacity"]])
    scaled = np.minimum(counts / scenario.zone_size, HIGHEST_COUNT)
    channels = np.stack([~zones["open"], zones["congested"], *scaled], axis=-1)
    return np.append(channels, air["deployed"] / air["flights"]).astype(np.float32)
