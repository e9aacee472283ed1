"""Bringing a scenario's closed zones up to date with its grids, its layer and its maps."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import shapely

from uas_env import InputError, Scenario
from uas_env.airspace import Route, airspace_of, changed_since_survey
from uas_env.loading import vary
from uas_planning.readers.maps.buildings import Buildings
from uas_planning.readers.maps.earth import Area, Frame
from uas_planning.surveying.closures import Closure
from uas_planning.surveying.each_route import naming_route, with_route_keys
from uas_planning.surveying.grids import (
    CentreLine,
    LaidGrid,
    laid_grids,
    points_of,
    require_sound,
    route_length,
)
from uas_planning.surveying.obstacles import Maps, area_round
from uas_planning.surveying.skyline import Skyline
from uas_planning.surveying.survey import GridSurvey, require_near_data, survey_route

_ZONE_SIZE = {"cell_metres", "look_ahead"}
_PLACING = {"source", "bearing", "levels"}
_SURVEYED = ("levels", "no_fly", "place", "segments")
_IMPORTED_LENGTH = re.compile(r"(\d[\d,]*) m at an altitude of")
_BESIDE_METRES = 300
"""For the map, and for the corners that buffering cuts."""
_AGAIN = "import the route again"


def area_of(scenario: Scenario, beyond: float = 0) -> Area:
    """All that its grids and strips can touch, as they lie or laid afresh, and a little more.

    They may reach `beyond` their edges by so many metres.
    """
    assert scenario.survey is not None
    routes = list(map(laid_grids, airspace_of(scenario).routes))
    grids = [grid for route in routes for grid in route]
    points = [point for route in routes for point in points_of(route)]
    points += [node for grid in grids for node in grid.frame.to_degrees([(0, 0), grid.last_node])]
    widest = beyond + max((grid.side_streams + 3) * grid.zone for grid in grids)
    reach, frame = widest + scenario.survey.margin + _BESIDE_METRES, Frame(points[0])
    return area_round(shapely.multipoints(frame.to_metres(points)).convex_hull.buffer(reach), frame)


def survey_again(
    scenario: Scenario, buildings: Buildings, closures: Sequence[Closure], path: Path
) -> tuple[Scenario, list[str]]:
    """The scenario with every zone closed that the maps close, and notes on what that changed.

    Zones that the user closed stay closed. Those of an earlier survey open only if it is stale.
    """
    assert scenario.survey is not None
    airspace, tables, notes = airspace_of(scenario), [], []
    for route in airspace.routes:
        old, grids = route.scenario, laid_grids(route)
        changed = {key for grid in route.grids for key in changed_since_survey(grid.scenario)}
        with naming_route(airspace, route):
            require_near_data(points_of(grids), buildings, path)
            grids = _laid_again(grids, old, changed)
            fresh = _surveyed(route, grids, Maps(buildings, closures, scenario.survey, old))
        new = {key: getattr(fresh, key) for key in _SURVEYED}
        tables.append({key: value for key, value in new.items() if value != getattr(old, key)})
        if note := _what_changed(route, airspace_of(fresh).routes[0], changed, bool(closures)):
            notes.append(airspace.where(route) + note)
    return with_route_keys(scenario, tables), notes


def _laid_again(grids: list[LaidGrid], route: Scenario, changed: set[str]) -> list[LaidGrid]:
    """Afresh through the same points if the grids changed size, unless the user moved one."""
    # Grids that were moved aside to find a lane would lose it.
    may_shift = grids[1:] and grids[0].place.waypoint is None
    resized = changed & _ZONE_SIZE or (may_shift and "side_streams" in changed)
    if resized and grids[-1].place.destination and not changed & _PLACING:
        widths = [grid.side_streams for grid in grids]
        return CentreLine(points_of(grids), route).grids_or_advice(widths)
    try:
        require_sound(grids)
    except InputError as error:
        raise InputError(f"{error}; {_AGAIN}") from None
    return grids


def _surveyed(route: Route, grids: list[LaidGrid], maps: Maps) -> Scenario:
    if any(grid.place.surveyed is None for grid in laid_grids(route)):
        _require_unchanged(route, replace(maps, closures=()))
    surveys = zip(route.grids, survey_route(maps, grids), strict=True)
    first, *later = (_merged(grid.scenario, found) for grid, found in surveys)
    segments = [dict(old) | new for old, new in zip(route.scenario.segments, later, strict=True)]
    return vary(route.scenario, **first, segments=segments)


def _require_unchanged(route: Route, maps: Maps) -> None:
    """Without a record, only the buildings and the description can show that a survey is stale.

    Such surveys closed the zones of the buildings that reach the altitude itself.
    """
    altitude, grids = maps.survey.altitude, laid_grids(route)
    for grid, laid in zip(route.grids, grids, strict=True):
        closed = Skyline(maps, laid, slack=0).no_fly(altitude)
        if missing := set(closed) - set(grid.scenario.no_fly):
            raise InputError(
                f"buildings reach {altitude:g} m in {len(missing)} zones that no_fly leaves "
                f"open, such as {list(min(missing))}, and there is no record of what it was "
                f"surveyed for; {_AGAIN}"
            )
    stated = _IMPORTED_LENGTH.match(route.scenario.description)
    length = route_length(points_of(grids))
    if stated and abs(float(stated[1].replace(",", "")) - length) > maps.zone / 2 + 1:
        raise InputError(
            f"its description says {stated[1]} m, but its grids now cover {length:,.0f} m; {_AGAIN}"
        )


def _merged(grid: Scenario, found: GridSurvey) -> dict[str, object]:
    """The keys of one grid, with the user's own no-fly zones beside those that were found."""
    old, new = grid.place and grid.place.surveyed, found.record
    surveyed = set((old or new).no_fly)
    own = dict.fromkeys(zone for zone in grid.no_fly if zone not in surveyed)
    where = (*_ZONE_SIZE, "source", "bearing")
    if own and old and any(getattr(old, key) != getattr(new, key) for key in where):
        raise InputError(
            f"no_fly has {len(own)} zones of your own, such as {list(min(own))}, which would "
            f"cover other ground now that the grid has changed; {_AGAIN}, and add them to that"
        )
    kept = own if changed_since_survey(grid) else grid.no_fly
    # A zone of the user's stays theirs even while a building closes it too.
    closed = tuple(zone for zone in new.no_fly if zone not in own)
    keys = replace(found, record=new.model_copy(update={"no_fly": closed})).as_keys()
    return keys | {"no_fly": tuple(dict.fromkeys((*kept, *new.no_fly)))}


def _what_changed(old: Route, new: Route, changed: set[str], has_geozones: bool) -> str:
    was, now = (sum(grid.graph.no_fly.sum() for grid in each.grids) for each in (old, new))
    if changed:
        return (
            f"surveyed again, as {' and '.join(sorted(changed))} changed: {new.levels} levels and "
            f"{now} no-fly zones, where there were {old.levels} and {was}"
        )
    causes = "buildings or geozones" if has_geozones else "buildings"
    return f"closed {now - was} more zones, where {causes} reach the layer" if now > was else ""
