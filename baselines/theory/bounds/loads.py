"""A route's demand, as sets of flights that are deployed within so many slots."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env import Scenario
from uas_env.scenarios import Schedule, Timetable

_SERVICES_IN_A_WINDOW = (5, 30)
_MOST_WINDOWS = 10_000
_GRADES = 4

Slots = NDArray[np.int64]
Counts = NDArray[np.float64]


class Load(NamedTuple):
    """On average at least `flights`, deployed in at most `slots`, in so many unbroken stretches.

    A flow with no beginning and no end has no stretches.
    """

    flights: float
    slots: float
    stretches: int


class Demand(NamedTuple):
    """The mean flights of an episode lie from `fewest` to `most`.

    Each of `splits` is a way to share them out: no flight is in two of its loads.
    """

    fewest: float
    most: float
    splits: tuple[tuple[Load, ...], ...]


Deployed = Callable[[Slots], tuple[Counts, Counts]]
"""The least and the most that the mean number deployed before each slot can be."""


def demand_of(route: Scenario) -> Demand:
    rate, flights = route.arrival_rate, route.flights
    if isinstance(rate, Timetable):
        return _timetabled(rate, route)
    if isinstance(rate, Schedule):
        return _scheduled(rate, route)
    return Demand(flights, flights, ((Load(flights, 1 + (flights - 1) / rate, 1),),))


def _timetabled(timetable: Timetable, route: Scenario) -> Demand:
    requests = np.array(timetable.slots[: route.flights]) - timetable.slots[0]
    order = np.arange(len(requests))
    deployments = np.maximum.accumulate(requests - order) + order  # The source serves one a slot.

    def deployed(slots: Slots) -> tuple[Counts, Counts]:
        counts = deployments.searchsorted(slots).astype(float)
        return counts, counts

    return Demand(len(order), len(order), _splits(deployed, int(deployments[-1]) + 1, route))


def _scheduled(schedule: Schedule, route: Scenario) -> Demand:
    rates, flights = np.array(schedule.rates), route.flights
    edges = np.arange(len(rates) + 1) * schedule.period
    means, variances = (
        np.cumsum([0, *each]) * schedule.period for each in (rates, rates * (1 - rates))
    )

    def deployed(slots: Slots) -> tuple[Counts, Counts]:
        cycles, rest = np.divmod(slots, edges[-1])
        mean, variance = (
            cycles * each[-1] + np.interp(rest, edges, each) for each in (means, variances)
        )
        # Scarf's inequality, for the requests that come after the last flight has been deployed.
        unserved = (np.sqrt(variance + (flights - mean) ** 2) - (flights - mean)) / 2
        return np.maximum(mean - unserved, 0), np.minimum(mean, flights)

    cycles, rest = divmod(flights, means[-1])
    end = math.ceil(cycles * edges[-1] + np.interp(rest, means, edges))
    if schedule.repeat:
        return Demand(flights, flights, _splits(deployed, end, route))
    fewest, most = (float(each[0]) for each in deployed(edges[-1:]))
    return Demand(fewest, most, _splits(deployed, min(end, edges[-1]), route))


def _splits(deployed: Deployed, end: int, route: Scenario) -> tuple[tuple[Load, ...], ...]:
    windows = [end, *(each * route.zone_size for each in _SERVICES_IN_A_WINDOW)]
    shortest = math.ceil(end / _MOST_WINDOWS)
    splits = (_by_grade(deployed, end, max(window, shortest)) for window in windows)
    return tuple(dict.fromkeys(splits))


def _by_grade(deployed: Deployed, end: int, window: int) -> tuple[Load, ...]:
    """Pool the windows that are about as busy, so that quiet times lend no room to a rush."""
    edges = np.append(np.arange(0, end, window), end)
    rates = np.diff(deployed(edges)[1]) / np.diff(edges)
    grades = np.ceil(_GRADES * (rates / rates.max()))
    firsts = np.flatnonzero(np.diff(grades, prepend=-1))
    edges, grades = np.append(edges[firsts], end), grades[firsts]
    least, most = deployed(edges)
    flights, slots = np.maximum(least[1:] - most[:-1], 0), np.diff(edges)
    pools = (grades == grade for grade in range(1, _GRADES + 1))
    return tuple(
        Load(float(flights[pool].sum()), float(slots[pool].sum()), int(pool.sum()))
        for pool in pools
        if flights[pool].sum() > 0
    )
