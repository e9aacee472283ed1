"""95% confidence intervals over seeds."""

from collections.abc import Sequence
from typing import Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

_BySeed = ArrayLike | Sequence[float | None]
Verdict = Literal["higher", "lower", "tie", "unknown"]


class Interval(TypedDict):
    """One seed gives no `low` or `high`; a NaN gives no `mean` either."""

    mean: float | None
    low: float | None
    high: float | None


class Difference(Interval):
    """Of two policies, seed by seed. `ratio` is that of their means."""

    verdict: Verdict
    ratio: float | None


def interval(values: ArrayLike) -> Interval:
    """Student's t. Seeds are independent, while the slots of one run are far from it."""
    from scipy.special import stdtrit

    values = np.asarray(values, float)
    if not np.isfinite(values).all():
        return {"mean": None, "low": None, "high": None}
    mean = float(values.mean())
    if len(values) < 2:
        return {"mean": mean, "low": None, "high": None}
    reach = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
    return {"mean": mean, "low": mean - reach, "high": mean + reach}


def paired(values: _BySeed, reference: _BySeed) -> Difference:
    values, reference = np.asarray(values, float), np.asarray(reference, float)
    difference = interval(np.subtract(values, reference))
    low, high = difference["low"], difference["high"]
    verdict: Verdict = "unknown"
    if low is not None and high is not None:
        verdict = "higher" if low > 0 else "lower" if high < 0 else "tie"
    known = difference["mean"] is not None and np.mean(reference) != 0
    ratio = float(np.mean(values) / np.mean(reference)) if known else None
    return {**difference, "verdict": verdict, "ratio": ratio}


def as_text(figure: Interval, digits: int = 2, signed: bool = False) -> str:
    mean, high = figure["mean"], figure["high"]
    reach = "" if mean is None or high is None else f" ± {high - mean:,.{digits}f}"
    return number_text(mean, digits, signed) + reach


def number_text(value: float | None, digits: int = 2, signed: bool = False) -> str:
    return "-" if value is None else f"{value:{'+' if signed else ''},.{digits}f}"
