"""The RLlib environment: one agent for each flight, asked only when it has a choice."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from ray.rllib.env.multi_agent_env import MultiAgentEnv

from uas_env.actions import ACTION_COUNT
from uas_env.envs.base import RENDERING, OneAirspace, Options
from uas_env.envs.parallel import ByAgent
from uas_env.envs.pettingzoo_base import as_action
from uas_env.errors import InputError
from uas_env.loading import ScenarioSource
from uas_env.measures import flight_measures
from uas_env.simulator.engine import NO_ACTIONS
from uas_env.simulator.state.records import THOSE_WITH_A_CHOICE


class RllibEnv(OneAirspace, MultiAgentEnv):
    """
    | | |
    | --- | --- |
    | agents | `uas_0`, `uas_1`, ...: each appears at its first choice |
    | observation | `{"observations": features, "action_mask": float32 (4,)}`, as RLlib names them |
    | step | on to the next slot in which any UAS has a choice |
    | reward | minus its cost since its last choice, given with its next observation |
    """

    metadata = RENDERING

    def __init__(
        self, scenario: ScenarioSource, options: Options, overrides: dict[str, Any]
    ) -> None:
        self._set_up(scenario, options, overrides)
        self.possible_agents = [f"uas_{flight}" for flight in range(self._most_flights)]
        self.agents: list[str] = []
        features, mask = self._feature_space(), spaces.Box(0, 1, (ACTION_COUNT,))
        observations = spaces.Dict({"observations": features, "action_mask": mask})
        self.observation_spaces = dict.fromkeys(self.possible_agents, observations)
        self.action_spaces = dict.fromkeys(self.possible_agents, spaces.Discrete(ACTION_COUNT))
        super().__init__()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        self._restart(seed, THOSE_WITH_A_CHOICE)
        self._owed: dict[str, float] = {}
        """By agent that has appeared and not been told of its end: the reward not yet given."""
        self._asked: ByAgent = {}
        """The info of each agent that is being asked."""
        self._ended: dict[str, tuple[Any, bool, dict[str, Any]]] = {}
        observations = self._fly_to_next_choice()
        if not observations:
            raise InputError(f"{self.scenario.name}: no UAS had any choice")
        self.agents = list(self._owed)
        return observations, self._asked.copy()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        engine = self._flying()
        for agent in self._asked:
            if agent not in actions:
                raise InputError(f"{agent} has a choice, but was given no action")
        chosen = np.array([as_action(actions[agent], agent) for agent in self._asked], np.uint8)
        known = set(self._owed)
        engine.advance(chosen)
        observations = self._fly_to_next_choice()
        self.agents = list(self._owed)

        over = not observations
        leavers = list(self._ended)
        # RLlib ends an episode when all the agents that it has seen are done, before it looks at
        # newcomers. So the last of them is told of its end a step late.
        if not over and known == set(leavers):
            leavers.pop()
        rewards = {
            agent: self._collect(agent) for agent in (*observations, *leavers) if agent in known
        }
        infos = self._asked.copy()
        terminations, truncations = (
            dict.fromkeys(observations, False),
            dict.fromkeys(observations, False),
        )
        for agent in leavers:
            observations[agent], truncations[agent], infos[agent] = self._ended.pop(agent)
            terminations[agent] = not truncations[agent]
            del self._owed[agent]
        cut_short = over and self._cut_short()
        terminations["__all__"], truncations["__all__"] = over and not cut_short, cut_short
        return observations, rewards, terminations, truncations, infos

    def _collect(self, agent: str) -> float:
        reward, self._owed[agent] = self._owed[agent], 0.0
        return reward

    def _fly_to_next_choice(self) -> ByAgent:
        """The observations of those asked; none, once the episode is over."""
        engine, sky = self._engine, self._engine.sky()
        while True:
            asked, ended = int(sky["asked"]), engine.ended_flights(sky["ended"]).tolist()
            rows, infos = self._observe_all()
            agents = [f"uas_{flight}" for flight in rows.flights.tolist()]
            pairs = zip(rows.observations, rows.action_masks.astype(np.float32), strict=True)
            seen = [{"observations": features, "action_mask": mask} for features, mask in pairs]
            for row, (agent, reward) in enumerate(zip(agents, rows.rewards.tolist(), strict=True)):
                if row < asked or agent in self._owed:
                    self._owed[agent] = self._owed.get(agent, 0.0) + reward
                    if row >= asked:
                        truncated, measures = flight_measures(ended[row - asked], self.scenario)
                        self._ended[agent] = seen[row], truncated, measures | infos[row]
            if asked or sky["over"]:
                self._asked = dict(zip(agents[:asked], infos, strict=False))
                return dict(zip(self._asked, seen, strict=False))
            engine.advance(NO_ACTIONS)
