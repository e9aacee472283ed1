"""From requests to a scenario's `arrival_rate`, and figures on what the source cannot deploy."""

import math
from dataclasses import dataclass

import numpy as np

from uas_env.errors import InputError
from uas_env.scenarios.parts import MAX_DEMAND_ENTRIES, MAX_FLIGHTS, MIN_MEAN_RATE
from uas_env.scenarios.scenario import Scenario
from uas_planning.demand.hints import DAY
from uas_planning.demand.reading import Requests
from uas_planning.tables.cells import Numbers

DEFAULT_PERIOD = 900.0
_MAX_PERIOD_SLOTS, _MAX_SLOT = 1_000_000, 100_000_000
_FEWER_DAYS = "keep less of it with `day`, or `first_day` and `last_day`"

Keys = dict[str, object]


@dataclass(frozen=True)
class Figures:
    """What the demand comes to. docs/demand.md explains the fields."""

    read_as: str
    requests: float
    hours: float
    period_seconds: float | None
    scale: float
    peak_rate: float | None
    expected_flights: int
    beyond_one_a_slot: int
    longest_wait_seconds: float | None


def as_demand(
    requests: Requests, base: Scenario, peak: float | None, period: float | None, notes: list[str]
) -> tuple[Keys, Figures]:
    """Requests keep their slots, unless a `peak` is asked for: they are then counted by period."""
    if peak is not None and not 0 < peak <= 1:
        raise InputError(f"`peak` must be above 0 and at most 1, not {peak:g}")
    if period is not None and not base.slot_seconds <= period < math.inf:
        raise InputError(f"`period` must be at least a slot, {base.slot_seconds:g} s")
    if requests.counts is not None:
        counts, period = _by_period(requests, base.slot_seconds, period, notes)
        return _schedule("counts per period", counts, period, base, peak)
    if peak is None:
        _check_grain(requests, base.slot_seconds, notes)
        notes += ["`period` has no effect on request times without `peak`"] * bool(period)
        return _timetable(requests.seconds, base.slot_seconds)
    period = period or DEFAULT_PERIOD
    _check_grain(requests, period, notes)
    return _schedule("request times", _filled(requests.seconds // period, None), period, base, peak)


def _check_grain(requests: Requests, step: float, notes: list[str]) -> None:
    """Times that were rounded bunch up, and make peaks that never were."""
    grain = requests.grain
    remedy = f"`peak` with `period={max(grain, DEFAULT_PERIOD):g}` spreads the requests evenly"
    if grain == DAY and step < DAY:
        raise InputError(
            f"has no times of day; name their column with `time_column`, or a column of counts "
            f"with `count_column`; or else {remedy}"
        )
    if grain and step % grain and not np.diff(requests.seconds).all():
        notes.append(f"the times seem to be rounded to {grain:g} s; {remedy}")


def _by_period(
    requests: Requests, slot_seconds: float, asked: float | None, notes: list[str]
) -> tuple[Numbers, float]:
    """The log's own periods if it has them, and otherwise those that were `asked` for."""
    seconds, first_rows = np.unique(requests.seconds, return_index=True)
    steps, lines = np.diff(seconds).round(3), requests.lines[first_rows]
    lengths, how_often = np.unique(steps[steps > 0], return_counts=True)
    period = float(lengths[how_often.argmax()]) if len(lengths) else math.inf
    uneven = np.abs(seconds / period - (seconds / period).round()) > 1e-3
    if not len(lengths):
        problem = "counts at one time do not tell how long a period is"
    elif uneven.any():
        problem = f"line {lines[uneven.argmax()]} does not begin one of the periods of {period:g} s"
    elif period < slot_seconds:
        problem = f"its periods of {period:g} s are shorter than a slot"
    elif asked and asked > period and asked % period == 0:
        return _filled(requests.seconds // asked, requests.counts), asked
    else:
        filled = _filled((requests.seconds / period).round(), requests.counts)
        if missing := len(filled) - len(seconds):
            notes.append(
                f"{missing:,} periods have no row, the first after line "
                f"{lines[np.argmax(steps > period * 1.5)]}; taken as empty, {period:g} s each. "
                "A longer `period` adds them up"
            )
        if asked and asked != period:
            notes.append(f"`period` is not a multiple of the log's {period:g} s, so it is not used")
        return filled, period
    if asked is None:
        raise InputError(
            f"{problem}; pass `period` to add the counts up by so many seconds, "
            "or `count_column='none'` if each row is one request"
        )
    return _filled(requests.seconds // asked, requests.counts), asked


def _filled(places: Numbers, counts: Numbers | None) -> Numbers:
    if places[-1] >= MAX_DEMAND_ENTRIES:
        raise InputError(
            f"spans over {MAX_DEMAND_ENTRIES:,} periods; pass a longer `period`, or {_FEWER_DAYS}"
        )
    return np.bincount(places.astype(int), counts).astype(float)


def _schedule(
    kind: str, counts: Numbers, period: float, base: Scenario, peak: float | None
) -> tuple[Keys, Figures]:
    slots = round(period / base.slot_seconds)
    if slots > _MAX_PERIOD_SLOTS:
        raise InputError(
            f"a period of {period:g} s is over the limit of {_MAX_PERIOD_SLOTS:,} slots"
        )
    if not counts.any():
        raise InputError("every count is 0")
    scale = 1.0 if peak is None else peak * slots / counts.max()
    wanted = counts * scale / slots
    rates = np.minimum(wanted, 1).round(6)
    if rates.mean() < MIN_MEAN_RATE:
        raise InputError(
            f"has under one request in {1 / MIN_MEAN_RATE:,.0f} slots, too few to fly; "
            f"scale it up with `peak`, or {_FEWER_DAYS}"
        )
    expected, most = (
        round(rates.sum() * slots),
        MAX_DEMAND_ENTRIES if base.segments else MAX_FLIGHTS,
    )
    if expected > 0.99 * most:
        raise InputError(
            f"comes to {expected:,} flights, and this scenario holds {most:,}; "
            f"pass a lower `peak`, or {_FEWER_DAYS}"
        )
    keys: Keys = {
        "arrival_rate": {"period": slots, "repeat": False, "rates": rates.tolist()},
        "flights": min(slots * len(rates), most),  # So that only the schedule ends it.
    }
    return keys, Figures(
        read_as=kind,
        requests=float(counts.sum()),
        hours=len(rates) * slots * base.slot_seconds / 3600,
        period_seconds=float(period),
        scale=float(scale),
        peak_rate=float(rates.max()),
        expected_flights=expected,
        beyond_one_a_slot=round(np.maximum(wanted - 1, 0).sum() * slots),
        longest_wait_seconds=None,
    )


def _timetable(seconds: Numbers, slot_seconds: float) -> tuple[Keys, Figures]:
    remedy = f"pass `peak` to count them by period, or {_FEWER_DAYS}"
    if len(seconds) > MAX_DEMAND_ENTRIES:
        raise InputError(
            f"has {len(seconds):,} requests, and a scenario lists {MAX_DEMAND_ENTRIES:,}; {remedy}"
        )
    if seconds[-1] / slot_seconds > _MAX_SLOT:
        raise InputError(f"its requests span over {_MAX_SLOT:,} slots; {remedy}")
    slots = np.floor(seconds / slot_seconds + 1e-9).astype(int)
    order = np.arange(len(slots))
    waits = np.maximum.accumulate(slots - order) + order - slots
    keys: Keys = {"arrival_rate": {"slots": slots.tolist()}, "flights": len(slots)}
    return keys, Figures(
        read_as="request times",
        requests=float(len(slots)),
        hours=float(seconds[-1] / 3600),
        period_seconds=None,
        scale=1.0,
        peak_rate=None,
        expected_flights=len(slots),
        beyond_one_a_slot=int((np.diff(slots) == 0).sum()),
        longest_wait_seconds=float(waits.max() * slot_seconds),
    )
