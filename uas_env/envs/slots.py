"""The fixed-slot PettingZoo view, for trainers that cannot take agents born mid-episode."""

from collections.abc import Collection, Container, Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT, UPSTREAM
from uas_env.batch import checked_actions
from uas_env.envs.base import RENDERING, Options, with_mask
from uas_env.envs.parallel import ByAgent
from uas_env.envs.pettingzoo_base import AllTraffic
from uas_env.errors import InputError
from uas_env.extending import FeatureFunction, RewardFunction, Terms
from uas_env.loading import ScenarioSource
from uas_env.simulator.state.records import Rows

AGENT_PREFIX = "slot_"
_NO_TERMS = dict.fromkeys(Terms._fields, 0) | {"finished": False, "default": 0.0}


class Slots(NamedTuple):
    """A step as arrays with a row for each slot. `infos` has only the slots that are in use."""

    features: NDArray[np.float32]
    masks: NDArray[np.int8]
    rewards: NDArray[np.float64]
    flights: NDArray[np.int64]
    ended: NDArray[np.int64]
    infos: dict[int, dict[str, Any]]
    terminated: bool
    truncated: bool


def with_active(observations: NDArray[np.float32]) -> NDArray[np.float32]:
    """The observations of flights, as their slots show them."""
    return np.hstack([observations, np.ones((len(observations), 1), np.float32)])


class SlotEnv(AllTraffic):
    """The same agents throughout, each a slot that flights pass through in turn.

    | | |
    | --- | --- |
    | agents | `slot_0` to `slot_{n-1}`; flight k takes slot k mod n |
    | observation | the features, then `active`; with `box`, then the four flags of the mask |
    | idle slot | zeros, reward 0, and `UPSTREAM` alone legal; its action is ignored |
    | info | `{"flight": its number or -1, "flight_ended": 1 in the step of its last reward}` |
    | end | all agents together, when the episode does |

    There are more slots than flights can be deployed while one lasts, so none is ever wanted by two
    flights, and each is idle for a step between them.
    """

    metadata: ClassVar[dict[str, Any]] = {
        "name": "uas_env_slots_v0",
        "is_parallelizable": True,
        **RENDERING,
    }

    def __init__(
        self,
        scenario: ScenarioSource,
        options: Options,
        box: bool,
        overrides: dict[str, Any],
    ) -> None:
        super().__init__(scenario, options, overrides)
        routes = self._airspace.measured
        longest = max(route.longest_flight for route in routes)
        slots = sum(min(route.scenario.flights, longest + 1) for route in routes)
        self.possible_agents = [f"{AGENT_PREFIX}{slot}" for slot in range(slots)]
        self._box = box
        features = self._feature_space(1 + box * ACTION_COUNT)
        self._observation_space = features if box else with_mask(features)
        self.feature_count: int = features.shape[0] - box * ACTION_COUNT
        self._airborne = np.zeros(0, np.int64)

    def observation_space(self, agent: str) -> spaces.Box | spaces.Dict:
        return self._observation_space

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        observations, _, infos = self._by_agent(self.reset_slots(seed))
        return observations, infos

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        self._require_episode()
        airborne = [self.possible_agents[slot] for slot in self._airborne.tolist()]
        slots = self._by_slot(*self._fly(airborne, actions))
        observations, rewards, infos = self._by_agent(slots)
        terminations = dict.fromkeys(self.possible_agents, slots.terminated)
        truncations = dict.fromkeys(self.possible_agents, slots.truncated)
        return observations, rewards, terminations, truncations, infos

    def reset_slots(self, seed: int | None) -> Slots:
        """`reset`, on arrays."""
        rows, row_infos = self._start(seed)
        # An episode that is over before any deployment still tells of its end in a step.
        slots = self._by_slot(rows, row_infos, len(rows.flights))
        self.agents = self.possible_agents.copy()
        return slots

    def step_slots(self, actions: NDArray[np.int64]) -> Slots:
        """`step`, on arrays."""
        self._require_episode()
        chosen = checked_actions(actions, len(self.possible_agents))[self._airborne]
        flying, _, _ = self._flying().advance(chosen)
        return self._by_slot(*self._observe_all(), flying)

    def _require_episode(self) -> None:
        if self._started and not self.agents:
            raise InputError("the episode is over; call reset()")

    def _by_slot(self, rows: Rows, row_infos: list[dict[str, Any]], flying: int) -> Slots:
        count = len(self.possible_agents)
        slots = rows.flights % count
        self._airborne = slots[:flying]
        # A truncated flight is still in the air, and a trainer bootstraps from what it sees.
        in_air = len(slots) if self._engine.sky()["airborne"] > flying else flying
        active = slots[:in_air]

        features = np.zeros((count, self.feature_count), np.float32)
        features[active] = with_active(rows.observations[:in_air])
        masks = np.zeros((count, ACTION_COUNT), np.int8)
        masks[:, UPSTREAM] = 1
        masks[active] = rows.action_masks[:in_air]
        rewards, flights = np.zeros(count), np.full(count, -1)
        rewards[slots], flights[slots] = rows.rewards, rows.flights
        ended = np.zeros(count, np.int64)
        ended[slots[flying:]] = 1

        over, cut_short = bool(self._engine.sky()["over"]), self._cut_short()
        self.agents = [] if over else self.possible_agents.copy()
        infos = dict(zip(slots.tolist(), row_infos, strict=True))
        return Slots(
            features, masks, rewards, flights, ended, infos, over and not cut_short, cut_short
        )

    def _by_agent(self, slots: Slots) -> tuple[ByAgent, ByAgent, ByAgent]:
        agents, (features, masks, rewards, flights, ended, by_slot, *_) = (
            self.possible_agents,
            slots,
        )
        observations: Any
        if self._box:
            observations = np.hstack([features, masks], dtype=np.float32)
        else:
            pairs = zip(features, masks, strict=True)
            observations = [{"observation": row, "action_mask": mask} for row, mask in pairs]
        infos: list[dict[str, Any]] = [
            {"flight": flight, "flight_ended": has_ended}
            for flight, has_ended in zip(flights.tolist(), ended.tolist(), strict=True)
        ]
        if "terms" in self._infos:
            for slot, info in enumerate(infos):
                info["terms"] = by_slot[slot]["terms"] if slot in by_slot else _NO_TERMS.copy()
        if "action_mask" in self._infos:
            for info, mask in zip(infos, masks.copy(), strict=True):
                info["action_mask"] = mask
        return (
            dict(zip(agents, observations, strict=True)),
            dict(zip(agents, rewards.tolist(), strict=True)),
            dict(zip(agents, infos, strict=True)),
        )

    def _known_agents(self) -> Container[str]:
        return set(self.possible_agents)


def slot_env(
    scenario: ScenarioSource = "corridor",
    *,
    render_mode: str | None = None,
    reward: RewardFunction | None = None,
    features: FeatureFunction | None = None,
    infos: Collection[str] = (),
    box: bool = False,
    for_policy: object = None,
    **overrides: Any,
) -> SlotEnv:
    """`parallel_env` with a fixed set of agents, the seats. It takes the same arguments.

    Args:
        box: make each observation one plain vector, which ends with the mask.
    """
    return SlotEnv(
        scenario, Options(render_mode, reward, features, infos, for_policy), box, overrides
    )
