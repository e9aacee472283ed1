"""Thin faces over the simulator, for PettingZoo, Gymnasium and the trainers' libraries."""

import numbers
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from uas_env.envs.base import Options, scenario_for_agents
from uas_env.envs.slots import slot_env
from uas_env.errors import InputError, require_extra
from uas_env.extending import FeatureFunction, RewardFunction
from uas_env.loading import ScenarioSource
from uas_env.policy_needs import features_for

if TYPE_CHECKING:
    from uas_env.envs.benchmarl import SlotsTask
    from uas_env.envs.rllib import RllibEnv
    from uas_env.envs.sb3 import FlightsVecEnv

MAX_ENVS = 4096


def rllib_env(
    scenario: ScenarioSource = "corridor",
    *,
    render_mode: str | None = None,
    reward: RewardFunction | None = None,
    features: FeatureFunction | None = None,
    infos: Collection[str] = (),
    for_policy: object = None,
    **overrides: Any,
) -> "RllibEnv":
    """The RLlib `MultiAgentEnv`, from the `rllib` extra. It takes what `parallel_env` takes."""
    require_extra("rllib", "ray.rllib")
    from uas_env.envs.rllib import RllibEnv

    return RllibEnv(scenario, Options(render_mode, reward, features, infos, for_policy), overrides)


def vec_env(
    scenario: ScenarioSource = "corridor",
    n_envs: int = 128,
    *,
    reward: RewardFunction | None = None,
    features: FeatureFunction | None = None,
    for_policy: object = None,
    **overrides: Any,
) -> "FlightsVecEnv":
    """Stable-Baselines3's `VecEnv`, from the `train` extra.

    Each of its environments flies one flight after another, a choice a step. The other agents
    follow the rules, until `set_traffic(model)` hands them to the model that is learning.

    Args:
        scenario: a built-in name, the path of a TOML file, or a `Scenario`.
        n_envs: how many environments. More of them share the overhead of a step.
        reward: a function from `Terms` to an array of rewards, in place of the scenario's costs.
        features: a function from `Observed` to an array of features, which follow the others.
        for_policy: a `baselines.Policy`, whose mask, blocks and features it is to have.
        overrides: scenario keys to replace.
    """
    if not isinstance(n_envs, numbers.Integral) or not 1 <= n_envs <= MAX_ENVS:
        raise InputError(f"`n_envs` must be a whole number from 1 to {MAX_ENVS}, not {n_envs!r}")
    require_extra("train", "stable_baselines3")
    from uas_env.envs.sb3 import FlightsVecEnv

    flown = scenario_for_agents(scenario, overrides, for_policy)
    return FlightsVecEnv(flown, int(n_envs), reward, features_for(for_policy, features))


def benchmarl_task(
    scenario: ScenarioSource = "corridor",
    *,
    reward: RewardFunction | None = None,
    features: FeatureFunction | None = None,
    for_policy: object = None,
    **overrides: Any,
) -> "SlotsTask":
    """`slot_env` as a task for BenchMARL's `Experiment`, from the `benchmarl` extra.

    Its arguments are those of `vec_env`.
    """
    require_extra("benchmarl", "benchmarl")
    from uas_env.envs.benchmarl import SlotsTask

    flown = scenario_for_agents(scenario, overrides, for_policy)
    return SlotsTask(slot_env(flown, reward=reward, features=features_for(for_policy, features)))
