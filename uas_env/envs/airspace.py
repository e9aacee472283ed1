"""What every environment with one airspace can do besides stepping: measure it and draw it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uas_env.errors import InputError, suggestion
from uas_env.measures.result import Result, measure
from uas_env.measures.snapshot import take_snapshot
from uas_env.rendering.text import as_text
from uas_env.scenarios.loading import ScenarioSource, as_scenario, load_scenario
from uas_env.scenarios.scenario import Scenario
from uas_env.simulator.sky import Sky, checked_seed, next_seed

if TYPE_CHECKING:
    from uas_env.rendering.frames import Frames

RENDERING: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 15}


class OneAirspace:
    """Mixed into an environment, ahead of its library's base class."""

    scenario: Scenario
    render_mode: str | None

    def _set_up(
        self, source: ScenarioSource, render_mode: str | None, overrides: dict[str, Any]
    ) -> None:
        if render_mode not in (None, *RENDERING["render_modes"]):
            hint = suggestion(str(render_mode), RENDERING["render_modes"])
            raise InputError(f"unknown render_mode {render_mode!r}; {hint}")
        # PettingZoo's `make` passes its own name for the limit on slots.
        if (max_cycles := overrides.pop("max_cycles", None)) is not None:
            overrides["max_slots"] = max_cycles
        self.scenario = load_scenario(source, **overrides) if overrides else as_scenario(source)
        self.render_mode = render_mode
        self._sky = Sky([self.scenario])
        self._started = False
        self._frames: Frames | None = None

    def _restart(self, seed: int | None, audience: int) -> None:
        """Without a seed, the last episode's leads to the next."""
        if seed is None and self._started:
            seed = next_seed(int(self._sky.arrays.airspaces["seed"][0]))
        self._sky.restart([checked_seed(seed)], audience)
        self._started = True

    def _cut_short(self) -> bool:
        """Whether `max_slots` has ended the episode before its last flight."""
        air = self._sky.arrays.airspaces[0]
        return bool(air["over"] and (air["airborne"] or air["deploying"]))

    def _flying(self) -> Sky:
        if not self._started:
            raise InputError("call reset() first")
        return self._sky

    def positions(self) -> dict[str, tuple[int, int]]:
        """The cell (x, y) of each airborne UAS, by the id of its flight."""
        now = take_snapshot(self._flying(), 0)
        cells = zip(now.flights.tolist(), now.positions.tolist(), strict=True)
        return {f"uas_{flight}": (x, y) for flight, (x, y) in cells}

    def result(self) -> Result:
        """The measures of the episode so far."""
        return measure(self._flying(), 0)

    def render(self) -> NDArray[np.uint8] | str | None:
        """An image for `rgb_array`, a table of zones for `ansi`, a window for `human`."""
        if self.render_mode is None:
            return None
        now = take_snapshot(self._flying(), 0)
        if self.render_mode == "ansi":
            return as_text(self.scenario, now)
        if self._frames is None:
            from uas_env.rendering.frames import Frames  # Matplotlib is slow to import.

            self._frames = Frames(self.scenario, in_window=self.render_mode == "human")
        if self.render_mode == "rgb_array":
            return self._frames.image(now)
        self._frames.show(now, 1 / RENDERING["render_fps"])
        return None

    def _render_for_human(self) -> None:
        if self.render_mode == "human":
            self.render()

    def close(self) -> None:
        if self._frames is not None:
            self._frames.close()
            self._frames = None

    def __getstate__(self) -> dict[str, Any]:
        """Everything but the picture, so that a copy goes on exactly as the original does."""
        return self.__dict__ | {"_frames": None}
