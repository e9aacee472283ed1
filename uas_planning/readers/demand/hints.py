"""What a user may say about a log, where the log does not say so itself."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from zoneinfo import ZoneInfo

from uas_env import InputError
from uas_planning.readers.tables.table import Dialect

DAY = 86_400
SECONDS_IN = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": float(DAY),
}
_CHOICES = {
    "time_unit": (*SECONDS_IN, "excel", "digits", "hhmm"),
    "date_order": ("dmy", "mdy", "ymd"),
    "past_midnight": ("next-day", "same-day"),
    "repeats": ("add", "first"),
}


@dataclass(frozen=True, kw_only=True)
class Hints(Dialect):
    """Each is a flag of `uas-env demand`, and docs/reference/demand.md explains them.

    `where` gives the values to keep for each column; a heading that ends in ! drops them instead.
    """

    time_column: str | None = None
    date_column: str | None = None
    count_column: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    past_midnight: str | None = None
    repeats: str | None = None
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    day: date | None = None
    first_day: date | None = None
    last_day: date | None = None
    skip_unreadable: bool = False
    route: Sequence[str] = ()
    route_column: str | None = None
    origin_column: str | None = None
    destination_column: str | None = None
    within: float | None = None

    @property
    def splits(self) -> bool:
        """Whether it says how to split the rows between routes."""
        columns = (self.route_column, self.origin_column, self.destination_column, self.within)
        return any(each is not None for each in columns)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"`{name}` must be one of {', '.join(choices)}")
        if self.day and (self.first_day or self.last_day):
            raise InputError("pass either `day`, or `first_day` and `last_day`")
        if self.route and self.splits:
            raise InputError("`route` gives a route every row, so there is nothing to split")
        if self.route_column and (self.origin_column or self.destination_column):
            raise InputError("pass either `route_column`, or `origin_column` and its like")
        if self.within is not None and not 0 < self.within < math.inf:
            raise InputError("`within` must be a number of metres above 0")
        try:
            if self.time_zone is not None:
                ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f"`time_zone`: '{self.time_zone}' is not known; name it like Europe/Paris"
            ) from None
