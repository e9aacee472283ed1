"""One flight after another in each of many lanes, for learners that step their lanes together.

Between two choices of a flight, others must choose, and what they see depends on its move. So a
learner that wants each lane's next observation at once can fly only one UAS of an airspace.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.batch import Batch, BatchStep, checked_actions
from uas_env.errors import InputError
from uas_env.extending import FeatureFunction, RewardFunction
from uas_env.scenarios import Scenario
from uas_env.simulator.state.records import Rows

Pilot = Callable[[NDArray[np.float32], NDArray[np.int8]], ArrayLike]

_LEAST_CANDIDATES = 4
_FLIGHTS_TRIED = 200


class Ending(NamedTuple):
    """A lane's flight that has ended.

    Attributes:
        flight: its record, as in `BatchStep.ended`.
        observation: its last if it was truncated, and otherwise zeros.
    """

    flight: np.void
    observation: NDArray[np.float32]


class _PausingBatch(Batch):
    """A batch whose paused airspaces stand still, and have no rows.

    Attributes:
        rules_moves: for each of the rows that were last handed out.
    """

    def rows(self, paused: NDArray[np.bool_]) -> Rows:
        """Those who are asked now, which the next step must answer."""
        with self._hiding(paused):
            asked = int(self._engine.skies.records["asked"].sum())
            return self._extensions.observe(self._engine, asked)[0]

    def step_only(self, actions: NDArray[np.uint8], paused: NDArray[np.bool_]) -> BatchStep:
        over = self._engine.skies.records["over"]
        over[paused] = True  # The simulator passes over an airspace whose episode is over.
        try:
            asked, ended, _ = self._engine.advance(actions)
        finally:
            over[paused] = False
        with self._hiding(paused):
            return self._hand_out(asked, ended, None, recount=True)

    @contextmanager
    def _hiding(self, paused: NDArray[np.bool_]) -> Iterator[None]:
        by_sky = self._engine.skies.records["asked"]
        by_grid = self._engine.arrays.grids.reshape(len(self), -1)["asked"]
        hidden = by_sky[paused], by_grid[paused]
        by_sky[paused], by_grid[paused] = 0, 0
        try:
            yield
            self.rules_moves = self._rules_moves()
        finally:
            by_sky[paused], by_grid[paused] = hidden

    def _rules_moves(self) -> NDArray[np.uint8]:
        arrays = self._engine.arrays
        counts = arrays.grids["asked"]
        grids = np.repeat(np.arange(len(counts)), counts)
        places = np.arange(len(grids)) - (counts.cumsum() - counts)[grids]
        return arrays.fleet["action"][grids, arrays.asked[grids, places]].astype(np.uint8)

    def next_flight(self, airspace: int) -> int:
        sky = self._engine.sky(airspace)
        return int(sky["flights_before"] + sky["deployed"])

    def added_features(self) -> int:
        return self._extensions.added_features(self._engine.scenarios[0])


class Lanes:
    """Each lane has two airspaces: its flight is in one, while the other flies on to its next.

    Attributes:
        pilot: flies all the other agents. Without one, they follow the rules.
    """

    def __init__(
        self,
        scenario: Scenario,
        count: int,
        reward: RewardFunction | None,
        features: FeatureFunction | None,
    ) -> None:
        self.pilot: Pilot | None = None
        self._batch = _PausingBatch([scenario] * (2 * count), reward=reward, features=features)
        self.added_features = self._batch.added_features()
        self._count, self._started = count, False

    @property
    def observations(self) -> NDArray[np.float32]:
        return self._observations[self._in_use()]

    @property
    def action_masks(self) -> NDArray[np.int8]:
        return self._masks[self._in_use()]

    def reset(self, rng: np.random.Generator) -> None:
        airspaces, self._rng = len(self._batch), rng
        step = self._batch.reset(rng.integers(2**53, size=airspaces).tolist())
        self._current = np.arange(self._count)
        self._endings: dict[int, Ending] = {}
        self._flights_without_a_choice: int | None = 0
        # The rest is by airspace.
        self._followed = rng.integers(_LEAST_CANDIDATES, size=airspaces)
        self._candidates = np.full(airspaces, _LEAST_CANDIDATES)
        self._waiting, self._has_chosen = np.zeros((2, airspaces), bool)
        self._observations = np.zeros((airspaces, step.observations.shape[1]), np.float32)
        self._masks = np.zeros((airspaces, ACTION_COUNT), np.int8)
        self._rewards, self._actions = np.zeros(airspaces), np.zeros(airspaces, np.uint8)
        self._take(step)
        self._fly_to_choices()
        self._started = True

    def step(self, actions: ArrayLike) -> tuple[NDArray[np.float64], dict[int, Ending]]:
        """The reward of each lane, and by lane the flights that ended."""
        current = self._in_use()
        self._actions[current] = checked_actions(actions, self._count)
        before_first_choice = np.where(self._has_chosen[current], 0, self._rewards[current])
        self._has_chosen[current], self._waiting[current] = True, False
        self._endings = {}
        self._fly_to_choices()
        rewards = self._rewards[self._current]
        for lane, ending in self._endings.items():
            rewards[lane] = ending.flight["reward"]
        return before_first_choice + rewards, self._endings

    def _in_use(self) -> NDArray[np.int64]:
        if not self._started:
            raise InputError("call reset() first")
        return self._current

    def _fly_to_choices(self) -> None:
        step: Rows | BatchStep = self._batch.rows(self._waiting)
        while not self._waiting[self._current].all():
            actions = self._batch.rules_moves
            own = step.flights == self._followed[step.airspaces]
            actions[own] = self._actions[step.airspaces[own]]
            others = np.flatnonzero(~own & ~self._waiting[step.airspaces])
            if self.pilot is not None and len(others):
                chosen = self.pilot(step.observations[others], step.action_masks[others])
                actions[others] = checked_actions(chosen, len(others))
            self._take(step := self._batch.step_only(actions, self._waiting))

    def _take(self, step: BatchStep) -> None:
        self._require_choices(step)
        np.maximum(self._candidates, self._batch.airborne, out=self._candidates)
        rows = np.flatnonzero(step.flights == self._followed[step.airspaces])
        at = step.airspaces[rows]
        self._observations[at], self._masks[at] = step.observations[rows], step.action_masks[rows]
        self._rewards[at], self._waiting[at] = step.rewards[rows], True
        for row in np.flatnonzero(step.ended["flight"] == self._followed[step.ended["airspace"]]):
            self._end(step, int(row))

    def _end(self, step: BatchStep, row: int) -> None:
        flight = step.ended[row]
        airspace = int(flight["airspace"])
        if self._has_chosen[airspace]:
            last = np.zeros_like(self._observations[airspace])
            if step.cut_short is not None and flight["truncated"]:
                last = step.cut_short[0][step.ended["truncated"][:row].sum()]
            self._endings[airspace % self._count] = Ending(flight, last)
            self._current[airspace % self._count] = (airspace + self._count) % len(self._batch)
        # The very next flight would tend to follow a long gap, and those that were deployed
        # during this one would never get a turn. So draw among as many as can be in the air.
        skipped = self._rng.integers(self._candidates[airspace])
        self._followed[airspace] = self._batch.next_flight(airspace) + skipped
        self._has_chosen[airspace] = False

    def _require_choices(self, step: BatchStep) -> None:
        if self._flights_without_a_choice is None or len(step.flights):
            self._flights_without_a_choice = None
            return
        self._flights_without_a_choice += len(step.ended)
        if step.results and self._flights_without_a_choice >= _FLIGHTS_TRIED:
            raise InputError(f"{self._batch.scenarios[0].name}: no UAS had any choice")
