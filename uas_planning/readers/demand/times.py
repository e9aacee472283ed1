"""The time of each row of a log, put together from its columns."""

from dataclasses import dataclass, field

import numpy as np

from uas_env import InputError
from uas_planning.readers.demand.hints import DAY, Hints
from uas_planning.readers.demand.number_times import NumberTimes, read_days, read_number_times
from uas_planning.readers.demand.text_times import read_text_times
from uas_planning.readers.tables.cells import Column, Mask, Numbers
from uas_planning.readers.tables.table import TableFile

_LATEST = 231 * 366 * DAY  # The end of 2200, and a little more.


@dataclass(eq=False)
class Times:
    """In seconds: `local` as the log's clock showed it, and `elapsed` free of clock changes.

    Both count from 1970 if the log is `dated`. They are NaN in the rows that have one of `faults`.
    """

    local: Numbers
    elapsed: Numbers
    units: list[str] = field(default_factory=list)
    dated: bool = False
    zone: str | None = None
    date_order: str | None = None
    faults: list[tuple[Column, Mask, str]] = field(default_factory=list)

    def spoil(self, column: Column, wrong: Mask, problem: str) -> None:
        if wrong.any():
            self.faults.append((column, wrong, problem))
            self.local[wrong] = np.nan


def read_times(
    table: TableFile, roles: dict[str, Column], numeric: set[str], hints: Hints
) -> Times:
    """`numeric` names the roles whose columns hold plain numbers."""
    return _Reader(table, roles, numeric, hints).read()


class _Reader:
    """Adds the part that each column holds to the local time."""

    def __init__(
        self, table: TableFile, roles: dict[str, Column], numeric: set[str], hints: Hints
    ) -> None:
        self.table, self.roles, self.numeric, self.hints = table, roles, numeric, hints
        self.main = next(iter(roles.values()))
        size = len(self.main.texts)
        self.times = Times(np.zeros(size), np.zeros(0))
        self.offsets = np.full(size, np.nan)
        self.has_days = "date" in roles or "year" in roles

    def read(self) -> Times:
        if "year" in self.roles:
            year, month, day = (self._numbers(role) for role in ("year", "month", "day"))
            self._add_numbers(self.roles["day"], read_days(year * 1e4 + month * 100 + day))
        for role in ("date", "time"):
            if role in self.numeric:
                self._add_numbers(self.roles[role], self._counted(role))
            elif role in self.roles:
                self._add_text(role)
        for role, seconds in (("minute", 60), ("second", 1)):
            if role in self.roles:
                self.times.local += self._numbers(role) * seconds
        self.times.spoil(self.main, np.abs(self.times.local) > _LATEST, "is too far off for a time")
        self._place_in_zone()
        return self.times

    def _numbers(self, role: str) -> Numbers:
        numbers = self.table.numbers(self.roles[role])
        self.times.spoil(self.roles[role], np.isnan(numbers), "is not a number")
        return numbers

    def _counted(self, role: str) -> NumberTimes:
        column, unit = self.roles[role], self.hints.time_unit
        numbers = self.table.numbers(column)
        if role == "date" and ("time" in self.roles or unit is None):
            return read_days(numbers)
        return read_number_times(
            column, numbers, unit, role == "time" and self.has_days, self.table.notes
        )

    def _add_numbers(self, column: Column, counted: NumberTimes) -> None:
        self.times.local += counted.seconds
        self.times.units.append(counted.unit)
        self.times.dated |= counted.origin is not None
        self.times.spoil(column, np.isnan(counted.seconds), f"is not a time in {counted.unit}")
        if counted.origin == "UTC":
            self.offsets[:] = 0

    def _add_text(self, role: str) -> None:
        column, times = self.roles[role], self.times
        written = read_text_times(column, self.hints.date_order)
        has_date, has_clock = ~np.isnan(written.dates), ~np.isnan(written.clocks)
        if len(written.zone_names) > 1 and not self.hints.time_zone:
            names = " and ".join(written.zone_names[:2])
            raise InputError(f"its times are in {names}; name the place with `time_zone`")
        gives_date = role == "date" or (not self.has_days and 2 * has_date.sum() >= has_clock.sum())
        gives_clock = role == "time" or "time" not in self.roles
        order = f" in the order {written.date_order}" if written.date_order else ""
        problem = "is not a time" if gives_clock else "is not a date"
        times.spoil(column, ~(has_date | has_clock), f"{problem}{order}")
        if gives_date:
            times.local += written.dates
            times.dated, times.date_order = True, written.date_order
            times.spoil(column, has_clock & ~has_date, "has no date, as other rows have")
        elif not self.has_days:
            times.spoil(column, has_date, "has a date, as other rows have not")
        if gives_clock:
            times.local += np.nan_to_num(written.clocks)
            self.offsets = written.offsets
            self._check_clocks(column, has_date & ~has_clock, written.clocks)
        if not (gives_date or self.has_days):
            self._pass_midnight(column)
        parts = {"dates": gives_date, "clock times": gives_clock and has_clock.any()}
        times.units += [part for part, given in parts.items() if given]

    def _check_clocks(self, column: Column, bare: Mask, clocks: Numbers) -> None:
        """Some programs write midnight as a bare date, but then they never write it out."""
        if not bare.any() or np.isnan(clocks).all():
            return
        on_the_quarter = not (clocks % 900 > 0).any()
        if on_the_quarter and not (clocks == 0).any() and not self.has_days:
            line = column.lines[bare.argmax()]
            self.table.notes.append(f"a date alone, as on line {line}, is taken as its midnight")
        else:
            self.times.spoil(column, bare, "has no time of day, as other rows have")

    def _pass_midnight(self, column: Column) -> None:
        """In a log of clock times that is in order, a step far back may be a new day."""
        rows = np.flatnonzero(~np.isnan(self.times.local))
        steps = np.diff(self.times.local[rows])
        far_back = steps < -DAY / 2
        in_order = np.sum((steps < 0) & ~far_back) < 0.2 * len(steps)
        if self.hints.past_midnight == "next-day":
            stragglers = steps > DAY * 23 / 24
            self.times.local[rows[1:]] += DAY * (far_back.cumsum() - stragglers.cumsum())
        elif not self.hints.past_midnight and far_back.any() and in_order:
            raise column.refused(
                np.arange(len(column.texts)) == rows[far_back.argmax() + 1],
                "may be on the next day; pass `past_midnight='next-day'` or "
                "`past_midnight='same-day'`",
            )

    def _place_in_zone(self) -> None:
        times, zone = self.times, self.hints.time_zone
        read = ~np.isnan(times.local)
        placed = read & ~np.isnan(self.offsets)
        if zone and not times.dated:
            raise InputError("has no dates, so `time_zone` cannot be applied")
        elapsed = times.local - np.where(placed, self.offsets, 0)
        if zone:
            bare = read & ~placed
            elapsed[bare] = _from_zone(times.local[bare], zone)
            problem = f"came twice, or never, when the clocks changed in {zone}"
            times.spoil(self.main, read & np.isnan(elapsed), problem)
            times.local, times.zone = _to_zone(elapsed, zone), zone
        elif placed.any():
            problem = "has no time zone, as other rows have; pass `time_zone`"
            times.spoil(self.main, read & ~placed, problem)
            times.zone = "as written" if self.offsets[placed].any() else "UTC"
        times.elapsed = np.where(np.isnan(times.local), np.nan, elapsed)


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
