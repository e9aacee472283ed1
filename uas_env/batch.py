"""Many airspaces in one call, on arrays."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.errors import InputError
from uas_env.measures.result import Result, measure
from uas_env.measures.snapshot import Snapshot, take_snapshot
from uas_env.scenarios.loading import ScenarioSource, as_scenario
from uas_env.scenarios.scenario import Scenario
from uas_env.simulator.records import NO_ONE, THOSE_WITH_A_CHOICE
from uas_env.simulator.sky import NO_ACTIONS, Sky, checked_seed, next_seed

_SLOTS_BETWEEN_INTERRUPTS = 10_000


@dataclass(frozen=True, eq=False, slots=True)
class BatchStep:
    """The UAS that have a choice now, one a row, and what has ended. The arrays are yours to keep.

    Attributes:
        observations: float32, (rows, features).
        action_masks: int8, (rows, 4), each with two or more legal actions.
        airspaces: the airspace of each row.
        flights: its flight's number, which counts on through that airspace's episodes.
        rewards: its reward since its last choice, or since deployment.
        ended: a structured array of the flights that this step ended: `airspace`, `flight`,
            `reward` (since the last choice), `truncated`, `deployed_slot`, `duration`, `delay`,
            `diagonal`, `offset`, `internal_conflicts`, `exogenous_conflicts` and `cost`.
        results: the episodes that this step ended, by airspace.
    """

    observations: NDArray[np.float32]
    action_masks: NDArray[np.int8]
    airspaces: NDArray[np.int64]
    flights: NDArray[np.int64]
    rewards: NDArray[np.float64]
    ended: NDArray[Any]
    results: dict[int, Result]


class Batch:
    """Airspaces that each fly one slot a step, and ask only the UAS that have a choice.

    Slots with an empty sky are flown through within a step.

    Args:
        scenarios: one for each airspace. They may differ in everything but `look_ahead`.
        autoreset: start the next episode of an airspace in the step that ends its last.
        next_scenario: given an airspace's index, the scenario of that next episode.
        threads: share the airspaces between this many threads. Results do not depend on it.
    """

    def __init__(
        self,
        scenarios: Sequence[ScenarioSource],
        *,
        autoreset: bool = True,
        next_scenario: Callable[[int], ScenarioSource] | None = None,
        threads: int = 1,
    ) -> None:
        if isinstance(scenarios, str | os.PathLike | Scenario | Mapping) or not len(scenarios):
            raise InputError("a batch needs a list of scenarios, one for each airspace")
        if threads < 1:
            raise InputError(f"threads must be 1 or more, not {threads}")
        self._sky = Sky([as_scenario(source) for source in scenarios])
        self._autoreset = autoreset
        self._next_scenario = next_scenario
        edges = np.linspace(0, len(self), min(threads, len(self)) + 1).astype(int)
        self._shares = list(pairwise(edges.tolist()))
        self._asked: int | None = None

    def __len__(self) -> int:
        return len(self._sky.scenarios)

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """What each airspace is flying now."""
        return tuple(self._sky.scenarios)

    @property
    def done(self) -> bool:
        """Whether every episode is over, which takes `autoreset=False`."""
        return bool(self._sky.arrays.airspaces["over"].all())

    @property
    def airborne(self) -> NDArray[np.int64]:
        """How many UAS are in the air in each airspace, with a choice or without."""
        return self._sky.arrays.airspaces["airborne"].copy()

    def reset(self, seed: int | Sequence[int] | None = None) -> BatchStep:
        """Start every airspace: number i on `seed + i`, or each on its own seed from a list."""
        self._sky.restart(_seeds(seed, len(self)), THOSE_WITH_A_CHOICE)
        return self._hand_out(0, bool(self._sky.arrays.airspaces["over"].any()), None)

    def step(self, actions: ArrayLike) -> BatchStep:
        """Fly a slot, given an action for each row of the last step.

        A masked action is replaced by the rules' move, and counted.

        Raises:
            InputError: for a wrong shape or an action outside 0 to 3. Nothing has then changed.
        """
        if self._asked is None:
            raise InputError("call reset() before step()")
        checked = checked_actions(actions, self._asked)
        was_over = None if self._autoreset else self._sky.arrays.airspaces["over"].copy()
        if len(self._shares) == 1:
            _, ended, episodes = self._sky.advance(checked, 0, len(self))
        else:
            asked = self._sky.arrays.airspaces["asked"]
            calls = [(checked[asked[:first].sum() :], first, stop) for first, stop in self._shares]
            _, ended, episodes = map(sum, zip(*_in_threads(self._sky.advance, calls), strict=True))
        return self._hand_out(ended, episodes > 0, was_over)

    def result(self, airspace: int = 0) -> Result:
        """The measures of an airspace's current episode, so far."""
        if self._asked is None:
            raise InputError("call reset() before result()")
        return measure(self._sky, airspace)

    def snapshot(self, airspace: int = 0) -> Snapshot:
        """Where everything in an airspace is now."""
        return take_snapshot(self._sky, airspace)

    def _hand_out(
        self, ended: int, any_over: bool, was_over: NDArray[np.bool_] | None
    ) -> BatchStep:
        sky = self._sky
        flights = sky.ended_flights(ended)
        results = {}
        if any_over:
            over = sky.arrays.airspaces["over"]
            for airspace in np.flatnonzero(over if was_over is None else over & ~was_over).tolist():
                results[airspace] = measure(sky, airspace)
                if self._autoreset:
                    self._start_next(airspace, results[airspace])
        self._asked = int(sky.arrays.airspaces["asked"].sum())
        rows = sky.blank_rows(self._asked)
        _in_threads(sky.observe, [(rows, first, stop) for first, stop in self._shares])
        return BatchStep(*rows, flights, results)

    def _start_next(self, airspace: int, last: Result) -> None:
        scenario, seed = last.scenario, last.seed
        if self._next_scenario is not None:
            scenario = as_scenario(self._next_scenario(airspace))
        # With few `max_slots`, an episode can be over before its first deployment.
        for _ in range(_EMPTY_EPISODES_TRIED):
            seed = next_seed(seed)
            self._sky.start(airspace, scenario, seed, THOSE_WITH_A_CHOICE)
            if not self._sky.arrays.airspaces["over"][airspace]:
                return
        raise InputError(f"{scenario.name}: max_slots ends the episode before any UAS is deployed")


_EMPTY_EPISODES_TRIED = 1_000


def checked_actions(actions: ArrayLike, rows: int) -> NDArray[np.uint8]:
    """The actions as the simulator takes them, or an error that says what is wrong with them."""
    try:
        given = np.asarray(actions)
    except ValueError:
        raise InputError(f"expected {rows} actions in one flat array") from None
    if given.shape != (rows,):
        raise InputError(f"expected one action a row, in shape ({rows},), not {given.shape}")
    if rows and given.dtype.kind not in "iu":
        raise InputError(f"actions must be whole numbers from 0 to 3, not of type {given.dtype}")
    if rows and not 0 <= np.bitwise_or.reduce(given) < ACTION_COUNT:
        row = np.flatnonzero((given < 0) | (given >= ACTION_COUNT))[0]
        raise InputError(f"action {given[row]} in row {row} is outside 0 to 3")
    return given.astype(np.uint8)


def fly_rules(scenario: ScenarioSource, seed: int = 0) -> Result:
    """One episode of the paper's rules, flown inside the simulator without observations.

    It equals the episode of the `rules` policy on that seed, and is many times faster.
    """
    sky = Sky([as_scenario(scenario)])
    sky.restart([checked_seed(seed)], NO_ONE)
    while not sky.arrays.airspaces["over"][0]:
        sky.advance(NO_ACTIONS, 0, 1, _SLOTS_BETWEEN_INTERRUPTS)
    return measure(sky, 0)


def _seeds(seed: int | Sequence[int] | None, count: int) -> list[int]:
    if not isinstance(seed, Sequence | np.ndarray):
        first = checked_seed(seed)
        seed = range(first, first + count)
    if len(seed) != count:
        raise InputError(f"expected one seed for each of {count} airspaces, not {len(seed)}")
    return [checked_seed(each) for each in seed]


@cache
def _pool(workers: int, process: int) -> ThreadPoolExecutor:
    """Kept outside the batch, so that it pickles; by process, as a fork loses its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="uas-env")


def _in_threads(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> list[Any]:
    others = [_pool(len(calls) - 1, os.getpid()).submit(function, *call) for call in calls[1:]]
    return [function(*calls[0]), *(future.result() for future in others)]
