"""From a batch's steps, in which flights come interleaved, to each flight's transitions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.batch import BatchStep, checked_actions

_AIRSPACE_SHIFT = 40


@dataclass(frozen=True, eq=False)
class Transitions:
    """Choices whose outcome has just become known, one a row. The arrays are yours to keep.

    Attributes:
        observations: what the UAS saw, and `action_masks` what it could do.
        actions: what it was told to do.
        rewards: all that it got from then until its next choice, or its end.
        next_observations: what it sees at its next choice, or saw last if it was truncated;
            zeros if it finished.
        next_action_masks: the mask that goes with that; all ones if it finished.
        terminated: it finished, so nothing follows.
        truncated: `max_slots` cut it short, so bootstrap from `next_observations`.
        airspaces: whose row it is, and `flights` likewise.
    """

    observations: NDArray[np.float32]
    action_masks: NDArray[np.int8]
    actions: NDArray[np.int64]
    rewards: NDArray[np.float64]
    next_observations: NDArray[np.float32]
    next_action_masks: NDArray[np.int8]
    terminated: NDArray[np.bool_]
    truncated: NDArray[np.bool_]
    airspaces: NDArray[np.int64]
    flights: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.actions)


class Recorder:
    """Keeps each flight's latest choice until its outcome is known. Use one for each batch."""

    def __init__(self) -> None:
        self._latest: BatchStep | None = None

    def add(self, step: BatchStep, actions: ArrayLike, following: BatchStep) -> Transitions:
        """Note the choices of a step, and return the transitions that the next one completes.

        Args:
            step: what the UAS were asked. If it is not the last call's `following`, the batch is
                taken to have been reset, and the choices that were being kept are dropped.
            actions: those that were passed to `Batch.step`.
            following: what that returned.
        """
        chosen = checked_actions(actions, len(step.flights))
        if step is not self._latest:
            self._start(step.observations.shape[1])
        self._latest = following
        self._keep(step, chosen)
        return self._complete(following)

    def _start(self, features: int) -> None:
        self._ids, self._places, self._free = np.zeros((3, 0), np.int64)
        """The flights that are kept, sorted; the row of each below; and the rows not in use."""
        self._observations = np.zeros((0, features), np.float32)
        self._masks, self._actions = np.zeros((0, ACTION_COUNT), np.int8), np.zeros(0, np.int64)

    def _keep(self, step: BatchStep, actions: NDArray[np.uint8]) -> None:
        if len(self._free) < len(actions):
            self._grow(len(self._actions) + len(actions))
        ids = _ids(step.airspaces, step.flights)
        places, self._free = self._free[: len(ids)], self._free[len(ids) :]
        self._observations[places], self._masks[places] = step.observations, step.action_masks
        self._actions[places] = actions
        ids, places = np.concatenate([self._ids, ids]), np.concatenate([self._places, places])
        order = ids.argsort(kind="stable")
        self._ids, self._places = ids[order], places[order]

    def _grow(self, more: int) -> None:
        self._free = np.append(self._free, len(self._actions) + np.arange(more))
        self._observations = np.pad(self._observations, ((0, more), (0, 0)))
        self._masks = np.pad(self._masks, ((0, more), (0, 0)))
        self._actions = np.pad(self._actions, (0, more))

    def _complete(self, step: BatchStep) -> Transitions:
        ended, asked = step.ended, len(step.flights)
        airspaces = np.concatenate([step.airspaces, ended["airspace"]])
        flights = np.concatenate([step.flights, ended["flight"]])
        truncated = np.concatenate([np.zeros(asked, bool), ended["truncated"]])
        seen = np.pad(step.observations, ((0, len(ended)), (0, 0)))
        masks = np.pad(step.action_masks, ((0, len(ended)), (0, 0)), constant_values=1)
        if step.cut_short is not None:
            seen[truncated], masks[truncated] = step.cut_short

        ids = _ids(airspaces, flights)
        at = np.searchsorted(self._ids, ids)
        rows = np.flatnonzero(np.append(self._ids, -1)[at] == ids)
        places = self._places[at[rows]]
        self._ids, self._places = np.delete(self._ids, at[rows]), np.delete(self._places, at[rows])
        self._free = np.concatenate([places, self._free])
        return Transitions(
            observations=self._observations[places],
            action_masks=self._masks[places],
            actions=self._actions[places],
            rewards=np.concatenate([step.rewards, ended["reward"]])[rows],
            next_observations=seen[rows],
            next_action_masks=masks[rows],
            terminated=(rows >= asked) & ~truncated[rows],
            truncated=truncated[rows],
            airspaces=airspaces[rows],
            flights=flights[rows],
        )


def _ids(airspaces: NDArray[np.int64], flights: NDArray[np.int64]) -> NDArray[np.int64]:
    return airspaces << _AIRSPACE_SHIFT | flights
