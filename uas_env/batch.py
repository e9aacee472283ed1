"""Many airspaces in one call, on arrays."""

import copy
import numbers
import os
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.errors import InputError
from uas_env.extending import Extensions, FeatureFunction, RewardFunction, Terms
from uas_env.loading import ScenarioSource, as_scenario
from uas_env.measures import Result, Snapshot, measure, take_snapshot
from uas_env.policy_needs import features_for, scenario_for
from uas_env.scenarios import Scenario
from uas_env.seeds import checked_seed, next_seed
from uas_env.simulator.engine import Engine, ZonePrices
from uas_env.simulator.state.records import ENDED, THOSE_WITH_A_CHOICE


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
            `diagonal`, `offset`, `internal_conflicts`, `exogenous_conflicts`, `cost`,
            `between_route_conflicts` and `route` (its index).
        results: the episodes that this step ended, by airspace.
        terms: the `Terms` behind `rewards`, and `ended_terms` those behind `ended["reward"]`;
            None unless the batch was given `reward` or `terms`.
        cut_short: the last observations and masks of the flights in `ended` that were truncated,
            in their order there; None if none was.
    """

    observations: NDArray[np.float32]
    action_masks: NDArray[np.int8]
    airspaces: NDArray[np.int64]
    flights: NDArray[np.int64]
    rewards: NDArray[np.float64]
    ended: NDArray[Any]
    results: dict[int, Result]
    terms: Terms | None = None
    ended_terms: Terms | None = None
    cut_short: tuple[NDArray[np.float32], NDArray[np.int8]] | None = None


class Batch:
    """Airspaces that each fly one slot a step, and ask only the UAS that have a choice.

    Slots with an empty sky are flown through within a step.

    Args:
        scenarios: one for each airspace. They may differ in everything but `look_ahead`
            and `blocks`.
        autoreset: start the next episode of an airspace in the step that ends its last.
        next_scenario: given an airspace's index, the scenario of that next episode.
        threads: share the airspaces between up to this many threads, as far as there are cores
            and work enough for them. Results do not depend on it.
        reward: a function from `Terms` to an array of rewards, in place of the scenario's costs.
        features: a function from `Observed` to an array of features, which follow the others;
            or a list of such functions.
        terms: give each step its `terms`, even without a `reward`.
        for_policy: a `baselines.Policy`, whose mask, blocks and features it is to have.
        prices: a function from a scenario to what an entry into each zone takes off the default
            reward, in the form that `baselines.room_prices` has. The cost stays as it is.
    """

    def __init__(
        self,
        scenarios: Sequence[ScenarioSource],
        *,
        autoreset: bool = True,
        next_scenario: Callable[[int], ScenarioSource] | None = None,
        threads: int = 1,
        reward: RewardFunction | None = None,
        features: FeatureFunction | Sequence[FeatureFunction] | None = None,
        terms: bool = False,
        for_policy: object = None,
        prices: ZonePrices | None = None,
    ) -> None:
        if isinstance(scenarios, str | os.PathLike | Scenario | Mapping) or not len(scenarios):
            raise InputError("a batch needs a list of scenarios, one for each airspace")
        if threads < 1:
            raise InputError(f"threads must be 1 or more, not {threads}")
        self._policy = for_policy
        self._engine = Engine([self._flown(source) for source in scenarios], threads, prices)
        self._extensions = Extensions(reward, features_for(for_policy, features), terms)
        self._autoreset = autoreset
        self._next_scenario = next_scenario
        self._asked: int | None = None
        self._steps = 0

    def __len__(self) -> int:
        return len(self._engine.scenarios)

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """What each airspace is flying now."""
        return tuple(self._engine.scenarios)

    @property
    def done(self) -> bool:
        """Whether every episode is over, which takes `autoreset=False`."""
        return bool(self._engine.skies.records["over"].all())

    @property
    def airborne(self) -> NDArray[np.int64]:
        """How many UAS are in the air in each airspace, with a choice or without."""
        skies = self._engine.skies.records
        return skies["airborne"] + skies["piloted_airborne"]

    def reset(self, seed: int | Sequence[int] | None = None) -> BatchStep:
        """Start every airspace: number i on `seed + i`, or each on its own seed from a list."""
        self._engine.restart(_seeds(seed, len(self)), THOSE_WITH_A_CHOICE)
        return self._hand_out(0, 0, None, recount=True)

    def step(self, actions: ArrayLike) -> BatchStep:
        """Fly a slot, given `actions`: one from 0 to 3 for each row of the last step.

        A masked action is replaced by the rules' move, and counted.

        Raises:
            InputError: for a wrong shape or an action outside 0 to 3. Nothing has then changed.
        """
        if self._asked is None:
            raise InputError("call reset() before step()")
        checked = checked_actions(actions, self._asked)
        was_over = None if self._autoreset else self._engine.skies.records["over"].copy()
        asked, ended, episodes = self._engine.advance(checked)
        return self._hand_out(asked, ended, was_over, recount=episodes > 0)

    def result(self, airspace: int = 0) -> Result:
        """The measures so far of the current episode of `airspace`, an index from 0."""
        return measure(self._started("result"), airspace)

    def snapshot(self, airspace: int = 0) -> Snapshot:
        """Where everything is now in `airspace`, an index from 0."""
        snapshot = take_snapshot(self._started("snapshot"), airspace)
        source, steps = weakref.ref(self), self._steps

        def fork(seeds: Iterable[int]) -> tuple[Batch, BatchStep]:
            if (batch := source()) is None or batch._steps != steps:
                raise InputError("the batch has moved on since this snapshot; fork from a new one")
            return batch.fork(seeds, airspace)

        return replace(snapshot, _fork=fork)

    def fork(self, seeds: Iterable[int], airspace: int = 0) -> tuple["Batch", BatchStep]:
        """Copies of one airspace, for looking ahead without knowing what will really come.

        Each has the same present, with all that is committed or in sight. It draws the rest from
        its own seed: demand, wind, exogenous traffic, lost broadcasts, the rules' draws, and
        position errors, which nobody can see. This batch stays as it is.

        Args:
            seeds: one for each copy. Equal seeds give equal futures, and none gives the true one.
            airspace: the index of the one to copy.

        Returns:
            A batch of the copies, which does not reset itself and shares this one's `reward` and
            `features` functions; and its first step. That has the airspace's present rows once
            for each copy, with rewards of 0.
        """
        engine = self._started("fork")
        if not isinstance(airspace, numbers.Integral) or not -len(self) <= airspace < len(self):
            raise InputError(f"`airspace` must be an index below {len(self)}, not {airspace!r}")
        given = list(seeds) if isinstance(seeds, Iterable) else []
        if not given or any(each is None for each in given):
            raise InputError("`seeds` must be a list with a seed for each copy, such as range(8)")
        forks = copy.copy(self)
        forks._engine = engine.fork(airspace % len(self), [checked_seed(each) for each in given])
        forks._autoreset, forks._next_scenario = False, None
        asked = int(engine.sky(airspace)["asked"]) * len(given)
        return forks, forks._hand_out(asked, 0, None, recount=False)

    def state(self) -> NDArray[np.float32]:
        """A row for each airspace: what an environment's `state()` gives, then zeros to fit."""
        return self._started("state").states(slice(None))

    def _flown(self, source: ScenarioSource) -> Scenario:
        return scenario_for(self._policy, as_scenario(source))

    def _started(self, method: str) -> Engine:
        if self._asked is None:
            raise InputError(f"call reset() before {method}()")
        return self._engine

    def _hand_out(
        self, asked: int, ended: int, was_over: NDArray[np.bool_] | None, recount: bool
    ) -> BatchStep:
        """`recount` says that an episode may have ended or begun."""
        engine = self._engine
        flights = engine.ended_flights(ended)
        ended_terms = self._extensions.settle(engine, flights)
        results, cut_short = {}, None
        if recount:
            if (truncated := flights["truncated"]).any():
                last, _ = self._extensions.observe(engine, ended, ENDED)
                cut_short = last.observations[truncated], last.action_masks[truncated]
            over = engine.skies.records["over"]
            for airspace in np.flatnonzero(over if was_over is None else over & ~was_over).tolist():
                results[airspace] = measure(engine, airspace)
                if self._autoreset:
                    self._start_next(airspace, results[airspace])
            asked = int(engine.skies.records["asked"].sum())
        self._asked, self._steps = asked, self._steps + 1
        rows, terms = self._extensions.observe(engine, asked)
        return BatchStep(*rows, flights, results, terms, ended_terms, cut_short)

    def _start_next(self, airspace: int, last: Result) -> None:
        scenario, seed = last.scenario, last.seed
        if self._next_scenario is not None:
            scenario = self._flown(self._next_scenario(airspace))
        # With few `max_slots`, an episode can be over before its first deployment.
        for _ in range(_EMPTY_EPISODES_TRIED):
            seed = next_seed(seed)
            self._engine.start(airspace, scenario, seed, THOSE_WITH_A_CHOICE)
            if not self._engine.skies.records["over"][airspace]:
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


def _seeds(seed: int | Sequence[int] | None, count: int) -> list[int]:
    if not isinstance(seed, Sequence | np.ndarray):
        first = checked_seed(seed)
        seed = range(first, first + count)
    if len(seed) != count:
        raise InputError(f"expected one seed for each of {count} airspaces, not {len(seed)}")
    return [checked_seed(each) for each in seed]
