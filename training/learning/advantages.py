"""Generalised advantage estimation along flights, whose choices come interleaved."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Choices(NamedTuple):
    """In order of time. A flight's id is unique across airspaces."""

    flights: NDArray[np.int64]
    rewards_before: NDArray[np.float64]
    """The reward since that flight's last choice, which belongs to that earlier one."""
    values: NDArray[np.float32]


class Endings(NamedTuple):
    flights: NDArray[np.int64]
    rewards_before: NDArray[np.float64]
    truncated: NDArray[np.bool_]


class Advantages(NamedTuple):
    """One entry for each choice."""

    advantages: NDArray[np.float64]
    known: NDArray[np.bool_]
    """Its flight has since chosen again, or finished, so it can be learned from."""
    waiting: NDArray[np.bool_]
    """Its flight is still in the air, so its outcome will come in the next rollout."""


def along_flights(choices: Choices, endings: Endings, gamma: float, gae: float) -> Advantages:
    """The last choice of an unfinished or truncated flight only lends its value, to bootstrap."""
    count, ends = len(choices.flights), len(endings.flights)
    flights = np.concatenate([choices.flights, endings.flights])
    # A stable sort lines up each flight's choices in time, with its ending last.
    order = np.argsort(flights, kind="stable")
    flights = flights[order]
    rewards = np.concatenate([choices.rewards_before, endings.rewards_before])[order]
    values = np.concatenate([choices.values, np.zeros(ends)])[order]
    truncated = np.concatenate([np.zeros(count, bool), endings.truncated])[order]

    has_next = np.append(flights[1:] == flights[:-1], False)
    known = has_next & ~np.roll(truncated, -1)
    errors = known * (np.roll(rewards, -1) + gamma * np.roll(values, -1) - values)
    # A flight's choices are neighbours now, so each pass carries the sums twice as far back.
    decays, reach = known * gamma * gae, 1
    while decays.any():
        errors[:-reach] += decays[:-reach] * errors[reach:]
        decays[:-reach] *= decays[reach:]
        reach *= 2

    in_time = np.empty_like(order)
    in_time[order] = np.arange(len(order))
    in_time = in_time[:count]
    return Advantages(errors[in_time], known[in_time], ~has_next[in_time])
