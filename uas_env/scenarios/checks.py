"""What the keys of a scenario must agree on. Each check raises a `ValueError` that names a key."""

from collections import Counter
from collections.abc import Sequence

from uas_env.features import WIDEST_SEPARATION
from uas_env.scenarios.keys import Keys, RouteKeys
from uas_env.scenarios.tables import Crossing, Wind

MAX_ZONES = 6_000_000
"""In a sky, with every grid counted as large as the largest, which is how they are stored."""
_BLOCKERS_NAMED = 8


def check_names_and_places(routes: Sequence[RouteKeys]) -> None:
    for name, count in Counter(route.name for route in routes).items():
        if count > 1:
            raise ValueError(f"route {name!r}: name: {count} routes have it; give each its own")
    for route in routes:
        if (route.place is None) != (routes[0].place is None):
            raise ValueError(
                f"route {route.name!r}: place: give every route a place on the Earth, or none"
            )


def check_size(grids: Sequence[Keys]) -> None:
    zones = len(grids) * max(grid.graph.open.size for grid in grids)
    if zones > MAX_ZONES:
        raise ValueError(
            f"routes: {len(grids):,} grids as large as the largest have {zones:,} zones, "
            f"over the limit of {MAX_ZONES:,}"
        )


def check_wind(routes: Sequence[Keys]) -> None:
    winds = {
        (wind.transitions, wind.period, wind.start): route.name
        for route in routes
        if isinstance(wind := route.capacity, Wind)
    }
    if len(winds) > 1:
        one, other, *_ = winds.values()
        raise ValueError(
            f"route {other!r}: capacity: the wind is the sky's, so transitions, period and "
            f"start must be those of route {one!r}; only by_wind may differ"
        )


def check_separation(keys: Keys) -> None:
    widest = WIDEST_SEPARATION * keys.cell_metres
    if keys.separation_metres is not None and not 0 < keys.separation_metres <= widest:
        raise ValueError(
            f"separation_metres: must be more than 0 and at most {widest:g}, which is two cells, "
            f"not {keys.separation_metres:g}"
        )


def check_grid(keys: Keys) -> None:
    for index, zone in enumerate(keys.no_fly):
        _check_on_grid(keys, f"no_fly.{index}", *zone)
    for index, crossing in enumerate(keys.crossings):
        _check_crossing(keys, f"crossings.{index}", crossing)
    _check_source(keys)


def check_capacity(keys: Keys) -> None:
    levels = keys.levels + sum(segment.levels for segment in keys.segments)
    if isinstance(keys.capacity, tuple) and len(keys.capacity) != levels:
        raise ValueError(
            f"capacity: a list must have one value for each of the {levels} levels, "
            f"not {len(keys.capacity)}"
        )
    highest = max(map(max, keys.capacities))
    if highest > 2 * keys.zone_size:
        raise ValueError(
            f"capacity: must be from 1 to 2S = {2 * keys.zone_size} "
            f"with look_ahead = {keys.look_ahead}, not {highest}"
        )


def _check_on_grid(keys: Keys, key: str, stream: int, level: int) -> None:
    if abs(stream) > keys.side_streams or not 1 <= level <= keys.levels + 1:
        raise ValueError(
            f"{key}: zone [{stream}, {level}] is off the grid; streams run from "
            f"{-keys.side_streams} to {keys.side_streams}, levels from 1 to {keys.levels + 1}"
        )


def _check_crossing(keys: Keys, key: str, crossing: Crossing) -> None:
    _check_on_grid(keys, key, crossing.stream, crossing.level)
    for name, cells in (("offset", crossing.offset), ("shift", crossing.shift)):
        if cells is not None and abs(cells) > keys.look_ahead:
            raise ValueError(
                f"{key}.{name}: must be from {-keys.look_ahead} to {keys.look_ahead} "
                f"(look_ahead), not {cells}"
            )
    if crossing.offset == 0 and crossing.heading in ("right", "left"):
        raise ValueError(
            f"{key}.offset: must not be 0, where the track would run along the row; "
            f"use 1 to {keys.look_ahead} cells either way"
        )


def _check_source(keys: Keys) -> None:
    graph = keys.graph
    if graph.open[0, keys.side_streams]:
        return
    if graph.no_fly[0, keys.side_streams]:
        raise ValueError("no_fly: the source is blocked: its own zone [0, 1] is no-fly")
    level = graph.blocked_level
    blockers = sorted(
        (zone for zone in set(keys.no_fly) if level - 1 <= zone[1] <= level),
        key=lambda zone: (-zone[1], abs(zone[0]), zone[0]),
    ) or sorted(set(keys.no_fly))
    named = ", ".join(str(list(zone)) for zone in blockers[:_BLOCKERS_NAMED])
    more = " and more" if len(blockers) > _BLOCKERS_NAMED else ""
    raise ValueError(
        f"no_fly: the source is blocked: every way is a dead end by level {level}, "
        f"because of {named}{more}; free a zone or raise side_streams"
    )
