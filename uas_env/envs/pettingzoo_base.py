"""The part of a PettingZoo environment that does not depend on how its agents are named."""

import operator
from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from uas_env.actions import ACTION_COUNT
from uas_env.envs.base import OneAirspace, Options, state_space
from uas_env.errors import InputError
from uas_env.loading import ScenarioSource
from uas_env.simulator.state.records import EVERYONE, Rows

_VALID_BYTES = bytes(range(ACTION_COUNT))


class AllTraffic(OneAirspace, ParallelEnv):
    """Flies one airspace in which every UAS is asked in every slot."""

    def __init__(
        self, scenario: ScenarioSource, options: Options, overrides: dict[str, Any]
    ) -> None:
        self._set_up(scenario, options, overrides)
        self.agents: list[str] = []
        self.state_space = state_space(self.scenario)
        self._action_space: spaces.Discrete[Any] = spaces.Discrete(ACTION_COUNT)

    def action_space(self, agent: str) -> "spaces.Discrete[Any]":
        return self._action_space

    @cached_property
    def observation_spaces(self) -> "dict[str, spaces.Space[Any]]":
        """By agent, as skrl reads them."""
        return {agent: self.observation_space(agent) for agent in self.possible_agents}

    @cached_property
    def action_spaces(self) -> "dict[str, spaces.Discrete[Any]]":
        return dict.fromkeys(self.possible_agents, self._action_space)

    def state(self) -> NDArray[np.float32]:
        """The whole airspace as one vector, for a centralised critic."""
        return self._flying().states(slice(None))[0]

    def _start(self, seed: int | None) -> tuple[Rows, list[dict[str, Any]]]:
        self._restart(seed, EVERYONE)
        return self._observe_all()

    def _fly(
        self, airborne: Sequence[str], actions: Mapping[str, Any]
    ) -> tuple[Rows, list[dict[str, Any]], int]:
        """Rows and infos for the UAS now airborne, then for those that ended; and how many fly."""
        asked, ended, _ = self._flying().advance(self._checked(airborne, actions))
        return *self._observe_all(asked + ended), asked

    def _checked(self, airborne: Sequence[str], actions: Mapping[str, Any]) -> NDArray[np.uint8]:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict by agent, not a {type(actions).__name__}")
        try:
            # `bytearray` takes Python's and NumPy's integers, and refuses the rest, at C speed.
            packed = bytearray(map(actions.__getitem__, airborne))
            if not packed.translate(None, _VALID_BYTES) and len(actions) == len(airborne):
                return np.frombuffer(packed, np.uint8)
        except (KeyError, TypeError, ValueError):
            pass
        return self._checked_one_by_one(airborne, actions)

    def _checked_one_by_one(
        self, airborne: Sequence[str], actions: Mapping[str, Any]
    ) -> NDArray[np.uint8]:
        known = self._known_agents()
        for agent, action in actions.items():
            if agent not in known:
                raise InputError(f"there is no agent {agent!r}")
            if action is not None:
                as_action(action, agent)
        arrays = self._engine.arrays
        grids, places = np.nonzero(
            np.arange(arrays.asked.shape[1]) < arrays.grids["asked"][:, None]
        )
        fleet = arrays.fleet[grids, arrays.asked[grids, places]]
        chosen = np.empty(len(airborne), np.uint8)
        for row, (agent, legal) in enumerate(zip(airborne, fleet["legal"].tolist(), strict=True)):
            if actions.get(agent) is not None:
                chosen[row] = actions[agent]
            elif legal.bit_count() > 1:
                raise InputError(f"{agent} has a choice, but was given no action")
            else:
                chosen[row] = legal.bit_length() - 1
        return chosen

    def _known_agents(self) -> Container[str]:
        """The ids that an action may name. Those of agents not in the air are ignored."""
        raise NotImplementedError


def as_action(action: Any, owner: str) -> int:
    try:
        if 0 <= operator.index(action) < ACTION_COUNT:
            return operator.index(action)
    except TypeError:
        pass
    raise InputError(f"the action of {owner} must be a whole number from 0 to 3, not {action!r}")
