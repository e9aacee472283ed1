"""How many of a load's flights can enter each zone without taking its count past M."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from baselines.theory.bounds.loads import Load
from baselines.theory.steady import as_steady
from uas_env import PlacedGrid

_SERVICES_AT_THE_SOURCE = (1, 2, 3, 4)


class Room:
    """Arrays are by zone, from level 2 on: those that UAS enter."""

    def __init__(self, grid: PlacedGrid) -> None:
        self._leg = leg = grid.scenario
        self._capacity = np.max(leg.capacities, axis=0)
        self._places = free_places(grid, self._capacity)
        streams = np.abs(np.arange(-leg.side_streams, leg.side_streams + 1))
        # The longest delay with which a UAS can enter the zone, less the shortest.
        rows = np.arange(leg.levels)[:, None]
        self._leeway = leg.zone_size * rows + leg.look_ahead * (streams + 1)

    def shares(self, load: Load, late: int, rate: float | None) -> NDArray[np.float64]:
        """The room in each zone, as a share of the load's flights.

        Args:
            late: the most slots by which earlier segments can have drawn a stretch out.
            rate: λ, if the grid's source deploys at random at a steady rate.
        """
        size = self._leg.zone_size
        slots = load.slots + load.stretches * (late + self._leeway + size - 1)
        shares: NDArray[np.float64] = self._places * slots / size / load.flights
        if rate is not None:
            ahead = 0, self._leg.side_streams
            shares[ahead] = min(shares[ahead], self._share_ahead_of_source(load, rate))
        return shares

    def _share_ahead_of_source(self, load: Load, rate: float) -> float:
        """A UAS enters zone (0, 2) within L slots or never, so room in a lull there is lost."""
        from scipy.special import bdtrc  # SciPy is slow to import.

        shares = []
        for services in _SERVICES_AT_THE_SOURCE:
            window = services * self._leg.zone_size - self._leg.look_ahead
            places = min(services * self._capacity[0], window)
            taken = bdtrc(np.arange(places), window, rate).sum()
            steady, ends = taken / (rate * window), load.stretches / load.flights
            # The last window is cut short. Either grant it a whole one's entries, or let all the
            # flights that it can hold enter.
            shares.append(steady + ends * min(taken, (1 - steady) * (window - 1)))
        return float(min(shares))


def free_places(grid: PlacedGrid, capacity: NDArray[np.int64]) -> NDArray[np.float64]:
    """The mean of M less the exogenous count, at the best moment in S slots."""
    leg = grid.scenario
    places = np.repeat(capacity[:, None], 2 * leg.side_streams + 1, axis=1).astype(float)
    for (stream, level), passages in as_steady(grid).passages.items():
        if not 2 <= level <= len(capacity) + 1:
            continue
        most, chances = capacity[level - 2], np.ones(1)
        for rate, slots in passages:
            if slots == leg.zone_size:
                chances = np.convolve(chances, least_count(rate, slots))[:most]
        places[level - 2, stream + leg.side_streams] = chances @ (most - np.arange(len(chances)))
    return places


@lru_cache(maxsize=256)
def least_count(rate: float, size: int) -> NDArray[np.float64]:
    """The chances of the lowest count in `size` slots, on a track with `size` cells in a zone.

    From slot to slot one cell of the first count leaves, and one new cell joins. The state is
    the lowest count so far, without the cells that have yet to leave, and the UAS that have joined.
    """
    chances = np.zeros((size + 1, size + 1))
    chances[0, 0] = 1

    def add_a_cell(axis: int) -> NDArray[np.float64]:
        return (1 - rate) * chances + rate * np.roll(chances, 1, axis)

    for _ in range(size - 1):
        chances = add_a_cell(0)
        chances = add_a_cell(1)
        chances = np.triu(chances) + np.diag(np.tril(chances, -1).sum(axis=0))
    by_count: NDArray[np.float64] = add_a_cell(0).sum(axis=1)
    return by_count
