"""What every environment with one airspace can do besides stepping: measure it and draw it."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.airspace import airspace_of
from uas_env.errors import InputError, suggestion
from uas_env.extending import Extensions, FeatureFunction, RewardFunction, Terms
from uas_env.features import HIGHEST_COUNT, observation_bounds
from uas_env.loading import ScenarioSource, as_scenario
from uas_env.measures import Result, Snapshot, measure, take_snapshot
from uas_env.policy_needs import features_for, scenario_for
from uas_env.rendering.text import as_text
from uas_env.scenarios import Scenario
from uas_env.seeds import checked_seed, next_seed
from uas_env.simulator.engine import Engine
from uas_env.simulator.initial_state import state_length
from uas_env.simulator.state.records import AGENTS, ASKED_AND_ENDED, Rows


def feature_space(scenario: Scenario, added: int = 0, flags: int = 0) -> spaces.Box:
    """The scenario's features, then those that a user's function adds, then some flags."""
    low, high = observation_bounds(scenario.look_ahead, scenario.blocks)
    low = np.concatenate([low, [-np.inf] * added, [0] * flags], dtype=np.float32)
    space = spaces.Box(low, np.concatenate([high, [np.inf] * added, [1] * flags], dtype=np.float32))
    vars(space)["uas_env_mask"] = scenario.mask  # For `trained_mask_of`.
    return space


def with_mask(features: spaces.Box) -> spaces.Dict:
    mask = spaces.Box(0, 1, (ACTION_COUNT,), np.int8)
    return spaces.Dict({"observation": features, "action_mask": mask})


def state_space(scenario: Scenario) -> spaces.Box:
    return spaces.Box(0, HIGHEST_COUNT, (state_length(scenario),))


INFOS = ("terms", "action_mask")


class Options(NamedTuple):
    """The arguments of those names of `parallel_env`."""

    render_mode: str | None = None
    reward: RewardFunction | None = None
    features: FeatureFunction | None = None
    infos: Collection[str] = ()
    for_policy: object = None


def checked_infos(infos: Collection[str]) -> tuple[str, ...]:
    names = (infos,) if isinstance(infos, str) else tuple(infos)
    for name in names:
        if name not in INFOS:
            raise InputError(f"`infos`: there is no {name!r}; {suggestion(str(name), INFOS)}")
    return names


def infos_of(names: Collection[str], rows: Rows, terms: Terms | None) -> list[dict[str, Any]]:
    """For each row, what was asked for."""
    infos: list[dict[str, Any]] = [{} for _ in range(len(rows.flights))]
    if "action_mask" in names:
        for info, mask in zip(infos, rows.action_masks.copy(), strict=True):
            info["action_mask"] = mask
    if "terms" in names and terms:
        by_row = zip(*(column.tolist() for column in terms), strict=True)
        for info, values in zip(infos, by_row, strict=True):
            info["terms"] = dict(zip(Terms._fields, values, strict=True))
    return infos


if TYPE_CHECKING:
    from uas_env.rendering.frames import Frames
    from uas_env.rendering.viewer import Viewer

RENDERING: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 15}


def scenario_for_agents(
    source: ScenarioSource, overrides: dict[str, Any], policy: object
) -> Scenario:
    scenario = scenario_for(policy, as_scenario(source, **overrides), overrides)
    if not airspace_of(scenario).has_agents:
        raise InputError(f"{scenario.name}: pilot: no route is left for agents to fly")
    return scenario


class OneAirspace:
    """Mixed into an environment, ahead of its library's base class."""

    scenario: Scenario
    render_mode: str | None

    def _set_up(self, source: ScenarioSource, options: Options, overrides: dict[str, Any]) -> None:
        render_mode, self._infos = options.render_mode, checked_infos(options.infos)
        if render_mode not in (None, *RENDERING["render_modes"]):
            hint = suggestion(str(render_mode), RENDERING["render_modes"])
            raise InputError(f"unknown render_mode {render_mode!r}; {hint}")
        self.scenario = scenario_for_agents(source, overrides, options.for_policy)
        self.render_mode, self._airspace = render_mode, airspace_of(self.scenario)
        self._engine = Engine([self.scenario])
        features = features_for(options.for_policy, options.features)
        self._extensions = Extensions(options.reward, features, "terms" in self._infos)
        self._started = False
        self._frames: Frames | None = None
        self._viewer: Viewer | None = None

    def _feature_space(self, flags: int = 0) -> spaces.Box:
        return feature_space(self.scenario, self._extensions.added_features(self.scenario), flags)

    def _observe_all(self, count: int | None = None) -> tuple[Rows, list[dict[str, Any]]]:
        """Rows for the UAS that are asked, then for the flights that ended; and their infos."""
        if count is None:
            sky = self._engine.sky()
            count = int(sky["asked"] + sky["ended"])
        rows, terms = self._extensions.observe(self._engine, count, ASKED_AND_ENDED)
        self._render_for_human()
        return rows, infos_of(self._infos, rows, terms)

    def _restart(self, seed: int | None, audience: int) -> None:
        """Without a seed, the last episode's leads to the next."""
        if seed is None and self._started:
            seed = next_seed(int(self._engine.sky()["seed"]))
        self._engine.restart([checked_seed(seed)], audience)
        self._started = True

    def _cut_short(self) -> bool:
        """Whether `max_slots` has ended the episode before its last flight."""
        grids = self._engine.arrays.grids
        return bool(
            self._engine.sky()["over"] and (~grids["over"] & (grids["pilot"] == AGENTS)).any()
        )

    def _flying(self) -> Engine:
        if not self._started:
            raise InputError("call reset() first")
        return self._engine

    @property
    def _most_flights(self) -> int:
        return sum(route.scenario.flights for route in self._airspace.measured)

    def snapshot(self) -> Snapshot:
        """Where everything is now, UAS with a pilot included."""
        return take_snapshot(self._flying(), 0)

    def positions(self) -> dict[str, tuple[int, int]]:
        """The cell (x, y) of each airborne agent on its own grid, by the id of its flight."""
        now = self.snapshot()
        cells = zip(now.flights.tolist(), now.positions.tolist(), strict=True)
        return {f"uas_{flight}": (x, y) for flight, (x, y) in cells if flight >= 0}

    def routes(self) -> dict[str, str]:
        """The name of each airborne agent's route, by the id of its flight."""
        now, names = self.snapshot(), [route.name for route in self._airspace.routes]
        routes = zip(now.flights.tolist(), now.routes.tolist(), strict=True)
        return {f"uas_{flight}": names[route] for flight, route in routes if flight >= 0}

    def result(self) -> Result:
        """The measures of the episode so far."""
        return measure(self._flying(), 0)

    def render(self) -> NDArray[np.uint8] | str | None:
        """An image for `rgb_array`, a table of zones for `ansi`, an animation for `human`."""
        if self.render_mode is None:
            return None
        now = self.snapshot()
        if self.render_mode == "ansi":
            return as_text(self.scenario, now)
        from uas_env.rendering.frames import Frames  # Matplotlib is slow to import.
        from uas_env.rendering.viewer import Viewer

        if self.render_mode == "rgb_array":
            self._frames = self._frames or Frames(self.scenario)
            return self._frames.image(now)
        self._viewer = self._viewer or Viewer(self.scenario, 1 / RENDERING["render_fps"])
        self._viewer.show(now)
        return None

    def _render_for_human(self) -> None:
        if self.render_mode == "human":
            self.render()

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
        self._frames = self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        """Everything but the picture, so that a copy goes on exactly as the original does."""
        return self.__dict__ | {"_frames": None, "_viewer": None}
