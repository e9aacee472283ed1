"""From requests to a scenario's `arrival_rate`, and a report of what the source cannot deploy."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uas_env.errors import InputError, ScenarioWarning
from uas_env.scenarios.parts import MAX_DEMAND_ENTRIES
from uas_env.scenarios.scenario import MAX_FLIGHTS
from uas_planning.demand.reading import Requests

Keys = dict[str, Any]
Report = dict[str, Any]


def as_demand(
    requests: Requests, slot_seconds: float, peak: float | None, period_seconds: float
) -> tuple[Keys, Report]:
    """Requests keep their slots, unless a `peak` is asked for: they are then counted by period."""
    if peak is not None and not 0 < peak <= 1:
        raise InputError(f"`peak` must be above 0 and at most 1, not {peak:g}")
    if requests.counts is not None:
        keys, report = _schedule(*_by_period(requests, requests.counts), slot_seconds, peak)
    elif peak is None:
        keys, report = _timetable(requests.seconds, slot_seconds)
    elif not slot_seconds <= period_seconds < math.inf:
        raise InputError(f"`period` must be at least a slot, {slot_seconds:g} s")
    else:
        counts = _filled(requests.seconds // period_seconds, None)
        keys, report = _schedule(counts, period_seconds, slot_seconds, peak)
    kind = "request times" if requests.counts is None else "counts per period"
    return keys, {"read_as": kind, "rows": len(requests.lines), **report}


def _by_period(
    requests: Requests, counts: NDArray[np.float64]
) -> tuple[NDArray[np.float64], float]:
    steps = np.diff(requests.seconds).round(6)
    if not len(steps):
        raise InputError("one row of counts does not tell how long a period is")
    if not steps.all():
        at = int(steps.argmin())
        raise InputError(f"lines {requests.lines[at]} and {requests.lines[at + 1]} have one time")
    lengths, how_often = np.unique(steps, return_counts=True)
    period = float(lengths[how_often.argmax()])
    places = requests.seconds / period
    if (uneven := np.abs(places - places.round()) > 1e-3).any():
        line = requests.lines[uneven.argmax()]
        raise InputError(f"line {line} does not begin one of the periods of {period:g} s")
    filled = _filled(places.round(), counts)
    if missing := len(filled) - len(counts):
        line = requests.lines[np.argmax(steps > period * 1.5)]
        message = f"{missing:,} periods have no row, the first after line {line}; taken as empty"
        warnings.warn(message, ScenarioWarning, stacklevel=2)
    return filled, period


def _filled(places: NDArray[np.float64], counts: NDArray[np.float64] | None) -> NDArray[np.float64]:
    if places[-1] >= MAX_DEMAND_ENTRIES:
        raise InputError(f"spans over {MAX_DEMAND_ENTRIES:,} periods; pick a day with `day`")
    return np.bincount(places.astype(int), counts).astype(float)


def _schedule(
    counts: NDArray[np.float64], period_seconds: float, slot_seconds: float, peak: float | None
) -> tuple[Keys, Report]:
    slots = round(period_seconds / slot_seconds)
    if slots < 1:
        raise InputError(f"its periods of {period_seconds:g} s are shorter than a slot")
    if not counts.any():
        raise InputError("every count is 0")
    scale = 1.0 if peak is None else peak * slots / counts.max()
    wanted = counts * scale / slots
    rates = np.minimum(wanted, 1).round(6)
    keys = {
        "arrival_rate": {"period": slots, "repeat": False, "rates": rates.tolist()},
        "flights": min(slots * len(rates), MAX_FLIGHTS),  # So that only the schedule ends it.
    }
    return keys, {
        "requests": float(counts.sum()),
        "hours": len(rates) * slots * slot_seconds / 3600,
        "scale": float(scale),
        "peak_rate": float(rates.max()),
        "expected_flights": round(rates.sum() * slots),
        "beyond_one_a_slot": round(np.maximum(wanted - 1, 0).sum() * slots),
        "longest_wait_seconds": None,
    }


def _timetable(seconds: NDArray[np.float64], slot_seconds: float) -> tuple[Keys, Report]:
    slots = np.floor(seconds / slot_seconds + 1e-9).astype(int)
    order = np.arange(len(slots))
    waits = np.maximum.accumulate(slots - order) + order - slots
    keys = {"arrival_rate": {"slots": slots.tolist()}, "flights": len(slots)}
    return keys, {
        "requests": float(len(slots)),
        "hours": float(seconds[-1] / 3600),
        "scale": 1.0,
        "peak_rate": None,
        "expected_flights": len(slots),
        "beyond_one_a_slot": len(slots) - len(np.unique(slots)),
        "longest_wait_seconds": float(waits.max() * slot_seconds),
    }
