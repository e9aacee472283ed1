"""A user's table: how it is written, its first rows, and whole columns on request."""

import csv
import io
from array import array
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from uas_env import InputError
from uas_env.errors import suggestion
from uas_planning.readers.messages import naming
from uas_planning.readers.tables.cells import (
    TOTAL,
    TOTAL_OR_NAME,
    Column,
    Numbers,
    is_comment,
    is_value,
    read_numbers,
)
from uas_planning.readers.tables.layout import NO_DELIMITER, find_layout, trimmed
from uas_planning.readers.tables.text import as_text, unpack

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "none": NO_DELIMITER}
_CHARACTERS_SAMPLED = 2**20
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """What a user may say about how a table is written. What is None is worked out."""

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    header_line: int | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError("`decimal` must be . or ,")
        mark = _DELIMITER_NAMES.get(self.delimiter or "", self.delimiter)
        if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
            raise InputError("`delimiter` must be one character, or tab, space or none")
        if (self.header_line or 0) < 0:
            raise InputError("`header_line` must be the number of a line, or 0 for none")


@dataclass(frozen=True)
class Skipped:
    """How many rows were left out for one reason, and the line of the first."""

    reason: str
    rows: int
    first_line: int


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator["TableFile"]:
    """Any InputError that is raised meanwhile gets the file's name."""
    with naming(path), ExitStack() as stack:
        yield TableFile(path, dialect, stack)


class TableFile:
    """Only the columns that are asked for are kept, so a wide file takes little memory.

    `skipped` accounts for every row that is not empty, the headings or handed out, and `notes`
    says what was assumed.
    """

    def __init__(self, path: Path, dialect: Dialect, stack: ExitStack) -> None:
        file, self.format, self.sheet = unpack(path, dialect.sheet, stack)
        is_sheet = self.format == "xlsx"
        text, assumed = as_text(file, "utf-8" if is_sheet else dialect.encoding)
        self._text: io.TextIOWrapper = stack.enter_context(text)
        text.seek(0)
        delimiter = _DELIMITER_NAMES.get(dialect.delimiter or "", dialect.delimiter)
        self._layout = find_layout(
            text.readlines(_CHARACTERS_SAMPLED), "," if is_sheet else delimiter, dialect.header_line
        )
        self.headings, self.header_line = self._layout.headings, self._layout.header_line
        self.encoding = None if is_sheet else text.encoding
        names = {mark: name for name, mark in reversed(_DELIMITER_NAMES.items())}
        mark = self._layout.delimiter
        self.delimiter = None if is_sheet else names.get(mark, mark)
        self._stated_decimal = dialect.decimal
        self.decimal_marks: set[str] = set()
        self.notes = [f"is not Unicode, so {text.encoding} is assumed; pass `encoding`"] * assumed
        self.skipped: dict[str, Skipped] = {}
        self.skip("above the table", self._layout.lines_above)

    def index_of(self, heading: str, argument: str) -> int:
        """The column that a user named in `argument`: by its heading, or as `column 3`."""
        wanted = "".join(trimmed([heading])).lower()
        found = [at for at, name in enumerate(self.headings) if name.lower() == wanted]
        found = found or [at for at in range(len(self.headings)) if wanted == f"column {at + 1}"]
        if not found:
            hint = suggestion(heading, self.headings)
            raise InputError(f"`{argument}`: no column '{heading}'; {hint}")
        if len(found) > 1:
            raise InputError(
                f"{len(found)} columns are headed '{heading}'; name one by its place, "
                f"as in `{argument}='column {found[0] + 1}'`"
            )
        return found[0]

    def sample(self, index: int) -> list[str]:
        """The first cells of a column, tidied."""
        return [cells[index] for cells in self._layout.sample]

    def numbers(self, column: Column) -> Numbers:
        """A column as numbers, with NaN for the cells that are none."""
        numbers, mark = read_numbers(column, self._stated_decimal, self.delimiter != ";")
        self.decimal_marks.add(mark)
        return numbers

    def skip(self, reason: str, lines: Sequence[int] | NDArray[np.int64]) -> None:
        if len(lines):
            so_far = self.skipped.get(reason, Skipped(reason, 0, int(lines[0])))
            first_line = min(so_far.first_line, int(lines[0]))
            self.skipped[reason] = Skipped(reason, so_far.rows + len(lines), first_line)

    def read(self, indices: Sequence[int]) -> dict[int, Column]:
        """Whole columns. The first should be one that every row of data fills.

        Comments and totals that leave it empty are skipped.
        """
        indices = list(dict.fromkeys(indices))
        lines = array("q")
        parts: list[list[NDArray[np.object_]]] = [[np.empty(0, object)] for _ in indices]
        rows = self._rows(indices, lines)
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            cells = np.array(batch, object).reshape(len(batch), -1)
            for part, texts in zip(parts, cells.T, strict=True):
                part.append(_shared(texts))
        numbered = np.array(lines, np.int64)
        return {
            index: Column(self.headings[index], np.concatenate(part), numbered)
            for index, part in zip(indices, parts, strict=True)
        }

    def _rows(self, indices: list[int], lines: "array[int]") -> Iterator[object]:
        # pandas.read_csv tells neither the line of a row nor, given `usecols`, that it is too long.
        self._text.seek(0)
        reader = csv.reader(self._text, delimiter=self._layout.delimiter, skipinitialspace=True)
        pick, key, width, line = itemgetter(*indices), indices[0], len(self.headings), 0
        try:
            while line < self._layout.first_line - 1:
                next(reader)
                line = reader.line_num
            for row in reader:
                line += 1
                if line == reader.line_num and len(row) == width and row[key]:
                    lines.append(line)
                    yield pick(row)
                    continue
                if line != reader.line_num:
                    self._check_quotes(row, line, key)
                if cells := self._mended(row, line, key):
                    lines.append(line)
                    yield pick(cells)
                line = reader.line_num
        except csv.Error:
            raise InputError(f"line {line + 1} opens a quote that is not closed") from None

    def _mended(self, row: list[str], line: int, key: int) -> list[str] | None:
        """An odd row at the table's width, or None if it holds no data."""
        width = len(self.headings)
        if len(row) >= width and row[key] and not any(row[width:]):
            return row
        cells = trimmed(row)
        if not cells:
            return None
        padded = cells + [""] * (width - len(cells))
        keyed = is_value(padded[key])
        # A hash may also begin the number of an order.
        is_prose = key == 0 or len(row) == 1 or cells[0].startswith("# ")
        total = TOTAL_OR_NAME if len(row) == 1 else TOTAL
        if not keyed and is_comment(cells[0]) and is_prose:
            self.skip("comment", [line])
        elif not keyed and total.fullmatch(next(filter(None, cells))):
            self.skip("total", [line])
        elif len(cells) > width:
            raise InputError(
                f"line {line} has more cells than the table's {width}; mend it, "
                "or pass `delimiter` or `header_line`"
            )
        else:
            return padded
        return None

    def _check_quotes(self, row: list[str], line: int, key: int) -> None:
        """A cell may hold several lines, but not what were meant as rows."""
        for held in (part for cell in row for part in cell.split("\n")[1:]):
            cells = trimmed(held.split(self._layout.delimiter))
            if len(cells) == len(self.headings) and is_value(cells[key]):
                raise InputError(f"line {line} opens a quote that is not closed")


def _shared(texts: NDArray[np.object_]) -> NDArray[np.object_]:
    """The same texts, with one string for all that are equal, if that saves much memory."""
    import pandas as pd

    if len(set(texts[:2000])) > 1500:
        return texts.copy()
    codes, distinct = pd.factorize(texts)
    return distinct[codes]
