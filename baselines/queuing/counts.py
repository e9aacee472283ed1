"""Distributions of small counts. Entry n is the chance of n: the coefficients of a PGF."""

import math
from collections.abc import Iterable
from functools import lru_cache, reduce

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.float64]
NOTHING: Counts = np.ones(1)


def binomial(trials: int, chance: float) -> Counts:
    hits = np.arange(trials + 1)
    return _ways(trials) * chance**hits * (1 - chance) ** (trials - hits)


@lru_cache(maxsize=256)
def _ways(trials: int) -> Counts:
    return np.array([math.comb(trials, hits) for hits in range(trials + 1)], float)


@lru_cache(maxsize=1024)
def thinning(most: int, chance: float) -> NDArray[np.float64]:
    """Row n is the distribution of how many of n are kept, each with that chance."""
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
