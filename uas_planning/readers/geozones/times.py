"""When a geozone is in force. A time that cannot be resolved is widened, and never narrowed."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

from uas_planning.readers.json_files import as_code, as_dict, as_list, quoted

Window = tuple[datetime | None, datetime | None]
"""The first and the last moment of a flight, each with its offset. None leaves that side open."""

_HOUR, _DAY, _WEEK = 3_600, 86_400, 604_800
_DAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_A_MONDAY = datetime(1970, 1, 5, tzinfo=UTC).timestamp()
# The offsets from UTC of the first and the last clocks on Earth to show any one time.
_FIRST_CLOCK, _LAST_CLOCK = 14 * _HOUR, -12 * _HOUR
_CLOCK = re.compile(
    r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(Z|([+-])([01]\d):?([0-5]\d)?)?"
)


class Weekly(NamedTuple):
    """A span that recurs. It begins `start` seconds after each Monday does in UTC."""

    start: float
    seconds: float

    def meets(self, first: float, last: float) -> bool:
        since = (first - _A_MONDAY - self.start) % _WEEK
        return since <= self.seconds or last - first >= _WEEK - since


@dataclass(frozen=True)
class TimePeriod:
    """From `start` to `end`, as POSIX times, and only within `schedule` if there is one."""

    start: float = -math.inf
    end: float = math.inf
    schedule: tuple[Weekly, ...] = ()

    def meets(self, first: float, last: float) -> bool:
        first, last = max(first, self.start), min(last, self.end)
        if first > last:
            return False
        if not self.schedule or last - first >= _WEEK:
            return True
        return any(each.meets(first, last) for each in self.schedule)


ALWAYS = TimePeriod()


def seconds_of(window: Window) -> tuple[float, float]:
    first, last = window
    return first.timestamp() if first else -math.inf, last.timestamp() if last else math.inf


def periods_of(applicability: Any, doubts: list[str]) -> tuple[TimePeriod, ...]:
    """From ED-269's `applicability` or ED-318's `limitedApplicability`. Adds to `doubts`."""
    return tuple(_period(each, doubts) for each in as_list(applicability)) or (ALWAYS,)


def _period(entry: Any, doubts: list[str]) -> TimePeriod:
    if not isinstance(entry, dict):
        doubts.append(f"its times, {quoted(entry)}, cannot be read, so it counts as in force")
        return ALWAYS
    if as_code(entry.get("permanent")) in ("YES", "TRUE"):
        return ALWAYS
    dates = between(entry.get("startDateTime"), entry.get("endDateTime"), doubts)
    daily = as_list(entry.get("schedule") or entry.get("dailyPeriod"))
    schedule = tuple(span for each in daily for span in _spans(as_dict(each), doubts))
    return TimePeriod(dates.start, dates.end, schedule)


def between(start: Any, end: Any, doubts: list[str]) -> TimePeriod:
    period = TimePeriod(_moments(start, doubts)[0], _moments(end, doubts)[1])
    if period.start > period.end:
        doubts.append("it ends before it starts, so it counts as in force on any date")
        return ALWAYS
    return period


def _moments(value: Any, doubts: list[str]) -> tuple[float, float]:
    """The earliest and the latest that it may mean."""
    if value in (None, ""):
        return -math.inf, math.inf
    try:
        time = datetime.fromisoformat(text := as_code(value))
    except ValueError:
        doubts.append(f"its date {quoted(value)} cannot be read, so that sets no limit")
        return -math.inf, math.inf
    if time.tzinfo:
        return time.timestamp(), time.timestamp()
    doubts.append("its dates have no offset from UTC, so they hold in every time zone")
    seconds, whole_day = time.replace(tzinfo=UTC).timestamp(), len(text) <= len("2027-03-01")
    return seconds - _FIRST_CLOCK, seconds - _LAST_CLOCK + _DAY * whole_day


def _spans(daily: dict[str, Any], doubts: list[str]) -> list[Weekly]:
    start, end = (_CLOCK.fullmatch(as_code(daily.get(key))) for key in ("startTime", "endTime"))
    by_daylight = daily.get("startEvent") or daily.get("endEvent")
    if by_daylight or not (start and end):
        cause = "goes by daylight" if by_daylight else "has no hours that can be read"
        doubts.append(f"its schedule {cause}, so it counts as in force at all hours")
        return [Weekly(0, _WEEK)]
    if start[4] and end[4]:
        first, last, slack = _clock(start) - _offset(start), _clock(end) - _offset(end), 0
    else:
        doubts.append("its hours have no offset from UTC, so they hold in every time zone")
        first, last = _clock(start) - _FIRST_CLOCK, _clock(end) - _FIRST_CLOCK
        slack = _FIRST_CLOCK - _LAST_CLOCK
    seconds = ((last - first) % _DAY or _DAY) + slack
    return [Weekly(day * _DAY + first, seconds) for day in _days(daily.get("day"), doubts)]


def _days(value: Any, doubts: list[str]) -> list[int]:
    names = {as_code(each) for each in as_list(value)}
    if not names or names - {*_DAYS, "ANY"}:
        doubts.append(f"its days, {quoted(value)}, cannot be read, so every day counts")
        names = {"ANY"}
    return [day for day, name in enumerate(_DAYS) if names & {name, "ANY"}]


def _clock(time: re.Match[str]) -> float:
    return int(time[1]) * _HOUR + int(time[2]) * 60 + float(time[3] or 0)


def _offset(time: re.Match[str]) -> int:
    seconds = int(time[6] or 0) * _HOUR + int(time[7] or 0) * 60
    return -seconds if time[5] == "-" else seconds
