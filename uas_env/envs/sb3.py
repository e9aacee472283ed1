"""Stable-Baselines3's vector environment: every row is a choice, and every episode a flight."""

import inspect
import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray
from stable_baselines3.common.type_aliases import PolicyPredictor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from uas_env.actions import ACTION_COUNT
from uas_env.envs.base import feature_space
from uas_env.envs.lanes import Lanes, Pilot
from uas_env.envs.models import check_observations, has_lstm, normalised, trained_mask_of
from uas_env.errors import InputError, PolicyWarning
from uas_env.extending import FeatureFunction, RewardFunction
from uas_env.measures import flight_measures
from uas_env.scenarios import Scenario
from uas_env.seeds import checked_seed

_REMEDY = "make the environment with for_policy=baselines.load_policy(model)"


class FlightsVecEnv(VecEnv):
    """
    | | |
    | --- | --- |
    | episode | one flight, drawn at random from an airspace that flies on between episodes |
    | step | one choice of each environment's flight |
    | reward | minus the cost since the last choice, so that the return is minus the flight's cost |
    | info | at the end: the flight's measures, `terminal_observation`, `TimeLimit.truncated` |
    """

    render_mode = None

    def __init__(
        self,
        scenario: Scenario,
        n_envs: int,
        reward: RewardFunction | None,
        features: FeatureFunction | None,
    ) -> None:
        self.scenario = scenario
        self._lanes = Lanes(scenario, n_envs, reward, features)
        self._rng = np.random.default_rng()
        observations = feature_space(scenario, self._lanes.added_features)
        self._width = observations.shape[0]
        super().__init__(n_envs, observations, spaces.Discrete(ACTION_COUNT))

    def set_traffic(self, model: PolicyPredictor | Pilot | None) -> None:
        """Have a model fly all the other agents, as it is at each moment; None means the rules.

        Args:
            model: usually the one that is learning here. Its actions are drawn as in training.
                It may also be a function from `(observations, action_masks)` to actions.
        """
        if not (model is None or callable(model) or hasattr(model, "predict")):
            raise InputError(f"`model` must be a function or have a predict method, not {model!r}")
        if has_lstm(model):
            raise InputError("`model` is recurrent, and no state is kept for the other flights")
        self._check_needs(model)
        self._lanes.pilot = _ModelPilot(model) if hasattr(model, "predict") else model  # type: ignore[arg-type]

    def _check_needs(self, model: object) -> None:
        scenario = self.scenario
        check_observations(model, np.empty((0, self._width)), scenario)
        blocks = getattr(model, "required_blocks", None)
        if blocks is not None and set(blocks) != set(scenario.blocks):
            raise InputError(f"`model` needs blocks={list(blocks)}; {_REMEDY}")
        if getattr(model, "extra_features", None) and not self._lanes.added_features:
            raise InputError(f"`model` needs its extra_features; {_REMEDY}")
        declared = getattr(model, "required_mask", None) or getattr(model, "trained_mask", None)
        mask = declared or trained_mask_of(model)
        if mask not in (None, scenario.mask):
            message = f"`model` was made for the {mask} mask, but flies under {scenario.mask} here"
            warnings.warn(message, PolicyWarning, stacklevel=3)

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are legal now, a row for each environment."""
        return self._lanes.action_masks.astype(bool)

    def reset(self) -> NDArray[np.float32]:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(checked_seed(self._seeds[0]))
        self._reset_seeds()
        self._reset_options()
        self._lanes.reset(self._rng)
        return self._lanes.observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        rewards, endings = self._lanes.step(self._actions)
        dones = np.zeros(self.num_envs, bool)
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": False} for _ in dones]
        for lane, (flight, last) in endings.items():
            truncated, measures = flight_measures(tuple(flight.item()), self.scenario)
            dones[lane] = True
            infos[lane] = measures | {
                "TimeLimit.truncated": truncated,
                "terminal_observation": last,
            }
        return self._lanes.observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise InputError(f"cannot set {attr_name}: these environments have no separate attributes")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise AttributeError(f"action_masks is each environment's only method: {method_name}")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class _ModelPilot:
    def __init__(self, model: PolicyPredictor) -> None:
        self._model = model
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters

    def __call__(self, observations: NDArray[np.float32], masks: NDArray[np.int8]) -> ArrayLike:
        offered: dict[str, Any] = {"action_masks": masks.astype(bool)} if self._takes_masks else {}
        return self._model.predict(normalised(self._model, observations), **offered)[0]
