"""Two ways to say how wide traffic is: the paper's spread, and the band of flight time."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

Band = tuple[int, int]
"""The least and the greatest stream."""


def spread_by_level(in_service: NDArray[np.float64]) -> list[Band | None]:
    """The paper's spread: on each level, the outermost streams with `in_service` of 1 or more."""
    centre = in_service.shape[1] // 2
    # An exact 1 must not be lost to rounding.
    streams = (np.flatnonzero(level >= 1 - 1e-9) - centre for level in in_service)
    return [(int(each[0]), int(each[-1])) if len(each) else None for each in streams]


def narrowest_band(weights: NDArray[Any], share: float = 0.99) -> Band | None:
    """The fewest adjacent streams that hold `share` of `weights`; of those, the fullest."""
    running = np.concatenate([[0], np.cumsum(weights)])
    if running[-1] <= 0:
        return None
    for width in range(1, len(running)):
        held = running[width:] - running[:-width]
        if held.max() >= share * running[-1] * (1 - 1e-12):
            break
    least = int(held.argmax()) - len(weights) // 2
    return least, least + width - 1


def stacked_levels(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """The levels of several grids, one grid after another, with zeros beside the narrower ones."""
    widest = max(part.shape[1] for part in parts)
    return np.vstack(
        [np.pad(part, [(0, 0), [(widest - part.shape[1]) // 2] * 2]) for part in parts]
    )


def width(band: Sequence[int] | None) -> int:
    """The streams in a band."""
    return band[1] - band[0] + 1 if band else 0


def unbroken_runs(numbers: Iterable[int]) -> list[list[int]]:
    """[first, last] of each run of consecutive streams or levels, from a rising sequence."""
    runs = (list(run) for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return [[run[0][1], run[-1][1]] for run in runs]


def listed_band(band: Band | None) -> list[int] | None:
    """A band as it stands in a JSON document."""
    return list(band) if band else None
