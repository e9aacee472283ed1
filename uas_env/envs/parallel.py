"""The PettingZoo environment: one agent for each flight."""

from collections.abc import Collection, Container, Mapping
from functools import cached_property
from typing import Any, ClassVar

from gymnasium import spaces
from pettingzoo import AECEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper
from pettingzoo.utils.wrappers import OrderEnforcingWrapper

from uas_env.envs.base import RENDERING, Options, with_mask
from uas_env.envs.pettingzoo_base import AllTraffic, as_action
from uas_env.errors import InputError
from uas_env.extending import FeatureFunction, RewardFunction
from uas_env.loading import ScenarioSource
from uas_env.measures import flight_measures
from uas_env.simulator.state.records import Rows

ByAgent = dict[str, Any]


class TrafficEnv(AllTraffic):
    """UAS leave a source one by one, and fly up a grid of zones to its exit row.

    | | |
    | --- | --- |
    | agents | `uas_0`, `uas_1`, ...: each is born when deployed and ends when it finishes |
    | observation | `{"observation": float32 (features,), "action_mask": int8 (4,)}` |
    | action | `Discrete(4)`: see `Action`. A masked one gives the rules' move, and is counted |
    | reward | minus the flight's cost in that slot |
    | info | empty, until the step in which the flight ends: then its measures |
    | step | one slot, or as many as it takes to get through an empty sky |
    | end | a flight terminates at the exit, or is truncated at `max_slots` |

    A UAS with one legal action need not be given it.
    """

    metadata: ClassVar[dict[str, Any]] = {
        "name": "uas_env_traffic_v0",
        "is_parallelizable": True,
        **RENDERING,
    }

    def __init__(
        self, scenario: ScenarioSource, options: Options, overrides: dict[str, Any]
    ) -> None:
        super().__init__(scenario, options, overrides)
        self._observation_space = with_mask(self._feature_space())
        # Wrappers edit `agents` in place, so the order of the simulator's rows is kept apart.
        self._airborne: list[str] = []
        self._has_one_grid = len(self._engine.arrays.grids) == 1

    @cached_property
    def possible_agents(self) -> list[str]:
        return [f"uas_{flight}" for flight in range(self._most_flights)]

    def observation_space(self, agent: str) -> spaces.Dict:
        return self._observation_space

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Fly to the first deployment. Without a seed, the last episode's leads to the next."""
        rows, infos = self._start(seed)
        flying = int(self._engine.sky()["asked"])
        self._airborne = [f"uas_{flight}" for flight in rows.flights[:flying].tolist()]
        self.agents = self._airborne.copy()
        return _observations(self.agents, rows), dict(zip(self.agents, infos, strict=False))

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        rows, row_infos, flying = self._fly(self._airborne, actions)
        ended = self._engine.ended_flights(len(rows.flights) - flying)
        leavers = [f"uas_{flight}" for flight in rows.flights[flying:].tolist()]
        if self._has_one_grid:  # Its rows keep their order, so only the changes need naming.
            for agent in leavers:
                self._airborne.remove(agent)
            if flying > len(self._airborne):
                self._airborne.append(f"uas_{rows.flights[flying - 1]}")
            self.agents = self._airborne.copy()
        else:
            self._airborne = [f"uas_{flight}" for flight in rows.flights[:flying].tolist()]
            self.agents = [self._airborne[row] for row in rows.flights[:flying].argsort().tolist()]

        everyone = self._airborne + leavers
        terminations = dict.fromkeys(everyone, False)
        truncations = terminations.copy()
        infos = dict(zip(everyone, row_infos, strict=True))
        for agent, flight in zip(leavers, ended.tolist(), strict=True):
            truncated, measures = flight_measures(flight, self.scenario)
            infos[agent] |= measures
            (truncations if truncated else terminations)[agent] = True
        rewards = dict(zip(everyone, rows.rewards.tolist(), strict=True))
        return _observations(everyone, rows), rewards, terminations, truncations, infos

    def _known_agents(self) -> Container[str]:
        return _FlightIds(self._most_flights)


class _FlightIds(Container[str]):
    """`possible_agents`, without a list that may run to millions."""

    def __init__(self, flights: int) -> None:
        self._flights = flights

    def __contains__(self, agent: object) -> bool:
        prefix, _, number = str(agent).partition("_")
        return prefix == "uas" and number.isdecimal() and int(number) < self._flights


def _observations(agents: list[str], rows: Rows) -> ByAgent:
    return {
        agent: {"observation": observation, "action_mask": mask}
        for agent, observation, mask in zip(
            agents, rows.observations, rows.action_masks, strict=False
        )
    }


class TurnTakingEnv(OrderEnforcingWrapper):
    """PettingZoo's conversion to turns, which by itself forwards none of our own methods."""

    def __init__(self, env: TrafficEnv) -> None:
        super().__init__(parallel_to_aec_wrapper(env))
        self.scenario, self.result, self.snapshot = env.scenario, env.result, env.snapshot
        self.positions, self.routes = env.positions, env.routes

    def step(self, action: Any) -> None:
        # The conversion only stores an action, so a bad one would fail in the last agent's turn.
        super().step(self._checked(action) if self._has_reset and self.agents else action)

    def _checked(self, action: Any) -> int | None:
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            if action is not None:
                raise InputError(f"{agent} has ended, so its action must be None, not {action!r}")
        elif action is not None:
            return as_action(action, agent)
        elif self.observe(agent)["action_mask"].sum() > 1:
            raise InputError(f"{agent} has a choice, but was given no action")
        return None


def parallel_env(
    scenario: ScenarioSource = "corridor",
    *,
    render_mode: str | None = None,
    reward: RewardFunction | None = None,
    features: FeatureFunction | None = None,
    infos: Collection[str] = (),
    for_policy: object = None,
    **overrides: Any,
) -> TrafficEnv:
    """The PettingZoo parallel environment.

    Args:
        scenario: a built-in name, the path of a TOML file, or a `Scenario`.
        render_mode: `rgb_array`, `human` or `ansi`.
        reward: a function from `Terms` to an array of rewards, in place of the scenario's costs.
        features: a function from `Observed` to an array of features, which follow the others.
        infos: what every info should hold: "terms", "action_mask", or both.
        for_policy: a `baselines.Policy`, whose mask, blocks and features it is to have.
        overrides: scenario keys to replace.
    """
    return TrafficEnv(
        scenario, Options(render_mode, reward, features, infos, for_policy), overrides
    )


def aec_env(
    scenario: ScenarioSource = "corridor",
    *,
    render_mode: str | None = None,
    reward: RewardFunction | None = None,
    features: FeatureFunction | None = None,
    infos: Collection[str] = (),
    for_policy: object = None,
    **overrides: Any,
) -> AECEnv:
    """`parallel_env`, with the agents taking turns. It takes the same arguments."""
    return TurnTakingEnv(
        TrafficEnv(scenario, Options(render_mode, reward, features, infos, for_policy), overrides)
    )
