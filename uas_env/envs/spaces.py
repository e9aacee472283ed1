"""The spaces that the environments share."""

import numpy as np
from gymnasium import spaces

from uas_env.actions import ACTION_COUNT
from uas_env.scenarios.scenario import Scenario
from uas_env.simulator.critic import state_length
from uas_env.simulator.features import HIGHEST_COUNT, observation_bounds


def feature_space(scenario: Scenario, added: int = 0, flags: int = 0) -> spaces.Box:
    """The scenario's features, then those that a user's function adds, then some flags."""
    low, high = observation_bounds(scenario.look_ahead, scenario.blocks)
    low = np.concatenate([low, [-np.inf] * added, [0] * flags], dtype=np.float32)
    space = spaces.Box(low, np.concatenate([high, [np.inf] * added, [1] * flags], dtype=np.float32))
    vars(space)["uas_env_mask"] = scenario.mask  # For `trained_mask_of`.
    return space


def with_mask(features: spaces.Box) -> spaces.Dict:
    mask = spaces.Box(0, 1, (ACTION_COUNT,), np.int8)
    return spaces.Dict({"observation": features, "action_mask": mask})


def state_space(scenario: Scenario) -> spaces.Box:
    return spaces.Box(0, HIGHEST_COUNT, (state_length(scenario),))
