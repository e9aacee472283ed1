"""Which route of a sky each row of a log belongs to."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from uas_env import InputError
from uas_env.airspace import Route
from uas_planning.readers.demand.hints import Hints
from uas_planning.readers.tables.cells import Column, Mask, Numbers, tidy
from uas_planning.readers.tables.table import TableFile
from uas_planning.readers.tables.trip_columns import (
    SIDES,
    headed,
    name_columns,
    named_columns,
    point_columns,
)

Owners = NDArray[np.intp]
"""For each row, the index of its route, or `NO_ROUTE`."""

NO_ROUTE = -1
DEFAULT_WITHIN = 200.0

_SEVERAL = -2
_EARTH_METRES = 6_371_009
_BETWEEN = re.compile(r" to |\s*(?:->|=>|[-–—>→/_])\s*")
_LABEL = re.compile(r"from (.+?): \d[\d,]* m at an altitude")


@dataclass(frozen=True)
class RouteKey:
    """Columns that could tell the routes apart: by "route", "names" or "coordinates"."""

    kind: str
    columns: tuple[int, ...]


class RouteMatcher:
    """Finds the columns that may name a row's route, and then takes those that match the most."""

    def __init__(self, table: TableFile, hints: Hints, routes: Sequence[Route]) -> None:
        self._table, self._hints, self._routes = table, hints, routes
        self._within = DEFAULT_WITHIN if hints.within is None else hints.within
        self.keys = self._named_keys() or list(self._likely_keys())

    @property
    def columns(self) -> list[int]:
        return list(dict.fromkeys(at for key in self.keys for at in key.columns))

    def split(self, columns: dict[int, Column], kept: Mask) -> tuple[str, Owners]:
        """How rows were matched, and their owners. It notes the `kept` rows that have none."""
        found = {key: self._owners(key, [columns[at] for at in key.columns]) for key in self.keys}
        matched = {key: int((owners[kept] != NO_ROUTE).sum()) for key, owners in found.items()}
        key = max(found, key=matched.__getitem__)
        owners, own = found[key], [columns[at] for at in key.columns]
        if (doubtful := kept & (owners == _SEVERAL)).any():
            raise InputError(
                f"{_row(own, doubtful)}, which fits several routes equally; add a column with "
                "the names of the routes, and pass `route_column`"
            )
        if not matched[key]:
            names = ", ".join(route.name for route in self._routes)[:200]
            raise InputError(
                f"no row matches a route {self._described(key)}: {_row(own, kept)}, and the routes "
                f"are {names}; {self._remedy(key)}"
            )
        self._note_rivals(key, found, kept)
        if (strays := kept & (owners == NO_ROUTE)).any():
            self._table.notes.append(
                f"{strays.sum():,} of {kept.sum():,} rows match no route {self._described(key)}, "
                f"and are left out: {_row(own, strays)}{self._reversed(key, own, strays)}"
            )
        return self._described(key), owners

    def _described(self, key: RouteKey) -> str:
        near = f", within {self._within:g} m of both its ends" * (key.kind == "coordinates")
        return f"by {', '.join(self._table.headings[at] for at in key.columns)}{near}"

    def _named_keys(self) -> list[RouteKey]:
        hints, table = self._hints, self._table
        if hints.route_column is not None:
            return [RouteKey("route", (table.index_of(hints.route_column, "route_column"),))]
        given = [getattr(hints, f"{side}_column") for side in SIDES]
        if not any(given):
            return []
        origin, destination = (
            named_columns(table, heading, f"{side}_column") if heading else []
            for side, heading in zip(SIDES, given, strict=True)
        )
        if len(origin) != len(destination):
            raise InputError(
                "pass both `origin_column` and `destination_column`, each as one heading of names "
                "or each as two, LON,LAT"
            )
        if len(origin) == 2 and not self._routes[0].scenario.place:
            raise InputError("the routes have no place on the Earth, so coordinates cannot match")
        return [RouteKey("names" if len(origin) == 1 else "coordinates", (*origin, *destination))]

    def _likely_keys(self) -> Iterator[RouteKey]:
        table = self._table
        yield from (RouteKey("route", (at,)) for at in headed(table, "(route|corridor)(name|id)?"))
        for pair in product(*(name_columns(table, side) for side in SIDES)):
            yield RouteKey("names", pair)
        if self._routes[0].scenario.place:
            origin, destination = (point_columns(table, side) for side in SIDES)
            yield from [RouteKey("coordinates", (*origin, *destination))] * bool(
                origin and destination
            )

    def _owners(self, key: RouteKey, columns: list[Column]) -> Owners:
        if key.kind == "coordinates":
            return self._nearest(np.column_stack(list(map(self._table.numbers, columns))))
        known: dict[tuple[str, ...], int] = {}
        for index, route in enumerate(self._routes):
            for names in {(_plain(route.name),)} if key.kind == "route" else _end_names(route):
                known[names] = _SEVERAL if names in known else index
        codes, texts = zip(*(column.distinct() for column in columns), strict=True)
        shape = tuple(map(len, texts))
        cells, each = np.unique(np.ravel_multi_index(codes, shape), return_inverse=True)
        rows = zip(*(at.tolist() for at in np.unravel_index(cells, shape)), strict=True)
        named = (tuple(_plain(own[at]) for own, at in zip(texts, row, strict=True)) for row in rows)
        return np.array([known.get(names, NO_ROUTE) for names in named], np.intp)[each]

    def _nearest(self, degrees: Numbers) -> Owners:
        """Of the routes whose ends are both near enough, that with the least distance in all."""
        from scipy.spatial import KDTree

        owners, least = np.full(len(degrees), NO_ROUTE), np.full(len(degrees), np.inf)
        readable = np.flatnonzero(np.isfinite(degrees).all(axis=1))
        points = _in_space(degrees[readable].reshape(-1, 2, 2))
        origins = KDTree(points[:, 0], balanced_tree=False)
        for index, route in enumerate(self._routes):
            ends = _in_space(np.array(_ends_of(route)))
            near = np.array(origins.query_ball_point(ends[0], self._within), np.intp)
            gaps = np.linalg.norm(points[near] - ends, axis=2)
            fits = gaps[:, 1] <= self._within
            rows, totals = readable[near[fits]], gaps[fits].sum(axis=1)
            owners[rows[totals == least[rows]]] = _SEVERAL
            owners[rows[totals < least[rows]]] = index
            least[rows] = np.minimum(least[rows], totals)
        return owners

    def _note_rivals(self, key: RouteKey, found: dict[RouteKey, Owners], kept: Mask) -> None:
        for rival, owners in found.items():
            if differing := int((kept & (owners >= 0) & (owners != found[key])).sum()):
                self._table.notes.append(
                    f"rows are matched {self._described(key)}, but {differing:,} would go to "
                    f"another route {self._described(rival)}; `route_column`, or `origin_column` "
                    "and `destination_column`, choose"
                )

    def _reversed(self, key: RouteKey, columns: list[Column], strays: Mask) -> str:
        half = len(columns) // 2
        back = [column.only(strays) for column in columns[half:] + columns[:half]]
        count = int((self._owners(key, back) != NO_ROUTE).sum()) if half else 0
        return f"; {count:,} run the other way along a route" if count else ""

    def _remedy(self, key: RouteKey) -> str:
        if key.kind == "coordinates":
            return "pass a larger `within`, or see whether longitude and latitude are swapped"
        return (
            "name a route 'A to B' for rows from A to B, or pass `route_column`, or "
            "`origin_column` and `destination_column`, or `route` to give one the whole log"
        )


def _plain(name: str) -> str:
    return tidy(name).casefold()


def _end_names(route: Route) -> set[tuple[str, ...]]:
    """Every reading of its name as two places, and those that `import` put in its description."""
    label = _LABEL.match(_plain(route.scenario.description))
    texts = [(_plain(route.name), _BETWEEN), (label[1] if label else "", re.compile(" to "))]
    return {
        (text[: mark.start()], text[mark.end() :])
        for text, between in texts
        for mark in between.finditer(text)
    }


def _ends_of(route: Route) -> list[tuple[float, float]]:
    first, last = route.scenario.place, route.grids[-1].scenario.place
    if not (first and last and last.destination):
        raise InputError(
            f"route {route.name!r} records no destination, so coordinates cannot match it; "
            "import it again, or pass `route_column`"
        )
    return [first.waypoint or first.source, last.destination]


def _in_space(degrees: Numbers) -> Numbers:
    """Metres from the centre of a round Earth."""
    longitude, latitude = np.radians(np.moveaxis(degrees, -1, 0))
    across = np.cos(latitude)
    parts = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    return _EARTH_METRES * np.stack(parts, axis=-1)


def _row(columns: list[Column], rows: Mask) -> str:
    at = int(rows.argmax())
    cells = ", ".join(repr(tidy(column.texts[at])[:40]) for column in columns)
    return f"line {columns[0].lines[at]} has {cells}"
