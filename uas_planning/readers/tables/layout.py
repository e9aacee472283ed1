"""Where the table lies in a text: its delimiter, its headings and its first row of data."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from uas_env import InputError
from uas_planning.readers.tables.cells import (
    MISSING,
    is_comment,
    is_number,
    is_time,
    is_value,
    tidy,
)

NO_DELIMITER = "\0"
_DELIMITERS = (",", ";", "\t", "|", NO_DELIMITER)
_ROWS_SAMPLED = 200
_LIKELY_HEADING = re.compile(r"time|date|start|when|second|minute|hour|(^|[_ ])(t|ts|at)$", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Layout(NamedTuple):
    """`header_line` is 0 if there are no headings. `sample` holds the first rows of data."""

    delimiter: str
    header_line: int
    headings: list[str]
    first_line: int
    lines_above: list[int]
    sample: list[list[str]]


def find_layout(lines: list[str], delimiter: str | None, header_line: int | None) -> Layout:
    """`lines` are the first of the file. What is None is worked out from them."""
    delimiter = delimiter or max(_DELIMITERS, key=lambda each: _fit(lines, each, header_line or 0))
    rows = list(islice(_rows(lines, delimiter), (header_line or 0) + _ROWS_SAMPLED))
    if header_line is None:
        heading, first_line = _find_start(rows)
    else:
        heading = next((row for row in rows if row.line == header_line), None)
        if header_line and not heading:
            raise InputError(f"`header_line`: there are no headings on line {header_line}")
        first_line = header_line + 1
    data = [cells for line, cells in rows if line >= first_line]
    if not data:
        raise InputError("found no rows of times or numbers")
    widths = sorted(len(cells) for cells in data)
    names = [re.sub(r"^# ", "", name) for name in heading.cells] if heading else []
    names = names or [""] * widths[len(widths) // 2]
    headings = [name or f"column {at + 1}" for at, name in enumerate(names)]
    above = [row.line for row in rows if row.line < first_line and row is not heading]
    sample = [(cells + [""] * len(names))[: len(names)] for cells in data]
    return Layout(delimiter, heading.line if heading else 0, headings, first_line, above, sample)


def trimmed(row: list[str]) -> list[str]:
    """The cells tidied, without the empty ones at the end."""
    cells = [tidy(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for row in reader:
            if cells := trimmed(row):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:  # If this is the delimiter, reading the table names the line.
        return


def _fit(lines: list[str], delimiter: str, header_line: int) -> tuple[int, ...]:
    """How well a delimiter parts the first rows, by four signs in order of weight."""
    found = (cells for line, cells in _rows(lines, delimiter) if line >= header_line)
    rows = list(islice(found, _ROWS_SAMPLED))
    values = [sum(map(is_value, cells)) for cells in rows]
    first = next((at for at, count in enumerate(values) if count), 0)
    headings = len(rows[first - 1]) if first else 0
    rows_with_a_time = sum(any(map(is_time, cells)) for cells in rows)
    rows_that_fit = sum(len(cells) <= headings for cells in rows)
    # A title may hold a date, so a time or two are no sign.
    return 2 * rows_with_a_time // (len(rows) + 1), headings > 1, rows_that_fit, sum(values)


def _find_start(rows: list[Row]) -> tuple[Row | None, int]:
    """The headings are the words that stand above the times, or else above the numbers."""
    valued = [row for row in rows if any(map(is_value, row.cells))]
    if not valued:
        raise InputError("found no rows of times or numbers; pass `delimiter` or `header_line`")
    timed = [row for row in valued if any(map(is_time, row.cells))]
    test = is_time if 2 * len(timed) >= len(valued) else is_number
    data = [row for row in valued if any(map(test, row.cells))]
    typical = max(reversed(data), key=lambda row: sum(map(is_value, row.cells)))
    place = next(at for at, cell in enumerate(typical.cells) if test(cell))
    first = next(row for row in data if _kinds(row) == _kinds(typical) or _has(row, place, test))
    alike = next(row for row in data if _kinds(row) == _kinds(typical))
    above = [row for row in rows if row.line < alike.line and _may_head(row, place, typical)]
    heading = max(above, key=lambda row: _merit(row, place, first), default=None)
    if heading and (heading.line < first.line or _merit(heading, place, first)[0]):
        return heading, heading.line + 1
    return None, first.line


def _kinds(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row.cells) if is_value(cell)]


def _is_gap(cell: str) -> bool:
    return bool(cell and MISSING.fullmatch(cell))


def _has(row: Row, place: int, test: Callable[[str], object]) -> bool:
    return place < len(row.cells) and bool(test(row.cells[place]))


def _may_head(row: Row, place: int, typical: Row) -> bool:
    wide_enough = len(row.cells) >= min(2, len(typical.cells))
    worded = _has(row, place, lambda cell: not (is_value(cell) or _is_gap(cell)))
    return wide_enough and worded


def _merit(row: Row, place: int, first: Row) -> tuple[int, ...]:
    """The nearest row may be one of data that lacks its time, so likely words count first."""
    only_words = not _kinds(row) and not is_comment(row.cells[0])
    likely = only_words and _has(row, place, _LIKELY_HEADING.search)
    return (
        likely and len(row.cells) >= len(first.cells),
        row.line < first.line,
        only_words,
        row.line,
    )
