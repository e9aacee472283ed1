"""Columns of times and of numbers, however a spreadsheet or a person spelt them."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from dateutil import parser

from uas_env.errors import InputError


class Cell(NamedTuple):
    line: int
    text: str

    def refused(self, problem: str) -> InputError:
        return InputError(f"line {self.line}: {self.text[:40]!r} {problem}")


EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?", re.I)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
DATE = re.compile(
    rf"([a-z]{{3,9}},? )?(\d{{4}}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-]\d{{2,4}}|\d{{8}}(?=t)"
    rf"|\d\d?(st|nd|rd|th|\.)?[ -]{_MONTH},?[ -]\d{{2,4}}|{_MONTH} \d\d?(st|nd|rd|th)?,? \d{{4}})",
    re.I,
)
_TIME = re.compile(rf"{CLOCK.pattern}|{DATE.pattern}(,?[ t]+\d[\w:.,+ -]*)?", re.I)
_GROUPING = str.maketrans({" ": "", "\xa0": "", "\u202f": "", "'": "", "’": "", "−": "-"})
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d{1,2})?", re.I)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPREADSHEET_DAYS = (20_000, 80_000)
_LATEST_SECOND = 1e10


def is_time(text: str) -> bool:
    return bool(_TIME.fullmatch(text))


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.translate(_GROUPING)))


def read_numbers(cells: Sequence[Cell], decimal: str | None, point_is_usual: bool) -> list[float]:
    """One decimal mark holds for the column. `point_is_usual` lets 1.234 pass as a decimal."""
    texts = [cell.text.translate(_GROUPING) for cell in cells]
    for cell in cells:
        if not is_number(cell.text):
            raise cell.refused("is not a number")
    decimal = decimal or _decimal_mark(cells, texts, point_is_usual)
    grouping = "," if decimal == "." else "."
    numbers = []
    for cell, text in zip(cells, texts, strict=True):
        whole, _, fraction = text.partition(decimal)
        misplaced = grouping in whole and not _GROUPED[grouping].fullmatch(whole)
        if misplaced or "." in fraction or "," in fraction:
            raise cell.refused(f"is not a number with '{decimal}' as its decimal mark")
        numbers.append(float(text.replace(grouping, "").replace(decimal, ".")))
    return numbers


def _decimal_mark(cells: Sequence[Cell], texts: list[str], point_is_usual: bool) -> str:
    doubtful = None
    for cell, text in zip(cells, texts, strict=True):
        marks = [mark for mark in text if mark in ".,"]
        if not marks:
            continue
        if len(marks) > 1 and len(set(marks)) == 1:
            return "," if marks[0] == "." else "."
        if not _GROUPED[marks[-1]].fullmatch(text):
            return marks[-1]
        if marks == [","] or not point_is_usual:
            doubtful = doubtful or cell
    if doubtful:
        raise doubtful.refused(
            "may have thousands or decimals; pass `decimal='.'` or `decimal=','`"
        )
    return "."


def read_seconds(cells: Sequence[Cell], heading: str, numbers: list[float]) -> list[datetime]:
    """Plain numbers as seconds, unless they look like something else."""
    low, high = _SPREADSHEET_DAYS
    if re.search(r"min|hour|day|slot|milli|\bms\b|_ms", heading) or max(numbers) > _LATEST_SECOND:
        raise cells[0].refused("is not in seconds, as times that are plain numbers must be")
    if low < min(numbers) and max(numbers) < high and not re.search(r"sec|\bs\b|_s$", heading):
        raise cells[0].refused(
            "may be a spreadsheet's count of days; save it as a date, or name the column 'seconds'"
        )
    if min(numbers) < 0:
        raise cells[numbers.index(min(numbers))].refused("is a negative time")
    return [EPOCH + timedelta(seconds=number) for number in numbers]


def read_times(cells: Sequence[Cell], date_order: str | None) -> list[datetime]:
    day_first = date_order == "dmy" if date_order else _day_comes_first(cells)
    times = [_time(cell, day_first) for cell in cells]
    dated = bool(DATE.match(cells[0].text))
    for cell, time in zip(cells, times, strict=True):
        if (time.tzinfo is None) != (times[0].tzinfo is None):
            raise cell.refused("and the first time do not both have a time zone")
        if bool(DATE.match(cell.text)) != dated:
            raise cell.refused("and the first time do not both have a date")
    return times


def _day_comes_first(cells: Sequence[Cell]) -> bool:
    found = [(cell, date) for cell in cells if (date := _YEAR_LAST.search(cell.text[:20]))]
    found = [(cell, date) for cell, date in found if not cell.text[: date.start()][-1:].isdigit()]
    if any(int(date[1]) > 12 or date[2] == "." for _, date in found):
        return True
    doubtful = [cell for cell, date in found if int(date[1]) != int(date[3])]
    if doubtful and all(int(date[3]) <= 12 for _, date in found):
        raise doubtful[0].refused(
            "may have the day or the month first; pass `date_order='dmy'` or `date_order='mdy'`"
        )
    return False


def _time(cell: Cell, day_first: bool) -> datetime:
    if not is_time(cell.text):
        raise cell.refused("is not a time")
    try:
        return datetime.fromisoformat(cell.text)
    except ValueError:
        pass
    year_last = _YEAR_LAST.match(cell.text)
    try:
        with warnings.catch_warnings(action="error", category=parser.UnknownTimezoneWarning):
            default = EPOCH.replace(tzinfo=None)
            time = parser.parse(cell.text, default=default, dayfirst=day_first and bool(year_last))
    except (ValueError, OverflowError, parser.UnknownTimezoneWarning):
        raise cell.refused("is not a time that can be read; write it as 2026-03-01 08:30") from None
    # dateutil swaps a day and a month that do not fit the order that it was given.
    if year_last and time.day != int(year_last[1 if day_first else 3]):
        raise cell.refused("has its day and month in another order than the rest")
    return time
