"""A user's function, or a model with Stable-Baselines3's `predict`, as a `Policy`."""

import inspect
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from baselines.policies.policy import Actions, Masks, Observations, Policy, as_rows
from uas_env import BatchStep
from uas_env.batch import checked_actions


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
        self._stacks = hasattr(getattr(model, "policy", model), "lstm_hidden_state_shape")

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
        flights = list(zip(step.airspaces.tolist(), step.flights.tolist(), strict=True))
        return self._choose(flights, step.observations, step.action_masks)

    def act(self, observations: Mapping[str, Mapping[str, Any]]) -> dict[str, int]:
        if self._takes.isdisjoint({"state", "episode_start"}):
            return super().act(observations)
        # A flight is over when its agent is gone, or when its slot is idle and shows only zeros.
        flying = [agent for agent, each in observations.items() if np.any(each["observation"])]
        self._states = {agent: self._states[agent] for agent in flying if agent in self._states}
        # As in training and in `evaluate`, the model sees a flight only when that has a choice.
        masks = {agent: each["action_mask"] for agent, each in observations.items()}
        asked = [agent for agent, mask in masks.items() if np.count_nonzero(mask) > 1]
        chosen = self._choose(
            asked,
            np.array([observations[agent]["observation"] for agent in asked]),
            np.array([masks[agent] for agent in asked]),
        )
        forced = {agent: int(np.argmax(mask)) for agent, mask in masks.items()}
        return forced | dict(zip(asked, chosen.tolist(), strict=True))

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
        taken = {key: value for key, value in offered.items() if key in self._takes}
        answer = self._model.predict(rows, **taken)
        if not isinstance(answer, tuple | list) or not answer:
            raise TypeError("predict must return the actions and a state, which may be None")
        return np.asarray(answer[0]), answer[1] if len(answer) > 1 else None
