"""Finding the table in a CSV file: its delimiter, its heading, and where its data begins."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from uas_env.errors import InputError, suggestion
from uas_planning.demand.cells import CLOCK, DATE, Cell, is_number, is_time

_NONE = "\0"
_DELIMITERS = (",", ";", "\t", "|", _NONE)
_ROWS_SAMPLED = 200

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """Columns have their headings in lower case, or `column 1` and so on."""

    delimiter: str
    headings: list[str]
    rows: list[Row]

    def column(self, index: int) -> list[Cell]:
        return [Cell(line, cells[index] if index < len(cells) else "") for line, cells in self.rows]

    def index_of(self, heading: str) -> int:
        if heading.strip().lower() not in self.headings:
            raise InputError(f"no column '{heading}'; {suggestion(heading, self.headings)}")
        return self.headings.index(heading.strip().lower())

    def first_cells(self) -> list[str]:
        return [self.column_start(index) for index in range(len(self.headings))]

    def column_start(self, index: int) -> str:
        """The first cell of a column that is not empty."""
        return next((cells[index] for _, cells in self.rows if cells[index:] and cells[index]), "")

    def times(self, index: int) -> list[Cell]:
        """A column of times, joined with the next if that holds the clock times of its dates."""
        dates, following = self.column(index), self.column_start(index + 1)
        if not (DATE.fullmatch(dates[0].text) and CLOCK.fullmatch(following)):
            return dates
        pairs = zip(dates, self.column(index + 1), strict=True)
        return [Cell(date.line, f"{date.text} {clock.text}") for date, clock in pairs]


def find_table(text: str) -> Table:
    try:
        delimiter = max(_DELIMITERS, key=lambda each: _fit(text, each))
        rows = list(_rows(text, delimiter))
    except csv.Error as error:
        raise InputError(f"not a CSV file: {error}") from None
    with_times = any(is_time(cell) for _, cells in rows[:_ROWS_SAMPLED] for cell in cells)
    first = next(
        (at for at in range(len(rows)) if _begins_data(rows[at : at + 2], with_times)), None
    )
    if first is None:
        raise InputError("found no rows of times")
    width = len(rows[first][1])
    named = rows[first - 1][1] if first else []
    named = named if len(named) >= width or (len(named) > 1 < width) else []
    if named and width > len(named):
        raise InputError(f"line {rows[first][0]} has more cells than there are headings")
    width = max(width, len(named))
    for line, cells in rows[first:]:
        if len(cells) > width:
            raise InputError(f"line {line} has more cells than the rows before it")
    headings = [name.lower() for name in named] or [f"column {at + 1}" for at in range(width)]
    return Table(delimiter, headings, rows[first:])


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [re.sub(r"\s+", " ", cell).strip() if cell else cell for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].startswith(("#", "sep=")):
            yield reader.line_num, cells


def _fit(text: str, delimiter: str) -> tuple[int, ...]:
    """How well a delimiter parts the first rows, by four signs in order of weight."""
    rows = [cells for _, cells in islice(_rows(text[: 2**20], delimiter), _ROWS_SAMPLED)]
    values = [sum(is_time(cell) or is_number(cell) for cell in cells) for cells in rows]
    first = next((at for at, count in enumerate(values) if count), 0)
    headings = len(rows[first - 1]) if first else 0
    rows_with_a_time = sum(any(map(is_time, cells)) for cells in rows)
    rows_that_fit = sum(len(cells) <= headings for cells in rows)
    return rows_with_a_time, headings, rows_that_fit, sum(values)


def _begins_data(rows: list[Row], with_times: bool) -> bool:
    """A title may hold a date too, but then a heading follows it."""
    test = is_time if with_times else is_number
    following = rows[1][1] if rows[1:2] else rows[0][1]
    heading_follows = not any(is_time(each) or is_number(each) for each in following)
    return any(map(test, rows[0][1])) and not heading_follows
