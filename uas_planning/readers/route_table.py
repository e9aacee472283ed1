"""A table of routes: a name, two points and a demand in each row."""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from uas_env import InputError, ScenarioWarning
from uas_env.scenarios import MAX_ROUTES, MIN_MEAN_RATE
from uas_planning.readers.maps.earth import LonLat
from uas_planning.readers.tables.cells import Column, Numbers, tidy
from uas_planning.readers.tables.table import Dialect, TableFile, open_table
from uas_planning.readers.tables.trip_columns import (
    SIDES,
    headed,
    name_columns,
    named_columns,
    point_columns,
)

_SECONDS_IN = {"slot": None, "minute": 60, "hour": 3_600, "day": 86_400}
_THINGS = "(demand|(arrival)?rate|flights|requests|trips|orders|deliveries|uas)"
_HEADINGS = {
    "slot": f"arrivalrate|lambda|λ|{_THINGS}?(per|a)?slot",
    "minute": f"{_THINGS}?per(minute|min)|{_THINGS}(minute|min)",
    "hour": f"{_THINGS}?per(hour|hr|h)|{_THINGS}(hour|hr|h)|hourly{_THINGS}",
    "day": f"{_THINGS}?perday|{_THINGS}day|daily{_THINGS}",
}
_LONGEST_NAME = 200
_NAME = re.compile(rf"[^\x00-\x1f\x7f-\x9f]{{1,{_LONGEST_NAME}}}")


@dataclass(frozen=True, kw_only=True)
class RouteTableHints(Dialect):
    """What the user says of a table of routes. docs/reference/routing.md explains each."""

    origin_column: str | None = None
    destination_column: str | None = None
    demand_column: str | None = None
    demand_unit: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.demand_unit not in (None, *_SECONDS_IN):
            raise InputError(f"`demand_unit` must be one of {', '.join(_SECONDS_IN)}")


@dataclass(frozen=True)
class RouteRow:
    """One row. `ends` are the names of its two points, if the table gives them."""

    name: str
    line: int
    points: list[LonLat]
    ends: tuple[str, ...] = ()
    demand: float | None = None
    unit: str = "slot"

    @property
    def label(self) -> str:
        """How its description begins. `demand` finds the names of its ends there."""
        return "From {} to {}: ".format(*self.ends) if self.ends else ""

    def rate(self, slot_seconds: float) -> float | None:
        """λ, if the table gives a demand."""
        if self.demand is None:
            return None
        slots = (_SECONDS_IN[self.unit] or slot_seconds) / slot_seconds
        if not MIN_MEAN_RATE <= self.demand / slots <= 1:
            raise InputError(
                f"route {self.name!r} (line {self.line}): its demand must be from "
                f"{MIN_MEAN_RATE * slots:g} to {slots:g} flights per {self.unit}, not "
                f"{self.demand:g}; mend it, or pass another `demand_unit`"
            )
        return round(self.demand / slots, 8)


def read_route_table(path: Path, hints: RouteTableHints) -> list[RouteRow]:
    """The routes of a table. Each thing that had to be assumed is a warning."""
    with open_table(path, hints) as table:
        rows = _rows_in(table, hints)
    notes = [
        f"rows skipped: {each.rows:,} ({each.reason}), from line {each.first_line}"
        for each in table.skipped.values()
    ]
    for note in table.notes + notes:
        warnings.warn(f"{path}: {note}", ScenarioWarning, stacklevel=2)
    return rows


def require_degrees(point: LonLat) -> None:
    first, second = map(abs, point)
    text = f"{point[0]:.10g},{point[1]:.10g}"
    if not math.isfinite(first + second) or max(first, second) > 180 or min(first, second) > 90:
        raise InputError(f"{text} is not LON,LAT in degrees; are these projected coordinates?")
    if second > 90:
        raise InputError(f"{text} has its longitude and latitude swapped; give LON,LAT")


def _rows_in(table: TableFile, hints: RouteTableHints) -> list[RouteRow]:
    axes = [at for side in SIDES for at in _point_columns(table, side, hints)]
    name = (headed(table, "(route)?name") or headed(table, "route|routeid|id|label"))[:1]
    ends = [at for side in SIDES for at in _end_column(table, side)]
    ends = ends if len(ends) == len(SIDES) else []
    demand = _demand_column(table, hints)
    columns = table.read([*axes, *name, *ends, *demand])
    lines = columns[axes[0]].lines.tolist()
    if not 0 < len(lines) <= MAX_ROUTES:
        raise InputError(f"has {len(lines):,} routes; a sky has from 1 to {MAX_ROUTES:,}")
    if unused := [each for at, each in enumerate(table.headings) if at not in columns]:
        hint = "" if demand else "; `demand_column` names one of demand"
        table.notes.append(f"these columns are not used: {', '.join(unused)[:200]}{hint}")
    degrees = np.column_stack([_numbers(table, columns[at]) for at in axes]).tolist()
    places = list(zip(*(_texts(columns[at]) for at in ends), strict=True)) or [()] * len(lines)
    names = _texts(columns[name[0]]) if name else _made_names(table, places)
    _require_distinct(names, lines)
    amounts = _numbers(table, columns[demand[0]]).tolist() if demand else []
    unit = _unit(table, demand[0], amounts, hints) if demand else "slot"
    cells = zip(
        names,
        lines,
        map(_points, degrees, lines),
        places,
        amounts or [None] * len(lines),
        strict=True,
    )
    return [RouteRow(*row, unit) for row in cells]


def _point_columns(table: TableFile, side: str, hints: RouteTableHints) -> list[int]:
    argument = f"{side}_column"
    given = getattr(hints, argument)
    found = named_columns(table, given, argument) if given else point_columns(table, side)
    if len(found) != 2:
        word = "from" if side == "origin" else "to"
        raise InputError(
            f"found no longitude and latitude of the {side}s among "
            f"{', '.join(table.headings)[:200]}; head them {word}_lon and {word}_lat, or name "
            f"both, as in `{argument}='LON,LAT'`"
        )
    return found


def _end_column(table: TableFile, side: str) -> list[int]:
    """A name is preferred to a code."""
    found = name_columns(table, side)
    return sorted(found, key=lambda at: at in headed(table, ".*(id|code)"))[:1]


def _demand_column(table: TableFile, hints: RouteTableHints) -> list[int]:
    if hints.demand_column is not None:
        is_none = hints.demand_column == "none"
        return [] if is_none else [table.index_of(hints.demand_column, "demand_column")]
    found = headed(table, "|".join([_THINGS, *_HEADINGS.values()]))
    if len(found) > 1:
        rivals = [table.headings[at] for at in found]
        raise InputError(
            f"the demand may be in any of {', '.join(rivals)}; choose, as in "
            f"`demand_column={rivals[0]!r}`"
        )
    return found


def _unit(table: TableFile, at: int, amounts: list[float], hints: RouteTableHints) -> str:
    stated = (unit for unit, pattern in _HEADINGS.items() if at in headed(table, pattern))
    if unit := hints.demand_unit or next(stated, None):
        return unit
    if max(amounts) > 1 or min(amounts) == 1:
        raise InputError(
            f"'{table.headings[at]}' names no unit; pass `demand_unit='hour'` if it is flights an "
            "hour, or else slot, minute or day"
        )
    table.notes.append(
        f"'{table.headings[at]}' names no unit, so it is taken as λ, the flights a slot; "
        "if that is wrong, pass `demand_unit='hour'` or another"
    )
    return "slot"


def _numbers(table: TableFile, column: Column) -> Numbers:
    numbers = table.numbers(column)
    if np.isnan(numbers).any():
        raise column.refused(np.isnan(numbers), "is not a number")
    return numbers


def _texts(column: Column) -> list[str]:
    texts = [tidy(text) for text in column.texts]
    if (wrong := np.array([not _NAME.fullmatch(text) for text in texts])).any():
        raise column.refused(wrong, f"is no name of 1 to {_LONGEST_NAME} printable characters")
    return texts


def _made_names(table: TableFile, places: list[tuple[str, ...]]) -> list[str]:
    if places[0]:
        return [" to ".join(each) for each in places]
    table.notes.append("has no column headed name, so the routes are route-1, route-2 and so on")
    return [f"route-{number}" for number in range(1, len(places) + 1)]


def _require_distinct(names: list[str], lines: list[int]) -> None:
    first_lines: dict[str, int] = {}
    for name, line in zip(names, lines, strict=True):
        if (first := first_lines.setdefault(name.casefold(), line)) != line:
            raise InputError(f"lines {first} and {line} both name a route {name!r}; rename one")


def _points(degrees: list[float], line: int) -> list[LonLat]:
    points = [(degrees[0], degrees[1]), (degrees[2], degrees[3])]
    try:
        for point in points:
            require_degrees(point)
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
    return points
