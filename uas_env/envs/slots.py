"""The fixed-slot PettingZoo view, for trainers that cannot take agents born mid-episode."""

from collections.abc import Collection, Container, Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from uas_env.actions import ACTION_COUNT, UPSTREAM
from uas_env.envs.airspace import RENDERING
from uas_env.envs.options import Options
from uas_env.envs.parallel import ByAgent
from uas_env.envs.spaces import with_mask
from uas_env.envs.traffic import AllTraffic
from uas_env.errors import InputError
from uas_env.extending import FeatureFunction, RewardFunction, Terms
from uas_env.scenarios.loading import ScenarioSource
from uas_env.simulator.records import Rows

_NO_TERMS = dict.fromkeys(Terms._fields, 0) | {"finished": False, "default": 0.0}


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
        routes = self.scenario.measured_routes
        longest = max(route.longest_flight for route in routes)
        slots = sum(min(route.flights, longest + 1) for route in routes)
        self.possible_agents = [f"slot_{slot}" for slot in range(slots)]
        self._box = box
        features = self._feature_space(1 + box * ACTION_COUNT)
        self._observation_space = features if box else with_mask(features)
        self._airborne: list[str] = []

    def observation_space(self, agent: str) -> spaces.Box | spaces.Dict:
        return self._observation_space

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        rows, row_infos = self._start(seed)
        self.agents = self.possible_agents.copy()
        observations, _, infos = self._by_slot(rows, row_infos, len(rows.flights))
        return observations, infos

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        if self._started and not self.agents:
            raise InputError("the episode is over; call reset()")
        observations, rewards, infos = self._by_slot(*self._fly(self._airborne, actions))
        over, cut_short = bool(self._engine.sky()["over"]), self._cut_short()
        self.agents = [] if over else self.possible_agents.copy()
        terminations = dict.fromkeys(self.possible_agents, over and not cut_short)
        truncations = dict.fromkeys(self.possible_agents, cut_short)
        return observations, rewards, terminations, truncations, infos

    def _by_slot(
        self, rows: Rows, row_infos: list[dict[str, Any]], flying: int
    ) -> tuple[ByAgent, ByAgent, ByAgent]:
        agents = self.possible_agents
        slots = rows.flights % len(agents)
        self._airborne = [agents[slot] for slot in slots[:flying].tolist()]
        # A truncated flight is still in the air, and a trainer bootstraps from what it sees.
        in_air = len(slots) if self._engine.sky()["airborne"] > flying else flying
        active = slots[:in_air]

        features = np.zeros((len(agents), rows.observations.shape[1] + 1), np.float32)
        features[active, :-1], features[active, -1] = rows.observations[:in_air], 1
        masks = np.zeros((len(agents), ACTION_COUNT), np.int8)
        masks[:, UPSTREAM] = 1
        masks[active] = rows.action_masks[:in_air]
        rewards, flights = np.zeros(len(agents)), np.full(len(agents), -1)
        rewards[slots], flights[slots] = rows.rewards, rows.flights
        ended = np.zeros(len(agents), int)
        ended[slots[flying:]] = 1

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
            by_slot = dict(zip(slots.tolist(), row_infos, strict=True))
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
    **overrides: Any,
) -> SlotEnv:
    """`parallel_env` with a fixed set of agents. `box` makes each observation one plain vector."""
    return SlotEnv(scenario, Options(render_mode, reward, features, infos), box, overrides)
