"""From requests to a scenario's `arrival_rate`, and figures on what the source cannot deploy."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uas_env import InputError
from uas_env.airspace import Route
from uas_env.scenarios import MAX_DEMAND_ENTRIES, MAX_FLIGHTS, MIN_MEAN_RATE
from uas_planning.readers.demand.hints import DAY
from uas_planning.readers.demand.report import DemandFigures
from uas_planning.readers.demand.requests import Requests
from uas_planning.readers.tables.cells import Numbers

DEFAULT_PERIOD = 900.0
_MAX_PERIOD_SLOTS, _MAX_SLOT = 1_000_000, 100_000_000
_FEWER_DAYS = "keep less of it with `day`, or `first_day` and `last_day`"


class RouteDemand(NamedTuple):
    """One route's. `keys` is empty if it has too few requests to fly."""

    keys: dict[str, object]
    figures: DemandFigures


def as_demands(
    requests: Requests,
    routes: Sequence[Route],
    peak: float | None,
    period: float | None,
    notes: list[str],
) -> list[RouteDemand]:
    """Requests keep their slots, unless a `peak` is asked for: they are then counted by period.

    The routes share one clock and one scale, so that their demands keep their proportions.
    """
    slot = routes[0].scenario.slot_seconds
    if peak is not None and not 0 < peak <= 1:
        raise InputError(f"`peak` must be above 0 and at most 1, not {peak:g}")
    if period is not None and not slot <= period < math.inf:
        raise InputError(f"`period` must be at least a slot, {slot:g} s")
    if requests.counts is not None:
        places, period = _by_period(requests, slot, period, notes)
    elif peak is None:
        _check_grain(requests, slot, notes)
        notes += ["`period` has no effect on request times without `peak`"] * bool(period)
        _check_listable(requests, slot)
        return [
            _timetable(requests.seconds[requests.owners == at], slot) for at in range(len(routes))
        ]
    else:
        period = period or DEFAULT_PERIOD
        _check_grain(requests, period, notes)
        places = requests.seconds // period
    return _schedules(requests, _filled(places, requests, len(routes)), period, routes, peak)


def added_up(each: Sequence[DemandFigures]) -> DemandFigures:
    """Of all routes together, but the peak and the wait are those of the worst."""
    first, waits = each[0], [figures.longest_wait_seconds or 0.0 for figures in each]
    return replace(
        first,
        requests=sum(figures.requests for figures in each),
        hours=max(figures.hours for figures in each),
        peak_rate=None if first.peak_rate is None else max(one.peak_rate or 0 for one in each),
        expected_flights=sum(figures.expected_flights for figures in each),
        beyond_one_a_slot=sum(figures.beyond_one_a_slot for figures in each),
        longest_wait_seconds=None if first.longest_wait_seconds is None else max(waits),
    )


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
    """Each row's period, and their length: the log's own if it has them, or else as `asked`."""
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
        return requests.seconds // asked, asked
    else:
        places = (requests.seconds / period).round()
        if missing := int(places[-1]) + 1 - len(seconds):
            notes.append(
                f"{missing:,} periods have no row, the first after line "
                f"{lines[np.argmax(steps > period * 1.5)]}; taken as empty, {period:g} s each. "
                "A longer `period` adds them up"
            )
        if asked and asked != period:
            notes.append(f"`period` is not a multiple of the log's {period:g} s, so it is not used")
        return places, period
    if asked is None:
        raise InputError(
            f"{problem}; pass `period` to add the counts up by so many seconds, "
            "or `count_column='none'` if each row is one request"
        )
    return requests.seconds // asked, asked


def _filled(places: Numbers, requests: Requests, routes: int) -> Numbers:
    """The count of each route in each period."""
    periods = int(places[-1]) + 1
    if periods > (most := MAX_DEMAND_ENTRIES // routes):
        raise InputError(f"spans over {most:,} periods; pass a longer `period`, or {_FEWER_DAYS}")
    owned = requests.owners >= 0
    cells = (requests.owners * periods + places.astype(int))[owned]
    counts = None if requests.counts is None else requests.counts[owned]
    return np.bincount(cells, counts, routes * periods).reshape(routes, periods).astype(float)


def _schedules(
    requests: Requests,
    counts: Numbers,
    period: float,
    routes: Sequence[Route],
    peak: float | None,
) -> list[RouteDemand]:
    slots = round(period / routes[0].scenario.slot_seconds)
    if slots > _MAX_PERIOD_SLOTS:
        raise InputError(
            f"a period of {period:g} s is over the limit of {_MAX_PERIOD_SLOTS:,} slots"
        )
    if not counts.any():
        raise InputError("every count is 0")
    kind = "request times" if requests.counts is None else "counts per period"
    scale = 1.0 if peak is None else peak * slots / counts.max()
    demands = [_schedule(kind, *each, period, scale) for each in zip(counts, routes, strict=True)]
    if not any(demand.keys for demand in demands):
        raise InputError(
            f"has under one request in {1 / MIN_MEAN_RATE:,.0f} slots, too few to fly; "
            f"scale it up with `peak`, or {_FEWER_DAYS}"
        )
    return demands


def _schedule(kind: str, counts: Numbers, route: Route, period: float, scale: float) -> RouteDemand:
    slot_seconds = route.scenario.slot_seconds
    slots = round(period / slot_seconds)
    wanted = counts * scale / slots
    rates = np.minimum(wanted, 1).round(6)
    expected = round(rates.sum() * slots)
    most = MAX_DEMAND_ENTRIES if len(route.grids) > 1 else MAX_FLIGHTS
    if expected > 0.99 * most:
        raise InputError(
            f"comes to {expected:,} flights, and this scenario holds {most:,}; "
            f"pass a lower `peak`, or {_FEWER_DAYS}"
        )
    keys = {
        "arrival_rate": {"period": slots, "repeat": False, "rates": rates.tolist()},
        "flights": min(slots * len(rates), most),  # So that only the schedule ends it.
    }
    can_be_flown = bool(rates.mean() >= MIN_MEAN_RATE)
    figures = DemandFigures(
        read_as=kind,
        requests=float(counts.sum()),
        hours=len(rates) * slots * slot_seconds / 3600,
        period_seconds=float(period),
        scale=float(scale),
        peak_rate=float(rates.max()),
        expected_flights=expected * can_be_flown,
        beyond_one_a_slot=round(np.maximum(wanted - 1, 0).sum() * slots),
    )
    return RouteDemand(keys if can_be_flown else {}, figures)


def _check_listable(requests: Requests, slot_seconds: float) -> None:
    remedy = f"pass `peak` to count them by period, or {_FEWER_DAYS}"
    if (count := (requests.owners >= 0).sum()) > MAX_DEMAND_ENTRIES:
        raise InputError(
            f"has {count:,} requests, and a scenario lists {MAX_DEMAND_ENTRIES:,}; {remedy}"
        )
    if requests.seconds[-1] / slot_seconds > _MAX_SLOT:
        raise InputError(f"its requests span over {_MAX_SLOT:,} slots; {remedy}")


def _timetable(seconds: Numbers, slot_seconds: float) -> RouteDemand:
    slots = np.floor(seconds / slot_seconds + 1e-9).astype(int)
    order = np.arange(len(slots))
    waits = np.maximum.accumulate(slots - order) + order - slots
    keys = {"arrival_rate": {"slots": slots.tolist()}, "flights": len(slots)}
    figures = DemandFigures(
        read_as="request times",
        requests=float(len(slots)),
        hours=float(seconds.max(initial=0) / 3600),
        expected_flights=len(slots),
        beyond_one_a_slot=int((np.diff(slots) == 0).sum()),
        longest_wait_seconds=float(waits.max(initial=0) * slot_seconds),
    )
    return RouteDemand(keys if len(slots) else {}, figures)
