"""Watching an episode as it is flown, where that needs no observations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from uas_env.batch import Batch, BatchStep
from uas_env.features import WIDEST_SEPARATION
from uas_env.loading import ScenarioSource, as_scenario
from uas_env.measures import Result, measure
from uas_env.scenarios import Scenario
from uas_env.seeds import checked_seed
from uas_env.simulator.engine import NO_ACTIONS, Engine
from uas_env.simulator.flying.paths import MARGIN
from uas_env.simulator.state.records import NO_ONE

SLOTS_BETWEEN_INTERRUPTS = 1_000
CURVE_CELLS = np.arange(1, 10 * WIDEST_SEPARATION + 1) / 10
"""The distances that every safety curve has."""


class EngineWatcher(ABC):
    """Call it after a batch's reset, and after every step until its episodes end."""

    slots_between_looks = SLOTS_BETWEEN_INTERRUPTS
    """The most that it can do with."""

    def __call__(self, batch: Batch, step: BatchStep) -> None:
        self.look_at(batch._engine)

    @abstractmethod
    def look_at(self, engine: Engine) -> None: ...


def fly_rules(scenario: ScenarioSource, seed: int = 0) -> Result:
    """One episode of the paper's rules, flown inside the simulator without observations.

    It equals the episode of the `rules` policy on that seed, and is many times faster.

    Args:
        scenario: a built-in name, the path of a TOML file, or a `Scenario`.
        seed: fixes the traffic and every random draw.
    """
    return watch_rules(as_scenario(scenario), seed, ())


def watch_rules(scenario: Scenario, seed: int, watchers: Sequence[EngineWatcher]) -> Result:
    """As `fly_rules`, which makes no observations, but stopping for the watchers."""
    engine = Engine([scenario])
    engine.restart([checked_seed(seed)], NO_ONE)
    slots = min((each.slots_between_looks for each in watchers), default=SLOTS_BETWEEN_INTERRUPTS)
    while True:
        for watcher in watchers:
            watcher.look_at(engine)
        if engine.sky()["over"]:
            return measure(engine, 0)
        engine.advance(NO_ACTIONS, slots)


def curve_metres(scenario: Scenario) -> list[float]:
    """`CURVE_CELLS` and the scenario's own separation, since a curve may jump between two."""
    own = [scenario.separation_metres] if scenario.separation_metres else []
    regular = [float(f"{cells * scenario.cell_metres:.12g}") for cells in CURVE_CELLS]
    return sorted({*regular, *own})


class SafetyCurve(EngineWatcher):
    """How many conflicts there are at each distance. The simulator counts them as it flies."""

    _engine: Engine | None = None

    def look_at(self, engine: Engine) -> None:
        if self._engine is None:
            self._engine = engine
            for airspace, scenario in enumerate(engine.scenarios):
                limits = np.array(curve_metres(scenario)) / scenario.cell_metres - MARGIN
                engine.take_curve_from_now(airspace, limits)

    def counts(self, airspace: int = 0) -> list[int]:
        """For each of `curve_metres`, the conflicts that these paths have at that separation."""
        assert self._engine is not None
        sky = self._engine.sky(airspace)
        return sky["curve_counts"][: sky["curve_points"]].tolist()


class FlightCounter(EngineWatcher):
    """Reports the flights that have finished, or the way to `max_slots` if that is further."""

    slots_between_looks = 100

    def __init__(self, scenario: Scenario, report: Callable[[int, int], None]) -> None:
        self._total = sum(route.expected_flights for route in scenario.each_route)
        self._limit, self._report, self._reported = scenario.max_slots, report, 0

    def look_at(self, engine: Engine) -> None:
        slot, grids = int(engine.sky()["slot"]), engine.arrays.grids
        if slot >= self._reported + self.slots_between_looks or engine.sky()["over"]:
            self._reported, finished = slot, int(grids["finished"][~grids["leads_on"]].sum())
            by_time = self._total * slot // self._limit if self._limit else 0
            self._report(min(max(finished, by_time), self._total), self._total)
