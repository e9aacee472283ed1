"""A user's function, or a model with Stable-Baselines3's `predict`, as a `Policy`."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import compress
from typing import Any, TypeGuard

import numpy as np
from gymnasium import spaces

from baselines.policies.policy import Actions, Masks, Observations, Policy, as_rows
from uas_env import BatchStep, InputError, Scenario
from uas_env.actions import ACTION_COUNT
from uas_env.batch import checked_actions
from uas_env.envs.models import check_observations, has_lstm, normalised, trained_mask_of
from uas_env.envs.slots import with_active


def parameters_of(function: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return {}


class FunctionPolicy(Policy):
    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self._function, self.name = function, name

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        return np.asarray(self._function(observations, action_masks))

    def _reads_active(self, width: int) -> bool:
        return True


class ModelPolicy(Policy):
    """If the model is recurrent, each flight has its own state, which moves on with each choice."""

    def __init__(self, model: Any, name: str) -> None:
        self._model, self.name = model, name
        parameters = parameters_of(model.predict)
        self._takes = set(parameters)
        if any(each.kind == each.VAR_KEYWORD for each in parameters.values()):
            self._takes |= {"state", "episode_start"}
        self._states: dict[Hashable, Any] = {}
        self._stateless = "state" not in self._takes
        # Only of sb3-contrib's states is it known along which axis they hold the rows.
        self._stacks = has_lstm(model)
        self._space = getattr(model, "observation_space", None)
        self.trained_mask = trained_mask_of(model)
        self._scenario: Scenario | None = None
        self._checked_width = 0

    def adapt(self, scenario: Scenario) -> Scenario:
        self._scenario, self._checked_width = super().adapt(scenario), 0
        return self._scenario

    def reset(self, seed: int) -> None:
        self._states = {}

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        actions, state = self._ask(observations, action_masks, None, None)
        if state is not None and "state" in self._takes:
            warnings.warn(
                f"policy '{self.name}' is recurrent, but bare arrays do not say whose state to "
                "use, so it has none; call its act, act_on_step or predict",
                stacklevel=2,
            )
        return actions

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Actions, Any]:
        rows, masks, shape = as_rows(observation, action_masks)
        actions, state = self._ask(rows, masks, state, episode_start)
        return actions.astype(np.int64).reshape(shape), state

    def act_on_step(self, step: BatchStep) -> Actions:
        for flight in step.ended[["airspace", "flight"]].tolist():
            self._states.pop(flight, None)
        if self._stacks and _flags_lacking(self._space, step.observations.shape[1]):
            raise InputError(
                f"'{self.name}' is recurrent and was trained on slot_env, where its state moves on "
                "in every slot, not at each choice; it can fly only there, by its own predict"
            )
        flights = list(zip(step.airspaces.tolist(), step.flights.tolist(), strict=True))
        return self._choose(flights, step.observations, step.action_masks)

    def act(self, observations: Mapping[str, Any]) -> dict[str, int]:
        if not observations or self._takes.isdisjoint({"state", "episode_start"}):
            return super().act(observations)
        # A flight is over when its agent is gone, or when its slot is idle and shows only zeros.
        agents, (rows, masks) = list(observations), self._rows_of(observations)
        flying = compress(agents, np.count_nonzero(rows, axis=1))
        self._states = {agent: self._states[agent] for agent in flying if agent in self._states}
        # As in training and in `evaluate`, the model sees a flight only when that has a choice.
        asked, actions = np.count_nonzero(masks, axis=1) > 1, masks.argmax(axis=1)
        actions[asked] = self._choose(list(compress(agents, asked)), rows[asked], masks[asked])
        return dict(zip(agents, actions.tolist(), strict=True))

    def _reads_active(self, width: int) -> bool:
        known = isinstance(self._space, spaces.Box) or _has_masks(self._space)
        return not known or getattr(self._space, "shape", None) == (width,)

    def _choose(self, flights: Sequence[Hashable], rows: Observations, masks: Masks) -> Actions:
        actions = np.zeros(len(flights), np.uint8)
        together = []
        for at, flight in enumerate(flights):
            if self._stateless or (self._stacks and flight in self._states):
                together.append(at)
            else:
                actions[[at]] = self._advance([flight], rows[[at]], masks[[at]])
        if together:
            group = [flights[at] for at in together]
            actions[together] = self._advance(group, rows[together], masks[together])
        return actions

    def _advance(self, flights: list[Hashable], rows: Observations, masks: Masks) -> Actions:
        starts = np.array([flight not in self._states for flight in flights])
        states = [self._states.get(flight) for flight in flights]
        stacked = len(flights) > 1 and not self._stateless
        state: Any = states[0]
        if stacked:
            state = tuple(np.concatenate(parts, axis=1) for parts in zip(*states, strict=True))
        actions, state = self._ask(rows, masks, state, starts)
        if state is None and all(each is None for each in self._states.values()):
            self._stateless = True
        for at, flight in enumerate(flights):
            own = tuple(part[:, [at]] for part in state) if stacked else state
            self._states[flight] = None if self._stateless else own
        return checked_actions(actions, len(flights))

    def _ask(
        self, rows: Observations, masks: Masks, state: Any, starts: Any
    ) -> tuple[Actions, Any]:
        offered = {
            "state": state,
            "episode_start": starts,
            "deterministic": True,
            "action_masks": masks.astype(bool),
        }
        seen = _as_in_training(self._space, rows, masks)
        if rows.shape[1] != self._checked_width:
            check_observations(self._model, seen, self._scenario)
            self._checked_width = rows.shape[1]
        taken = {key: value for key, value in offered.items() if key in self._takes}
        answer = self._model.predict(normalised(self._model, seen), **taken)
        if not isinstance(answer, tuple | list) or not answer:
            raise TypeError("predict must return the actions and a state, which may be None")
        return np.asarray(answer[0]), answer[1] if len(answer) > 1 else None


def _as_in_training(space: object, rows: Observations, masks: Masks) -> Any:
    """The rows in the form of the environment whose observation space the model has."""
    lacking = _flags_lacking(space, rows.shape[1])
    seen = with_active(rows) if lacking else rows
    if _has_masks(space):
        return {"observation": seen, "action_mask": masks}
    return np.hstack([seen, masks], dtype=np.float32) if lacking else seen


def _has_masks(space: object) -> TypeGuard[spaces.Dict]:
    return isinstance(space, spaces.Dict) and set(space) == {"observation", "action_mask"}


def _flags_lacking(space: object, width: int) -> bool:
    """Whether the space is that of `slot_env`, for observations with so many features."""
    features, flags = (space["observation"], 1) if _has_masks(space) else (space, 1 + ACTION_COUNT)
    if not isinstance(features, spaces.Box) or features.shape != (width + flags,):
        return False
    # A user's features are unbounded, so a model that lacks those is not taken for one of these.
    return bool((features.low[width:] == 0).all() and (features.high[width:] == 1).all())
