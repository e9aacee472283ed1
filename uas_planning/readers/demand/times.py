"""The time of each row of a log, put together from its columns."""

from datetime import datetime, timedelta

import numpy as np

from uas_env import InputError
from uas_planning.readers.demand.hints import DAY, Hints
from uas_planning.readers.demand.number_times import NumberTimes, read_days, read_number_times
from uas_planning.readers.demand.text_times import read_text_times
from uas_planning.readers.tables.cells import Column, Mask, Numbers
from uas_planning.readers.tables.table import TableFile

EPOCH = datetime(1970, 1, 1)
_LATEST = 231 * 366 * DAY  # The end of 2200, and a little more.


class LogTimes:
    """In seconds: `local` as the log's clock showed it, and `elapsed` free of clock changes.

    Both count from 1970 if the log is `dated`. They are NaN in the rows that have one of `faults`.
    Each column adds its part to `local`. `numeric` names the roles that hold plain numbers.
    """

    def __init__(
        self, table: TableFile, roles: dict[str, Column], numeric: set[str], hints: Hints
    ) -> None:
        self._table, self._roles, self._hints = table, roles, hints
        self._main = next(iter(roles.values()))
        self._has_days = "date" in roles or "year" in roles
        self.local = np.zeros(len(self._main.texts))
        self._offsets = np.full_like(self.local, np.nan)
        self.units: list[str] = []
        self.dated = False
        self.zone = hints.time_zone
        self.date_order: str | None = None
        self.faults: list[tuple[Column, Mask, str]] = []
        if "year" in roles:
            year, month, day = map(self._numbers, ("year", "month", "day"))
            self._add_numbers(roles["day"], read_days(year * 1e4 + month * 100 + day))
        for role in ("date", "time"):
            if role in numeric:
                self._add_numbers(roles[role], self._number_times(role))
            elif role in roles:
                self._add_text(role)
        for role, seconds in (("minute", 60), ("second", 1)):
            if role in roles:
                self.local += self._numbers(role) * seconds
        self._spoil(self._main, np.abs(self.local) > _LATEST, "is too far off for a time")
        self.elapsed = self._place_in_zone()

    def shown(self, local: float) -> str:
        if self.dated:
            return f"{EPOCH + timedelta(seconds=int(local)):%Y-%m-%d %H:%M:%S}"
        return f"{local // 3600:02.0f}:{local // 60 % 60:02.0f}:{local % 60 // 1:02.0f}"

    def _spoil(self, column: Column, wrong: Mask, problem: str) -> None:
        if wrong.any():
            self.faults.append((column, wrong, problem))
            self.local[wrong] = np.nan

    def _numbers(self, role: str) -> Numbers:
        numbers = self._table.numbers(self._roles[role])
        self._spoil(self._roles[role], np.isnan(numbers), "is not a number")
        return numbers

    def _number_times(self, role: str) -> NumberTimes:
        column, unit = self._roles[role], self._hints.time_unit
        numbers = self._table.numbers(column)
        if role == "date" and ("time" in self._roles or unit is None):
            return read_days(numbers)
        beside_date = role == "time" and self._has_days
        return read_number_times(column, numbers, unit, beside_date, self._table.notes)

    def _add_numbers(self, column: Column, part: NumberTimes) -> None:
        self.local += part.seconds
        self.units.append(part.unit)
        self.dated |= part.origin is not None
        self._spoil(column, np.isnan(part.seconds), f"is not a time in {part.unit}")
        if part.origin == "UTC":
            self._offsets[:] = 0

    def _add_text(self, role: str) -> None:
        column = self._roles[role]
        written = read_text_times(column, self._hints.date_order)
        has_date, has_clock = ~np.isnan(written.dates), ~np.isnan(written.clocks)
        if len(written.zone_names) > 1 and not self._hints.time_zone:
            names = " and ".join(written.zone_names[:2])
            raise InputError(f"its times are in {names}; name the place with `time_zone`")
        gives_date = role == "date" or (
            not self._has_days and 2 * has_date.sum() >= has_clock.sum()
        )
        gives_clock = role == "time" or "time" not in self._roles
        order = f" in the order {written.date_order}" if written.date_order else ""
        problem = "is not a time" if gives_clock else "is not a date"
        self._spoil(column, ~(has_date | has_clock), f"{problem}{order}")
        if gives_date:
            self.local += written.dates
            self.dated, self.date_order = True, written.date_order
            self._spoil(column, has_clock & ~has_date, "has no date, as other rows have")
        elif not self._has_days:
            self._spoil(column, has_date, "has a date, as other rows have not")
        if gives_clock:
            self.local += np.nan_to_num(written.clocks)
            self._offsets = written.offsets
            self._check_clocks(column, has_date & ~has_clock, written.clocks)
        if not (gives_date or self._has_days):
            self._pass_midnight(column)
        parts = {"dates": gives_date, "clock times": gives_clock and has_clock.any()}
        self.units += [part for part, given in parts.items() if given]

    def _check_clocks(self, column: Column, bare: Mask, clocks: Numbers) -> None:
        """Some programs write midnight as a bare date, but then they never write it out."""
        if not bare.any() or np.isnan(clocks).all():
            return
        on_the_quarter = not (clocks % 900 > 0).any()
        if on_the_quarter and not (clocks == 0).any() and not self._has_days:
            line = column.lines[bare.argmax()]
            self._table.notes.append(f"a date alone, as on line {line}, is taken as its midnight")
        else:
            self._spoil(column, bare, "has no time of day, as other rows have")

    def _pass_midnight(self, column: Column) -> None:
        """In a log of clock times that is in order, a step far back may be a new day."""
        rows = np.flatnonzero(~np.isnan(self.local))
        steps = np.diff(self.local[rows])
        far_back = steps < -DAY / 2
        in_order = np.sum((steps < 0) & ~far_back) < 0.2 * len(steps)
        if self._hints.past_midnight == "next-day":
            stragglers = steps > DAY * 23 / 24
            self.local[rows[1:]] += DAY * (far_back.cumsum() - stragglers.cumsum())
        elif not self._hints.past_midnight and far_back.any() and in_order:
            raise column.refused(
                np.arange(len(column.texts)) == rows[far_back.argmax() + 1],
                "may be on the next day; pass `past_midnight='next-day'` or "
                "`past_midnight='same-day'`",
            )

    def _place_in_zone(self) -> Numbers:
        """The times elapsed. With a `time_zone`, the local times become those of that place."""
        zone = self.zone
        read = ~np.isnan(self.local)
        placed = read & ~np.isnan(self._offsets)
        if zone and not self.dated:
            raise InputError("has no dates, so `time_zone` cannot be applied")
        elapsed = self.local - np.where(placed, self._offsets, 0)
        if zone:
            bare = read & ~placed
            elapsed[bare] = _from_zone(self.local[bare], zone)
            problem = f"came twice, or never, when the clocks changed in {zone}"
            self._spoil(self._main, read & np.isnan(elapsed), problem)
            self.local = _to_zone(elapsed, zone)
        elif placed.any():
            problem = "has no time zone, as other rows have; pass `time_zone`"
            self._spoil(self._main, read & ~placed, problem)
            self.zone = "as written" if self._offsets[placed].any() else "UTC"
        return np.where(np.isnan(self.local), np.nan, elapsed)


def _from_zone(local: Numbers, zone: str) -> Numbers:
    """An hour that came twice is told apart by the order of the rows, where that shows it."""
    import pandas as pd

    whole = np.floor(local)
    times = pd.DatetimeIndex(whole.astype(np.int64).astype("datetime64[s]"))

    def utc(first_time: bool) -> Numbers:
        placed = times.tz_localize(
            zone, ambiguous=np.full(len(times), first_time), nonexistent="NaT"
        )
        return np.where(placed.isna(), np.nan, placed.as_unit("s").asi8)

    elapsed, later = utc(True), utc(False)
    twice = np.flatnonzero(np.abs(later - elapsed) > 0)
    for rows in (twice[whole[twice] // DAY == day] for day in np.unique(whole[twice] // DAY)):
        steps = np.diff(local[rows])
        back = np.flatnonzero(steps <= 0 if len(rows) == 2 else steps < 0)
        if len(back) == 1:
            elapsed[rows[back[0] + 1 :]] = later[rows[back[0] + 1 :]]
        else:
            elapsed[rows] = np.nan
    return elapsed + (local - whole)


def _to_zone(elapsed: Numbers, zone: str) -> Numbers:
    import pandas as pd

    whole = np.nan_to_num(elapsed).astype(np.int64)
    times = pd.DatetimeIndex(whole.astype("datetime64[s]"), tz="UTC").tz_convert(zone)
    return elapsed + (times.tz_localize(None).as_unit("s").asi8 - whole)
