"""95% confidence intervals over seeds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Interval = dict[str, Any]
"""`mean`, `low` and `high`. One seed gives no `low` or `high`; a NaN gives no `mean` either."""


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


def paired(values: ArrayLike, reference: ArrayLike) -> Interval:
    """The difference seed by seed, with a `verdict` and the `ratio` of the means."""
    values, reference = np.asarray(values, float), np.asarray(reference, float)
    difference = interval(np.subtract(values, reference))
    if difference["low"] is None:
        verdict = "unknown"
    else:
        verdict = (
            "higher" if difference["low"] > 0 else "lower" if difference["high"] < 0 else "tie"
        )
    known = difference["mean"] is not None and np.mean(reference) != 0
    ratio = float(np.mean(values) / np.mean(reference)) if known else None
    return difference | {"verdict": verdict, "ratio": ratio}


def as_text(figure: Interval, digits: int = 2, signed: bool = False) -> str:
    if figure["mean"] is None:
        return "-"
    mean = f"{figure['mean']:{'+' if signed else ''},.{digits}f}"
    return (
        mean
        if figure["high"] is None
        else f"{mean} ± {figure['high'] - figure['mean']:,.{digits}f}"
    )
