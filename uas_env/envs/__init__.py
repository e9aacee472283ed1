"""Thin faces over the simulator, for PettingZoo, Gymnasium and RLlib."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from uas_env.envs.options import Options
from uas_env.errors import require_extra
from uas_env.extending import FeatureFunction, RewardFunction
from uas_env.scenarios.loading import ScenarioSource

if TYPE_CHECKING:
    from uas_env.envs.rllib import RllibEnv


def rllib_env(
    scenario: ScenarioSource = "corridor",
    *,
    render_mode: str | None = None,
    reward: RewardFunction | None = None,
    features: FeatureFunction | None = None,
    infos: Collection[str] = (),
    **overrides: Any,
) -> "RllibEnv":
    """The RLlib `MultiAgentEnv`, from the `rllib` extra. It takes what `parallel_env` takes."""
    require_extra("rllib", "ray.rllib")
    from uas_env.envs.rllib import RllibEnv

    return RllibEnv(scenario, Options(render_mode, reward, features, infos), overrides)
