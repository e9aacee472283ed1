"""Distributions of small counts. Entry n is the chance of n: the coefficients of a PGF."""

import math
from collections.abc import Iterable
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import NDArray

from uas_env import InputError

Counts = NDArray[np.float64]
NOTHING: Counts = np.ones(1)


@lru_cache(maxsize=1024)
def binomial(trials: int, chance: float) -> Counts:
    hits = np.arange(trials + 1)
    return _ways(trials) * chance**hits * (1 - chance) ** (trials - hits)


@lru_cache(maxsize=256)
def _ways(trials: int) -> Counts:
    return np.array([math.comb(trials, hits) for hits in range(trials + 1)], float)


@lru_cache(maxsize=1024)
def thinning(most: int, chance: float) -> NDArray[np.float64]:
    """Level n is the distribution of how many of n are kept, each with that chance."""
    table = np.zeros((most + 1, most + 1))
    for trials in range(most + 1):
        table[trials, : trials + 1] = binomial(trials, chance)
    return table


def total(counts: Iterable[Counts]) -> Counts:
    """The sum of independent counts."""
    return reduce(np.convolve, counts, NOTHING)


def lesser_of_two(counts: Counts) -> Counts:
    """The lesser of two independent counts with this distribution."""
    at_least = np.cumsum(counts[::-1])[::-1] ** 2
    return at_least - np.append(at_least[1:], 0)


def mean(counts: Counts) -> float:
    return float(counts @ np.arange(len(counts)))


Column = NDArray[np.int64]

_NEGLIGIBLE = 1e-11
_MOST_CASES = 50_000_000


class Joint:
    """Each case has a value for every name, and a chance."""

    def __init__(self, chances: NDArray[np.float64], **columns: Column) -> None:
        self.chances, self._columns = chances, columns

    @classmethod
    def of(cls, name: str, counts: Counts) -> "Joint":
        return cls(np.ones(1)).branch(name, counts)

    def __getitem__(self, name: str) -> Column:
        return self._columns[name]

    def __setitem__(self, name: str, values: Column | int) -> None:
        if isinstance(values, int):
            values = np.full(len(self.chances), values)
        self._columns[name] = values

    def branch(self, name: str, table: NDArray[np.float64], *given: str) -> "Joint":
        """Split every case by a new count, whose distribution is `table[given values]`."""
        if len(self.chances) * table.shape[-1] > _MOST_CASES:
            raise InputError(
                "the conserving estimator has too many cases at this look_ahead and capacity; "
                "lower either, or use the paper method"
            )
        rows = table[tuple(self[each] for each in given)] if given else table[None, :]
        chances = self.chances[:, None] * rows
        case, value = np.nonzero(chances > _NEGLIGIBLE)
        columns = {each: column[case] for each, column in self._columns.items()}
        kept = chances[case, value]
        return Joint(kept / kept.sum(), **columns | {name: value})

    def thin(self, name: str, source: str, chance: float) -> "Joint":
        """A new count: those of `source` that are kept, each with that chance."""
        return self.branch(name, thinning(int(self[source].max()), chance), source)

    def table(self, *names: str) -> NDArray[np.float64]:
        """The distribution of these counts, with an axis for each."""
        columns = [self[name] for name in names]
        shape = [int(column.max()) + 1 for column in columns]
        cells = np.ravel_multi_index(columns, shape)
        return np.bincount(cells, self.chances, math.prod(shape)).astype(float).reshape(shape)

    def only(self, *names: str) -> "Joint":
        """Forget the other counts, and merge the cases that then agree."""
        table = self.table(*names)
        cases = np.nonzero(table)
        return Joint(table[cases], **dict(zip(names, cases, strict=True)))

    def mean(self, values: NDArray[np.number] | NDArray[np.bool_]) -> float:
        return float(self.chances @ values)
