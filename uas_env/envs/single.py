"""The Gymnasium environment: one UAS among traffic that follows the rules."""

from collections.abc import Collection
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.envs.base import RENDERING, OneAirspace, Options
from uas_env.envs.pettingzoo_base import as_action
from uas_env.errors import InputError
from uas_env.extending import FeatureFunction, RewardFunction
from uas_env.loading import ScenarioSource
from uas_env.measures import flight_measures
from uas_env.simulator.engine import NO_ACTIONS

Observation = NDArray[np.float32]

FLIGHTS_DRAWN_FROM = 5_000
"""A reset flies all the traffic ahead of the chosen flight, so a later one would be slow."""
_FLIGHTS_TRIED = 200
_UNTIL_ASKED = 2**62


class FlightEnv(OneAirspace, gymnasium.Env[Any, Any]):
    """One episode is one flight, drawn at random from a fresh airspace. One step is one choice.

    | | |
    | --- | --- |
    | observation | float32 (features,) |
    | action | `Discrete(4)`. `action_masks()` gives the legal ones; another gives the rules' move |
    | reward | minus the cost since the last choice, so that the return is minus the flight's cost |
    | info | `action_mask`, and at the end the flight's measures |
    """

    metadata = RENDERING

    def __init__(
        self,
        scenario: ScenarioSource = "corridor",
        *,
        render_mode: str | None = None,
        reward: RewardFunction | None = None,
        features: FeatureFunction | None = None,
        infos: Collection[str] = (),
        for_policy: object = None,
        **overrides: Any,
    ) -> None:
        self._set_up(scenario, Options(render_mode, reward, features, infos, for_policy), overrides)
        self.observation_space = self._feature_space()
        self.action_space = spaces.Discrete(ACTION_COUNT)
        self._mask = np.ones(ACTION_COUNT, np.int8)
        self._flight: int | None = None
        self._reward_owed = 0.0

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions are legal now."""
        return self._mask.astype(bool)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        flights = min(self._most_flights, FLIGHTS_DRAWN_FROM)
        for _ in range(_FLIGHTS_TRIED):
            self._flight = int(self.np_random.integers(flights))
            self._restart(int(self.np_random.integers(2**53)), self._flight)
            sky = self._engine.sky()
            if not sky["asked"]:
                self._engine.advance(NO_ACTIONS, _UNTIL_ASKED)
            if sky["asked"]:
                observation, self._reward_owed, info = self._observe()
                return observation, info
            if sky["deployed"] <= self._flight:
                flights = max(int(sky["deployed"]), 1)
        raise InputError(f"{self.scenario.name}: none of {_FLIGHTS_TRIED} flights had any choice")

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._flight is None:
            raise InputError("no flight is in the air; call reset()")
        chosen = np.array([as_action(action, "the UAS")], np.uint8)
        asked, ended, _ = self._engine.advance(chosen, _UNTIL_ASKED)
        truncated, info = False, dict[str, Any]()
        if not asked:
            flights = self._engine.ended_flights(ended)
            own = flights[flights["flight"] == self._flight].item()
            truncated, info = flight_measures(own, self.scenario)
        observation, reward, asked_for = self._observe()
        reward, self._reward_owed = reward + self._reward_owed, 0.0
        if not asked:
            self._flight = None
        terminated = not asked and not truncated
        return observation, reward, terminated, truncated, info | asked_for

    def _observe(self) -> tuple[Observation, float, dict[str, Any]]:
        rows, infos = self._observe_all()
        row = rows.flights.tolist().index(self._flight)
        self._mask = rows.action_masks[row]
        info = infos[row] | {"action_mask": self._mask}
        return rows.observations[row], float(rows.rewards[row]), info


def single_env(
    scenario: ScenarioSource = "corridor",
    *,
    render_mode: str | None = None,
    reward: RewardFunction | None = None,
    features: FeatureFunction | None = None,
    infos: Collection[str] = (),
    for_policy: object = None,
    **overrides: Any,
) -> FlightEnv:
    """The Gymnasium environment, without wrappers. It takes what `parallel_env` takes."""
    return FlightEnv(
        scenario, **Options(render_mode, reward, features, infos, for_policy)._asdict(), **overrides
    )
