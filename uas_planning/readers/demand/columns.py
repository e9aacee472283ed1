"""Which columns of a log hold its times and its counts, by their headings and first cells."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from uas_env import InputError
from uas_planning.readers.demand.hints import Hints
from uas_planning.readers.messages import listing
from uas_planning.readers.tables.cells import MISSING, TIME, is_number
from uas_planning.readers.tables.table import TableFile


def _any_word(choices: str) -> re.Pattern[str]:
    return re.compile(rf"\b({choices})\b")


_THINGS = (
    "requests|demand|flights|trips|orders|arrivals|deliveries|rides|rentals|pickups|departures"
)
_THING = "request|flight|trip|order|arrival|delivery|ride|rental|pickup|departure"
_HOW_MANY = "n|no|nr|num|number|total|count|cnt|sum"
_SURE_COUNT = re.compile(
    rf"(total )?(count|counts|cnt|anzahl)|(({_HOW_MANY}) ?(of )?)?({_THINGS})( count| total)?"
    rf"|({_THING}) ?(count|cnt)"
)
_LIKELY_COUNT = _any_word(f"value|n|^number$|count|cnt|qty|quantity|volume|{_THINGS}")
_DOUBTFUL_COUNT = _any_word(
    "per|rate|cum|cumulative|running|avg|average|mean|pct|percent|share|passenger|item|seat"
)
_ID = re.compile(r"(.* )?(id|index|no|code|key|zip)|.+ number|#|order|trip|request|row|instant|")
_MEASURE = _any_word(
    "(discount|price|cost|fee|tip|revenue|weight|kg|lb|distance|km|lat|latitude|lon|lng|longitude"
    "|temp|temperature|speed|rating|age|altitude)s?|fare|tax(es)?|miles|humidity|priority"
    f"|usd|eur|gbp|({_THING}|basket) (value|amount)"
)
# Three digits after a mark may be thousands.
_NOT_A_COUNT = re.compile(r"^[-−]|[.,](?!0*$|\d{3}$)\d+$|^0[.,]0*[1-9]")
_DURATION = re.compile(
    r"duration|\b(taken|elapsed|wait\w*|delay|travel|prep\w*|lead|trip (time|sec))"
)
_ENDING = re.compile(
    r"drop|\b(end|ended|endtime|stop\w*|to|until|deliver(ed|y)|arriv\w+|finish\w*|complet\w+"
    r"|return\w*|updated|export\w*|modified|closed|cancel\w*|due|ready|birth\w*|landed|landing)\b"
)
_TIMELY = re.compile(
    r"time|\b(t|ts|epoch|unix|start|when|at|created|(milli)?seconds?|secs?|ms|minutes?|mins?"
    r"|hours?|hr|slot)\b"
)
_ENDS_IN_TIME = re.compile(r"(time|timestamp|hour)$")
_DATED = re.compile(r"(.* )?(date|datum|dteday)|day( (no|number|index))?")
HOUR = re.compile(
    r"((start|pickup|order|request) )?(hour|hr|hh|h|stunde|heure|hora)( of( the)? day)?"
)
_PARTS = {
    "year": re.compile("year|yyyy"),
    "month": re.compile("month|mnth"),
    "day": re.compile("day( of month)?"),
    "minute": re.compile("minute|min"),
    "second": re.compile("second|sec"),
}
_CALENDAR = re.compile("weekday|dow|(.* )?day of week|(.* )?dow|week|month|mnth|day of month")
_LABELS_READ = 4
_HEADINGS_SHOWN = 8


def words(heading: str) -> str:
    """`pickupTime_UTC` as `pickup time utc`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


@dataclass(frozen=True)
class CountColumns:
    """`sure` holds counts by its name. Any of `possible` may, and `likely` does if times are even.

    `labels` may tell apart the rows of one period, as a depot does.
    """

    sure: int | None = None
    likely: int | None = None
    possible: list[int] = field(default_factory=list)
    countable: list[int] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)


class ColumnFinder:
    """Chooses among the columns of a table, and adds to its notes what it passed over."""

    def __init__(self, table: TableFile, hints: Hints) -> None:
        self._table, self._hints = table, hints
        self._words = [words(heading) for heading in table.headings]
        self._kinds = [self._kind(at) for at in range(len(self._words))]

    def listed(self, indices: list[int]) -> str:
        return listing([self._table.headings[at] for at in indices], _HEADINGS_SHOWN)

    def times(self) -> dict[str, int]:
        """The columns that make up a time, by role: time, date, or one of `_PARTS`."""
        time, date = self._named("time_column"), self._named("date_column")
        if time is not None and date is None and self._kinds[time] == "date":
            time, date = None, time
        if time is None and self._hints.time_column != "none":
            time = self._find_time(date)
        roles = {} if time is None else {"time": time}
        if date is not None and date != time:
            roles["date"] = date
        elif self._hints.date_column != "none" and (time is None or not self._is_whole(time)):
            roles |= self._find_date(time)
        elif self._hints.time_column is None and time is not None:
            self._note_passed_over("time_column", [time], self._other_days(time))
        if not roles:
            among = self.listed(list(range(len(self._words))))
            raise InputError(f"found no times among {among}; name their column with `time_column`")
        if time is not None and HOUR.fullmatch(self._words[time]) and self._kinds[time] == "number":
            roles |= {} if "max" in self._words else self._parts("minute", "second")
        return roles

    def counts(self, taken: list[int], keys: Sequence[int] = ()) -> CountColumns:
        if self._hints.count_column == "none":
            return CountColumns()
        others = [at for at in range(len(self._words)) if at not in (*taken, *keys)]
        sure = self._named("count_column")
        if sure in taken:
            raise InputError(f"`count_column`: '{self._hints.count_column}' holds the times")
        if sure is None:
            named = [at for at in others if _SURE_COUNT.fullmatch(self._words[at])]
            if len(named) > 1:
                raise self.which_count(named)
            sure = named[0] if named else None
        ids = [at for at in others if at != sure and self._is_id(at)]
        numeric = [at for at in others if self._kinds[at] == "number" and at not in ids]
        possible = self._without(numeric, _MEASURE, _DURATION)
        if sure is not None:
            labels = [at for at in others if self._kinds[at] == "text"] + ids + possible
            labels = [at for at in dict.fromkeys(labels) if at != sure]
            return CountColumns(sure=sure, labels=labels[:_LABELS_READ])
        countable = self._with(possible, _LIKELY_COUNT)
        best = countable or possible
        alone = len(best) == 1 and not ids and not _DOUBTFUL_COUNT.search(self._words[best[0]])
        alone = alone and not self._counts_up(best[0])
        return CountColumns(
            likely=best[0] if alone else None, possible=possible, countable=countable
        )

    def which_count(self, indices: list[int]) -> InputError:
        """Users follow an example, so only a column that is headed as a count is one."""
        otherwise = "pass `count_column='none'` if each row is one request"
        headed = [at for at in indices if self._is_headed_as_count(at)]
        if not headed:
            unsure = "any of " * (len(indices) > 1) + self.listed(indices)
            return InputError(
                f"the rows may be periods, but nothing shows that {unsure} counts "
                f"requests; {otherwise}, or name a column that does with `count_column`"
            )
        any_of, first = "any of " * (len(headed) > 1), self._table.headings[headed[0]]
        return InputError(
            f"the counts may be in {any_of}{self.listed(headed)}; name their column, as in "
            f"`count_column={first!r}`, or {otherwise}"
        )

    def _is_headed_as_count(self, at: int) -> bool:
        heading = self._words[at]
        likely = _LIKELY_COUNT.search(heading) and not _DOUBTFUL_COUNT.search(heading)
        return bool(_SURE_COUNT.fullmatch(heading) or (likely and self.looks_counted(at)))

    def looks_counted(self, at: int) -> bool:
        """A forecast of trips may have fractions, but other such numbers suggest a measurement."""
        is_of_things = re.search(rf"\b({_THINGS})\b", self._words[at])
        return bool(is_of_things) or not any(map(_NOT_A_COUNT.search, self._cells(at)))

    def _named(self, argument: str) -> int | None:
        heading = getattr(self._hints, argument)
        return None if heading in (None, "none") else self._table.index_of(heading, argument)

    def is_numeric(self, at: int) -> bool:
        return self._kinds[at] == "number"

    def _cells(self, at: int) -> list[str]:
        return [cell for cell in self._table.sample(at) if not MISSING.fullmatch(cell)]

    def _kind(self, at: int) -> str:
        """A stamp has a date and a clock time. A column of midnights is one of dates."""
        kinds = Counter(map(_kind_of, self._cells(at)))
        if kinds["stamp"]:
            kinds["stamp"] += kinds.pop("date", 0)
        values = [kind for kind, _ in kinds.most_common() if kind != "text" and kinds[kind]]
        if values and 3 * kinds[values[0]] >= kinds["text"]:
            return values[0]
        return "text" if kinds else "empty"

    def _is_id(self, at: int) -> bool:
        unnamed = not _LIKELY_COUNT.search(self._words[at])
        return bool(_ID.fullmatch(self._words[at])) or (unnamed and self._counts_up(at))

    def _counts_up(self, at: int) -> bool:
        cells = self._cells(at)
        whole = len(cells) > 2 and all(cell.isdecimal() and len(cell) < 20 for cell in cells)
        return whole and all(int(later) - int(earlier) == 1 for earlier, later in pairwise(cells))

    def _is_whole(self, at: int) -> bool:
        """Whether the column needs no date beside it: it has its own, or counts from 1970."""
        if self._kinds[at] != "number":
            return self._kinds[at] == "stamp"
        return self._hints.time_unit == "excel" or any(
            re.match(r"\d{9}", cell) for cell in self._cells(at)[:1]
        )

    def _with(self, indices: list[int], pattern: re.Pattern[str]) -> list[int]:
        return [at for at in indices if pattern.search(self._words[at])]

    def _without(self, indices: list[int], *patterns: re.Pattern[str]) -> list[int]:
        return [at for at in indices if not any(each.search(self._words[at]) for each in patterns)]

    def _of_kind(self, *kinds: str) -> list[int]:
        found = [at for at, kind in enumerate(self._kinds) if kind in kinds]
        return self._without(found, _DURATION)

    def _find_time(self, date: int | None) -> int | None:
        numbers = self._of_kind("number")
        timely = self._without(self._with(numbers, _TIMELY), _MEASURE, _LIKELY_COUNT)
        timely = [at for at in timely if not _ID.fullmatch(self._words[at])]
        hours = [at for at in numbers if HOUR.fullmatch(self._words[at])]
        epochs = [at for at in timely if self._is_whole(at)]
        written = self._of_kind("clock", "stamp")
        unread = self._with(self._with(self._of_kind("text", "empty"), _TIMELY), _ENDS_IN_TIME)
        lone = numbers if len(self._kinds) == 1 and not _LIKELY_COUNT.search(self._words[0]) else []
        tiers = [written or epochs, epochs, hours, timely, unread, lone]
        tiers = [[at for at in tier if at != date] for tier in tiers]
        if date is not None:
            tiers.insert(0, self._of_kind("clock"))
        found = next(filter(None, tiers), [])
        if found and not self._starts(found):  # When a trip ended is the last resort.
            found = found + next(filter(None, map(self._starts, tiers)), [])
        return self._one(found, "time_column")

    def _find_date(self, time: int | None) -> dict[str, int]:
        dates = [at for at in self._of_kind("date") if at != time]
        if not dates and len(parts := self._parts("year", "month", "day")) == 3:
            return parts
        others = [at for at in range(len(self._words)) if at != time and self._cells(at)]
        dates = dates or [at for at in others if _DATED.fullmatch(self._words[at])]
        calendar = [at for at in others if _CALENDAR.fullmatch(self._words[at])]
        varying = [at for at in calendar if len(set(self._cells(at))) > 1]
        is_dated = any(self._kinds[at] == "date" or "dat" in self._words[at] for at in dates)
        if varying and not is_dated:
            raise InputError(
                f"has {self.listed(varying)} but no dates; name a column of dates or numbered days "
                "with `date_column`, or pass `date_column='none'` to lay all rows on one day"
            )
        date = self._one(dates, "date_column")
        return {} if date is None else {"date": date}

    def _parts(self, *roles: str) -> dict[str, int]:
        numbers = self._of_kind("number")
        return {r: at for r in roles for at in numbers if _PARTS[r].fullmatch(self._words[at])}

    def _starts(self, indices: list[int]) -> list[int]:
        return self._without(indices, _ENDING)

    def _one(self, found: list[int], argument: str) -> int | None:
        """A request is made when a trip starts, so a column of endings gives way."""
        starts = self._starts(found) or found
        if len(starts) > 1:
            raise InputError(
                f"the {argument[:4]}s of the requests may be in any of {self.listed(starts)}; "
                f"choose one, as in `{argument}={self._table.headings[starts[0]]!r}`"
            )
        self._note_passed_over(argument, starts, [at for at in found if at not in starts])
        return starts[0] if starts else None

    def _other_days(self, time: int) -> list[int]:
        """The columns of dates that do not merely repeat the day of a column of times."""
        times = self._table.sample(time)
        dates = self._starts(self._of_kind("date"))
        return [at for at in dates if not all(map(str.startswith, times, self._table.sample(at)))]

    def _note_passed_over(self, argument: str, taken: list[int], passed: list[int]) -> None:
        if passed:
            self._table.notes.append(
                f"{argument[:4]}s are taken from {self.listed(taken)}, "
                f"not from {self.listed(passed)}; `{argument}` chooses"
            )


def _kind_of(cell: str) -> str:
    if not (time := TIME.fullmatch(cell)):
        return "number" if is_number(cell) else "text"
    if not time["date"]:
        return "clock"
    hour = int(time["hour"] or 0)
    hour = hour % 12 if (time["half"] or "p")[0] in "aA" else hour
    return "stamp" if hour or int(time["minute"] or 0) or int(time["second"] or 0) else "date"
