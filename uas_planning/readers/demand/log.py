"""Which rows of a log count. Each that does not is skipped for a stated reason, or refused."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from uas_env import InputError
from uas_env.errors import suggestion
from uas_planning.readers.demand.columns import ColumnFinder
from uas_planning.readers.demand.hints import DAY, Hints
from uas_planning.readers.demand.times import EPOCH, LogTimes
from uas_planning.readers.tables.cells import MISSING, TOTAL_OR_NAME, Column, Mask, is_comment, tidy
from uas_planning.readers.tables.table import TableFile


class Log:
    """The columns that matter, and which of their rows are still `kept`.

    `keys` are the columns that tell which route a row is for.
    """

    def __init__(self, table: TableFile, hints: Hints, keys: Sequence[int] = ()) -> None:
        self.table, self.hints, self.finder = table, hints, ColumnFinder(table, hints)
        self.roles = self.finder.times()
        self.candidates = self.finder.counts(list(self.roles.values()), keys)
        self.count_at = self.candidates.sure
        counts = [at for at in (self.count_at, self.candidates.likely) if at is not None]
        filters = [table.index_of(name.removesuffix("!"), "where") for name in hints.where]
        self.columns = table.read(
            [*self.roles.values(), *counts, *self.candidates.labels, *filters, *keys]
        )
        for at, (name, values) in zip(filters, hints.where.items(), strict=True):
            self._filter(at, [values] if isinstance(values, str) else values, name.endswith("!"))
        self.keys = [self.columns[at] for at in keys]
        roles = {role: self.columns[at] for role, at in self.roles.items()}
        self.main = next(iter(roles.values()))
        self.kept = np.ones(len(self.main.lines), bool)
        self._need_rows()
        numeric = {role for role, at in self.roles.items() if self.finder.is_numeric(at)}
        self.times = LogTimes(table, roles, numeric, hints)

    def _filter(self, at: int, values: Sequence[str], drop: bool) -> None:
        codes, texts = self.columns[at].distinct()
        wanted = {tidy(value).lower() for value in values}
        for value in sorted(wanted - {text.lower() for text in texts}):
            hint = suggestion(value, texts[:20])
            raise InputError(f"`where`: no row has '{value}' as {self.table.headings[at]}; {hint}")
        kept = np.array([text.lower() in wanted for text in texts], bool)[codes] != drop
        self.table.skip(f"filtered by {self.table.headings[at]}", self.columns[at].lines[~kept])
        self.columns = {at: column.only(kept) for at, column in self.columns.items()}

    def skip(self, reason: str, rows: Mask) -> None:
        self.table.skip(reason, self.main.lines[rows & self.kept])
        self.kept &= ~rows

    def _need_rows(self) -> None:
        if not self.kept.any():
            raise InputError("has no rows of times left to read")

    def reject(self, column: Column, wrong: Mask, problem: str) -> None:
        wrong = wrong & self.kept
        if wrong.any() and (wrong == self.kept).all():
            remedy = "write times as 2026-03-01 08:30, or pass `time_column` or `time_unit`"
            if self.count_at is not None and column is self.columns[self.count_at]:
                remedy = "pass another `count_column`, or `count_column='none'`"
            elif "date" in self.roles and column is self.columns[self.roles["date"]]:
                remedy = "pass another `date_column`, or `date_column='none'`"
            raise InputError(f"{column.refused(wrong, problem)}; no row can be read; {remedy}")
        if wrong.any() and not self.hints.skip_unreadable:
            such = "it" if wrong.sum() == 1 else f"these {wrong.sum():,} rows"
            raise InputError(
                f"{column.refused(wrong, problem)}; mend {such}, or pass `skip_unreadable=True`"
            )
        self.skip("unreadable", wrong)

    def skip_what_is_no_data(self) -> None:
        timeless = np.isnan(self.times.local)
        if timeless.any():
            self._skip_by_words(timeless)
            self._skip_unnamed_total(timeless)
        for fault in sorted(self.times.faults, key=lambda each: (each[1] & self.kept).argmax()):
            self.reject(*fault)
        self._need_rows()

    def _skip_by_words(self, timeless: Mask) -> None:
        for at in self.roles.values():
            codes, texts = self.columns[at].only(timeless).distinct()
            reasons = [_no_data(text, self.table.headings[at]) for text in texts]
            for reason in dict.fromkeys(filter(None, reasons)):
                rows = timeless.copy()
                rows[timeless] = np.array([each == reason for each in reasons])[codes]
                self.skip(reason, rows)

    def _skip_unnamed_total(self, timeless: Mask) -> None:
        """A last row without a time is a total, in any language, if it sums the rest."""
        at = self.candidates.likely if self.count_at is None else self.count_at
        if at is not None and timeless[-1] and self.kept[-1] and len(timeless) > 2:
            counts = self.table.numbers(self.columns[at])
            worded = not re.search(r"\d", self.main.texts[-1])
            if worded and np.isclose(counts[-1], counts[~timeless].sum(), rtol=1e-9):
                self.skip("total", np.arange(len(counts)) == len(counts) - 1)

    def keep_days(self) -> None:
        first, last = (self.hints.day or day for day in (self.hints.first_day, self.hints.last_day))
        if not (first or last):
            return self._refuse_strays()
        if not self.times.dated:
            raise InputError("has no dates, so `day`, `first_day` and `last_day` cannot be applied")
        local = self.times.local
        day = local // DAY + EPOCH.toordinal()
        inside = ((first or date.min).toordinal() <= day) & (day <= (last or date.max).toordinal())
        if not (inside & self.kept).any():
            days = f"on {first}" if first == last else "on those days"
            start, end = (
                self.times.shown(each(local[self.kept]))[:10] for each in (np.min, np.max)
            )
            raise InputError(f"has nothing {days}; it runs from {start} to {end}")
        self.skip("on another day", ~inside)

    def _refuse_strays(self) -> None:
        """One row from a clock that was never set would stretch a month over years."""
        if not self.times.dated:
            return
        local = self.times.local
        low, high = np.quantile(local[self.kept], [0.02, 0.98], method="nearest")
        margin = max(high - low, 30 * DAY)
        strays = self.kept & ((local < low - margin) | (local > high + margin))
        if strays.any():
            rest = local[self.kept & ~strays]
            first, last = self.times.shown(rest.min())[:10], self.times.shown(rest.max())[:10]
            raise InputError(
                f"{self.main.refused(strays, 'is far from the other times')}; say which days "
                f"count, as in `first_day={first!r}` `last_day={last!r}`"
            )


def _no_data(text: str, heading: str) -> str | None:
    """Why a row with this in place of its time is no data, if it is not."""
    if MISSING.fullmatch(text):
        return None
    if is_comment(text):
        return "comment"
    if TOTAL_OR_NAME.fullmatch(text):
        return "total"
    return "headings again" if text == heading else None
