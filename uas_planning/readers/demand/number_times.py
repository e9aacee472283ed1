"""Times that are plain numbers: what they count, and from when."""

import re
from typing import NamedTuple

import numpy as np

from uas_planning.readers.demand.columns import HOUR, words
from uas_planning.readers.demand.hints import DAY, SECONDS_IN
from uas_planning.readers.demand.text_times import since_1970
from uas_planning.readers.tables.cells import Column, Numbers

_UNIT_WORDS = {
    "nanoseconds": "ns|nanos|nanoseconds?",
    "microseconds": "us|μs|micros|microseconds?",
    "milliseconds": "ms|msecs?|millis|milliseconds?",
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "(?<!of )(?<!the )days?",
    "hhmm": "hhmm",
}
_NO_FIXED_LENGTH = re.compile(r"\b(slot|step|tick|period|interval|week|month|year)s?\b")
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_EXCEL_DAYS, _EXCEL_1970 = (20_000, 80_000), 25_569
_DIGIT_LENGTHS = (8, 10, 12, 14)


class NumberTimes(NamedTuple):
    """`origin` is "UTC" or "local" for seconds since 1970, and None if there are no dates."""

    seconds: Numbers
    unit: str
    origin: str | None


def read_number_times(
    column: Column, numbers: Numbers, unit: str | None, beside_date: bool, notes: list[str]
) -> NumberTimes:
    """What is neither given as `unit` nor said by the heading is added to `notes`."""
    numbers = np.where(numbers < 0, np.nan, numbers)
    if np.isnan(numbers).all():
        return NumberTimes(numbers, unit or "seconds", None)
    usual = float(np.nanmedian(numbers))
    unit = unit or _unit(column, numbers, usual, beside_date, notes)
    if unit == "excel":
        return NumberTimes(_from_excel(numbers), "spreadsheet days", "local")
    if unit == "digits":
        return NumberTimes(_from_digits(numbers, usual), "dates in digits", "local")
    if unit == "hhmm":
        hours, minutes = np.divmod(numbers, 100)
        seconds = np.where((minutes < 60) & (hours < 48), hours * 3600 + minutes * 60, np.nan)
        return NumberTimes(seconds, unit, None)
    seconds = numbers * SECONDS_IN[unit]
    seconds[seconds > _EPOCH_SECONDS[1]] = np.nan
    if usual * SECONDS_IN[unit] > _EPOCH_SECONDS[0] and not beside_date:
        return NumberTimes(seconds, f"{unit} since 1970", "UTC")
    # A fraction of an hour or a day is rarely written in full.
    return NumberTimes(seconds.round(3) if SECONDS_IN[unit] > 1 else seconds, unit, None)


def read_days(numbers: Numbers) -> NumberTimes:
    """A column of dates: 20260314, a spreadsheet's 46095, or the days of a study, numbered."""
    usual = float(np.nanmedian(numbers)) if np.isfinite(numbers).any() else 0
    if usual > _EPOCH_SECONDS[0]:
        unit = _epoch_unit(usual) or "seconds"
        return NumberTimes(numbers * SECONDS_IN[unit], f"{unit} since 1970", "UTC")
    if usual > 1e7:
        return NumberTimes(_from_digits(numbers, usual), "dates in digits", "local")
    if _EXCEL_DAYS[0] < usual < _EXCEL_DAYS[1]:
        return NumberTimes(_from_excel(numbers), "spreadsheet days", "local")
    return NumberTimes(
        np.where(np.abs(numbers) < _EXCEL_DAYS[0], numbers * DAY, np.nan), "days", None
    )


def _unit(
    column: Column, numbers: Numbers, usual: float, beside_date: bool, notes: list[str]
) -> str:
    heading, readable = words(column.heading), ~np.isnan(numbers)
    named = [unit for unit, said in _UNIT_WORDS.items() if re.search(rf"\b({said})\b", heading)]
    if HOUR.fullmatch(heading) and beside_date and (numbers > 48).any():
        problem = "is no hour of a day; pass `time_unit='hhmm'` or `time_unit='hours'`"
        raise column.refused(numbers > 48, problem)
    if len(named) == 1 and usual * SECONDS_IN.get(named[0], 1) < _EPOCH_SECONDS[1]:
        return named[0]
    if HOUR.fullmatch(heading) and usual < 48:
        return "hours"
    if np.isfinite(_from_digits(numbers[readable][:50], usual)).all():
        return "digits"
    if unit := _epoch_unit(usual):
        return unit
    if _EXCEL_DAYS[0] < usual < _EXCEL_DAYS[1] and not (numbers < _EXCEL_DAYS[0]).any():
        raise column.refused(
            readable,
            "may be a spreadsheet's count of days; pass `time_unit='excel'` or "
            "`time_unit='seconds'`",
        )
    fractions = 0 < usual < 1 and not (numbers > 1).any()
    padded = any(re.fullmatch(r"0\d{3}", text) for text in column.texts[:200])
    no_fixed_length = _NO_FIXED_LENGTH.search(heading)
    if named or beside_date or fractions or padded or no_fixed_length or usual > 1e7:
        units = "seconds, minutes, hours, days or hhmm"
        raise column.refused(readable, f"has no unit; pass `time_unit`, such as {units}")
    notes.append(
        f"'{column.heading}' names no unit, so seconds are assumed; "
        "if that is wrong, pass `time_unit='minutes'` or another"
    )
    return "seconds"


def _epoch_unit(usual: float) -> str | None:
    low, high = _EPOCH_SECONDS
    return next((unit for unit, s in SECONDS_IN.items() if s <= 1 and low < usual * s < high), None)


def _from_excel(days: Numbers) -> Numbers:
    """Days with few decimals are rounded to the minute, if all are as near one as they can be."""
    seconds = (np.where(days < _EXCEL_DAYS[1], days, np.nan) - _EXCEL_1970) * DAY
    minutes = (seconds / 60).round() * 60
    for decimals in (4, 5, 6):
        if not (np.abs(days.round(decimals) - days) > 1e-9).any():
            near = not (np.abs(seconds - minutes) > 0.51 * DAY / 10**decimals).any()
            return minutes if near else seconds.round()
    return seconds.round(2)


def _from_digits(numbers: Numbers, usual: float) -> Numbers:
    """20260314, or that with an hour, minutes and seconds after it."""
    length = len(f"{usual:.0f}")
    if length not in _DIGIT_LENGTHS:
        return np.full_like(numbers, np.nan)
    days, clock = np.divmod(numbers * 10.0 ** (14 - length), 1e6)
    hours, minutes, seconds = clock // 1e4, clock // 100 % 100, clock % 100
    distinct, each = np.unique(days, return_inverse=True)
    midnights = since_1970([f"{day:.0f}" for day in distinct], "%Y%m%d")[each]
    valid = (hours <= 24) & (minutes < 60) & (seconds < 60) & (days > 1970e4)
    return np.where(valid, midnights + hours * 3600 + minutes * 60 + seconds, np.nan)
