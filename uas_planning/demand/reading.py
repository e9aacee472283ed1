"""What a CSV file of demand holds: the times of requests, or counts for periods."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from uas_env.errors import InputError
from uas_env.files import read_text
from uas_planning.demand import cells
from uas_planning.demand.table import Table, find_table

MAX_FILE_BYTES = 64 * 2**20
_TIME_HEADING = re.compile(r"time|date|second|start|^t$")
_COUNT_HEADING = re.compile(
    r"value|n|.*count|(n(um)?_?)?(requests|demand|flights|trips|orders|arrivals|deliveries)"
)
_ID_HEADING = re.compile(r"(.*[_ ])?(id|index|no|number|#)|")


@dataclass(frozen=True)
class Spelling:
    """What the user may say about a file, where it does not say so itself."""

    time_column: str | None = None
    count_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy") or self.decimal not in (None, ".", ","):
            raise InputError("`date_order` must be dmy or mdy, and `decimal` must be . or ,")


@dataclass(frozen=True, eq=False)
class Requests:
    """In order of time. `counts` is None if each row is one request."""

    seconds: NDArray[np.float64]
    counts: NDArray[np.float64] | None
    lines: NDArray[np.int64]


def read_requests(path: Path, spelling: Spelling, day: date | None) -> Requests:
    text = read_text(path, MAX_FILE_BYTES)
    try:
        return _requests(find_table(text), spelling, day)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _requests(table: Table, spelling: Spelling, day: date | None) -> Requests:
    def numbers(index: int) -> list[float]:
        point_is_usual = table.delimiter != ";"
        return cells.read_numbers(table.column(index), spelling.decimal, point_is_usual)

    time_at = _time_column(table, spelling)
    if cells.is_time(table.column_start(time_at)):
        times = cells.read_times(table.times(time_at), spelling.date_order)
    else:
        times = cells.read_seconds(table.column(time_at), table.headings[time_at], numbers(time_at))
    seconds = np.array([(time - times[0]).total_seconds() for time in times])
    count_at = _count_column(table, spelling, time_at, seconds)
    counts = None if count_at is None else np.array(numbers(count_at))
    if count_at is not None and counts is not None and counts.min() < 0:
        raise table.column(count_at)[counts.argmin()].refused("is a negative count")

    order = np.argsort(seconds, kind="stable")
    kept = np.array([at for at in order if day in (None, times[at].date())], int)
    if not len(kept):
        first, last = times[order[0]].date(), times[order[-1]].date()
        raise InputError(f"has nothing on {day}; it runs from {first} to {last}")
    return Requests(
        seconds=seconds[kept] - seconds[kept[0]],
        counts=None if counts is None else counts[kept],
        lines=np.array([line for line, _ in table.rows])[kept],
    )


def _time_column(table: Table, spelling: Spelling) -> int:
    if spelling.time_column:
        return table.index_of(spelling.time_column)
    first = table.first_cells()
    found = [at for at, text in enumerate(first) if cells.is_time(text)]
    found += [at for at, name in enumerate(table.headings) if _TIME_HEADING.search(name)]
    if not found and not (len(first) == 1 and not _COUNT_HEADING.fullmatch(table.headings[0])):
        raise InputError("found no column of times; name it with `time_column`")
    return found[0] if found else 0


def _count_column(
    table: Table, spelling: Spelling, time_at: int, seconds: NDArray[np.float64]
) -> int | None:
    if spelling.count_column:
        return None if spelling.count_column == "none" else table.index_of(spelling.count_column)
    others = [at for at in range(len(table.headings)) if at != time_at]
    named = [at for at in others if _COUNT_HEADING.fullmatch(table.headings[at])]
    numeric = [
        at
        for at in others
        if cells.is_number(table.column_start(at)) and not _ID_HEADING.fullmatch(table.headings[at])
    ]
    # Times that mostly follow one another by the same step are periods, not requests.
    steps = np.diff(np.sort(seconds))
    regular = len(steps) and np.median(steps) > 0 and np.mean(steps == np.median(steps)) > 0.6
    candidates = named or (numeric if regular else [])
    if len(candidates) > 1:
        names = ", ".join(table.headings[at] for at in candidates)
        raise InputError(f"the counts may be in any of {names}; pass `count_column`, or 'none'")
    return candidates[0] if candidates else None
