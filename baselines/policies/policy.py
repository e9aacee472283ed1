"""What every policy is: a map from a batch of observations and masks to actions."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uas_env import BatchStep, InputError, Scenario, Snapshot
from uas_env.actions import ACTION_COUNT
from uas_env.envs.slots import AGENT_PREFIX
from uas_env.errors import PolicyWarning, users_code
from uas_env.extending import FeatureFunction
from uas_env.loading import vary

Observations = NDArray[np.float32]
Masks = NDArray[np.int8]
Actions = NDArray[np.integer[Any]]

DECLARED = ("required_mask", "trained_mask", "required_blocks", "extra_features", "central")
"""The attributes of a `Policy` that a plain function, a model or any other object may have too."""


class Policy(ABC):
    """Subclasses implement `__call__`; `act` and `predict` adapt it to PettingZoo and SB3."""

    name: str = "policy"
    required_mask: Literal["rules", "graph"] | None = None
    """The mask that `run` and `evaluate` must fly it under, if it cannot do with either."""
    trained_mask: Literal["rules", "graph"] | None = None
    """The mask that it learned under. It flies under that, unless the user asks for another."""
    required_blocks: tuple[str, ...] | None = None
    """The blocks of features that `run` and `evaluate` must give it, if not the scenario's."""
    extra_features: FeatureFunction | None = None
    """The function whose features `run` and `evaluate` must add to its observations."""
    central: bool = False
    """Whether a UAS's move rests on more than that UAS could know. The benchmark shows it."""

    @abstractmethod
    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        """One action for each row of `observations` (n, features) and `action_masks` (n, 4)."""

    def reset(self, seed: int) -> None:  # noqa: B027
        """Called with the `seed` of each episode that is measured, to seed its own random draws."""

    def act_on_step(self, step: BatchStep) -> Actions:
        """An action for each row of a `Batch`'s `step`, which tells a policy whose row each is."""
        if not len(step.flights):
            return np.zeros(0, np.uint8)
        return self(step.observations, step.action_masks)

    def act(self, observations: Mapping[str, Any]) -> dict[str, int]:
        """Actions by agent, for the `observations` by agent of `parallel_env` or `slot_env`."""
        if not observations:
            return {}
        actions = self(*self._rows_of(observations))
        return dict(zip(observations, np.asarray(actions).tolist(), strict=True))

    def _rows_of(self, observations: Mapping[str, Any]) -> tuple[Observations, Masks]:
        agent, seen = next(iter(observations)), list(observations.values())
        if isinstance(seen[0], Mapping):
            rows = np.array([each["observation"] for each in seen])
            masks = np.array([each["action_mask"] for each in seen])
        else:
            rows, flags = np.hsplit(np.array(seen), [-ACTION_COUNT])
            masks = flags.astype(np.int8)
        if str(agent).startswith(AGENT_PREFIX) and not self._reads_active(rows.shape[1]):
            rows = rows[:, :-1]
        return rows, masks

    def _reads_active(self, width: int) -> bool:
        """Whether it is given the last of `slot_env`'s `width` features, as a user's code is."""
        return not type(self).__call__.__module__.startswith("baselines.")

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Actions, Any]:
        """Stable-Baselines3's call. It returns the actions, and None for the state.

        Args:
            observation: one, or a batch; as a dict, it brings its own mask.
            state: ignored, as are `episode_start` and `deterministic`.
            action_masks: in the same shape. Without them, every action is taken to be legal.
        """
        rows, masks, shape = as_rows(observation, action_masks)
        return np.asarray(self(rows, masks), np.int64).reshape(shape), None

    def adapt(self, scenario: Scenario) -> Scenario:
        """The `scenario` as this policy flies it. Raises `InputError` if it cannot."""
        is_default = scenario.mask == "rules"
        mask = self.required_mask or (self.trained_mask if is_default else None)
        held = _routes_held_to_the_rules(scenario)
        if held and self.required_mask == "graph":
            raise InputError(f"it needs the graph mask, but route {held[0]!r} has mask = 'rules'")
        warn_if_untrained(self, "rules" if held else mask or scenario.mask)
        needs = {"mask": mask, "blocks": self.required_blocks}
        keys = {
            key: need for key, need in needs.items() if need not in (None, getattr(scenario, key))
        }
        return vary(scenario, **keys)

    def _adapt_as_asked(self, scenario: Scenario, mask_asked: bool) -> Scenario:
        flown = self.adapt(scenario)
        if flown.mask == scenario.mask or not (mask_asked or scenario.mask != "rules"):
            return flown
        if flown.mask == self.trained_mask and self.required_mask is None:
            warn_if_untrained(self, scenario.mask)
            return vary(flown, mask=scenario.mask)
        message = f"the policy needs the {flown.mask} mask, so it ignores mask = '{scenario.mask}'"
        warnings.warn(message, PolicyWarning, stacklevel=3)
        return flown


def adapted(policy: Policy, scenario: Scenario, mask_asked: bool = False) -> Scenario:
    """The scenario as it will be flown, with a warning if its mask is not the expected one.

    Args:
        mask_asked: the user chose the scenario's mask, even if that is the default.
    """
    with users_code(f"policy '{policy.name}'"):
        return policy._adapt_as_asked(scenario, mask_asked)


def _routes_held_to_the_rules(scenario: Scenario) -> list[str]:
    routes = zip(scenario.routes, scenario.each_route, strict=False)
    return [own.name for keys, own in routes if keys.own_keys.get("mask") and own.pilot == "agents"]


def warn_if_untrained(policy: Policy, mask: str) -> None:
    if policy.trained_mask not in (None, mask):
        warnings.warn(
            f"the policy was trained under the {policy.trained_mask} mask, so its figures may be "
            f"far worse where the {mask} mask is asked for",
            PolicyWarning,
            stacklevel=3,
        )


def as_rows(observation: Any, action_masks: Any) -> tuple[Observations, Masks, tuple[int, ...]]:
    """The arguments of `predict` as a batch, and the shape in which it returns actions."""
    if isinstance(observation, Mapping):
        observation, action_masks = observation["observation"], observation["action_mask"]
    rows = np.atleast_2d(np.asarray(observation, np.float32))
    shape = (len(rows), ACTION_COUNT)
    masks = np.ones(shape) if action_masks is None else np.reshape(action_masks, shape)
    return rows, masks.astype(np.int8), np.shape(observation)[:-1]


class Controller(Policy):
    """Subclasses implement `decide`, and perhaps `start`. It is accepted wherever a policy is.

    It may set `required_mask`, `required_blocks` and `extra_features`, as any `Policy` may.
    """

    central = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.name == Policy.name:
            cls.name = cls.__name__

    def start(self, scenario: Scenario, seed: int) -> None:
        """Called before each episode, with the `scenario` as it will be flown, and its `seed`."""

    @abstractmethod
    def decide(self, step: BatchStep, snapshot: Snapshot) -> ArrayLike:
        """One action for each row of `step`.

        It is called in every slot in which a UAS is in the air, even if `step` has no rows.

        Args:
            step: the UAS that have a choice, in one airspace.
            snapshot: everything in that airspace. `snapshot.rows_of(step.flights)` finds them.
        """

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        """Refuses: `observations` and `action_masks` alone are not enough for a controller."""
        raise InputError(
            f"'{self.name}' is a controller, which needs the whole sky; fly it with `training.run` "
            "or `training.evaluate`, or call its decide(step, batch.snapshot())"
        )
