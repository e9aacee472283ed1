"""Random draws, each a pure function of the seed, what it is for, and when.

Nothing is consumed, so no draw depends on another: two policies on one seed meet the same
traffic, and an airspace flies the same anywhere in a batch. Each grid has a seed of its own.
"""

import math

import numpy as np

from uas_env.simulator.compiling import kernel

DEMAND, WIND, CROSSING, RULE_8, RULE_9, BROADCAST, POSITION_ERROR = range(1, 8)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def salt_of(route: int, segment: int) -> int:
    """XOR this with a sky's seed for a grid's. The first grid's is the sky's own."""
    return (route << 8 | segment) * 0xD1342543DE82EF95 % 2**64


@kernel
def _scramble(word: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def seed_of_fork(seed: np.uint64, depth: int) -> np.uint64:
    """A fork on seed 3 of an episode or a fork on seed 3 must not be shown that one's future."""
    return _scramble(_scramble(seed) + np.uint64(depth) * _GOLDEN)


@kernel
def draw(seed: np.uint64, purpose: int, place: int, index: int) -> float:
    """Number `index`, uniform on [0, 1), of the stream for `purpose` at a level or a track."""
    stream = _scramble(_scramble(seed) + np.uint64(purpose + 8 * place) * _GOLDEN)
    word = _scramble(stream + np.uint64(index) * _GOLDEN)
    return np.int64(word >> np.uint64(11)) * 2.0**-53


@kernel
def draw_error(seed: np.uint64, source: int, flight: int, deviation: float) -> tuple[float, float]:
    """Two normal draws, by Box and Muller's method. `source` is 0, or 1 plus a track's index."""
    radius = deviation * math.sqrt(
        -2 * math.log(1 - draw(seed, POSITION_ERROR, source, 2 * flight))
    )
    angle = 2 * math.pi * draw(seed, POSITION_ERROR, source, 2 * flight + 1)
    return radius * math.cos(angle), radius * math.sin(angle)
