"""Drone corridor traffic for multi-agent reinforcement learning.

The names in `__all__` are public, and keep working from release to release.
"""

import gymnasium
import pettingzoo

from uas_env.actions import Action
from uas_env.airspace import PlacedGrid, placed_grids
from uas_env.batch import Batch, BatchStep
from uas_env.envs import benchmarl_task, rllib_env, vec_env
from uas_env.envs.parallel import aec_env, parallel_env
from uas_env.envs.single import single_env
from uas_env.envs.slots import slot_env
from uas_env.errors import InputError, ScenarioWarning
from uas_env.extending import Observed, Terms
from uas_env.features import observation_layout
from uas_env.loading import load_scenario, scenario_names
from uas_env.measures import GridState, Result, Snapshot, Traffic, load_result
from uas_env.scenarios import Scenario
from uas_env.transitions import Recorder, Transitions
from uas_env.version import __version__
from uas_env.watching import fly_rules

__all__ = [
    "Action",
    "Batch",
    "BatchStep",
    "GridState",
    "InputError",
    "Observed",
    "PlacedGrid",
    "Recorder",
    "Result",
    "Scenario",
    "ScenarioWarning",
    "Snapshot",
    "Terms",
    "Traffic",
    "Transitions",
    "__version__",
    "aec_env",
    "benchmarl_task",
    "fly_rules",
    "load_result",
    "load_scenario",
    "observation_layout",
    "parallel_env",
    "placed_grids",
    "rllib_env",
    "scenario_names",
    "single_env",
    "slot_env",
    "vec_env",
]

if hasattr(pettingzoo, "register"):  # New in 1.27, which some trainers do not allow yet.
    pettingzoo.register("parallel", "uas_env/traffic-v0", "uas_env:parallel_env")
    pettingzoo.register("aec", "uas_env/traffic-v0", "uas_env:aec_env")
    pettingzoo.register("parallel", "uas_env/slots-v0", "uas_env:slot_env")
gymnasium.register("uas_env/Flight-v0", "uas_env.envs.single:FlightEnv")
