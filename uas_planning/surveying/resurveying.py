"""Bringing a scenario's closed zones up to date with its grid, its layer and its maps."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import shapely

from uas_env import InputError, Scenario
from uas_env.airspace import changed_since_survey
from uas_env.loading import vary
from uas_planning.readers.maps.buildings import Buildings
from uas_planning.readers.maps.earth import Area, Frame
from uas_planning.readers.messages import naming
from uas_planning.surveying.closing import Skyline
from uas_planning.surveying.closures import Closure
from uas_planning.surveying.frames import destination_of
from uas_planning.surveying.legs import Leg, LonLat, lay_legs, require_sound, route_length
from uas_planning.surveying.obstacles import area_round
from uas_planning.surveying.surveying import Findings, require_near_data, survey_legs

_ZONE_SIZE = {"cell_metres", "look_ahead"}
_PLACING = {"source", "bearing", "levels"}
_SURVEYED = ("levels", "no_fly", "place", "segments")
_IMPORTED_LENGTH = re.compile(r"(\d[\d,]*) m at an altitude of")
_BESIDE_METRES = 300
"""For the map, and for the corners that buffering cuts."""
_AGAIN = "import the route again"


def area_of(scenario: Scenario) -> Area:
    """All that its grids and strips can touch, as they lie or laid afresh, and a little more."""
    assert scenario.survey is not None
    zone, points = scenario.zone_size * scenario.cell_metres, []
    for route in scenario.each_route:
        points += _points_of(route)
        for leg in _as_laid(route):
            points += Frame.of(leg.place).to_degrees([(0, 0), (0, leg.levels * zone)]).tolist()
    widest = max(leg.side_streams for route in scenario.each_route for leg in route.legs)
    reach = (widest + 3) * zone + scenario.survey.margin + _BESIDE_METRES
    frame = Frame(points[0])
    return area_round(shapely.multipoints(frame.to_metres(points)).convex_hull.buffer(reach), frame)


def survey_again(
    scenario: Scenario, buildings: Buildings, closures: Sequence[Closure], path: Path
) -> tuple[Scenario, list[str]]:
    """The scenario with every zone closed that the maps close, and notes on what that changed.

    Zones that the user closed stay closed. Those of an earlier survey open only if it is stale.
    """
    if not scenario.routes:
        return _survey_route(scenario, buildings, closures, path)
    tables, notes = [], []
    for table, route in zip(scenario.routes, scenario.each_route, strict=True):
        with naming(f"route {route.name!r}"):
            fresh, found = _survey_route(route, buildings, closures, path)
        changed = {key: value for key, value in fresh if value != getattr(route, key)}
        tables.append(dict(table) | {key: changed[key] for key in _SURVEYED if key in changed})
        notes += [f"route {route.name!r}: {note}" for note in found]
    return vary(scenario, routes=tables), notes


def _survey_route(
    scenario: Scenario, buildings: Buildings, closures: Sequence[Closure], path: Path
) -> tuple[Scenario, list[str]]:
    before = scenario.legs
    changed = sorted({key for leg in before for key in changed_since_survey(leg)})
    require_near_data(_points_of(scenario), buildings, path)
    legs = _legs_of(scenario, set(changed))
    if any(leg.place.surveyed is None for leg in _as_laid(scenario)):
        _require_unchanged(scenario, buildings)
    findings = survey_legs(legs, buildings, scenario, closures)
    tables = [_merged(leg, found) for leg, found in zip(before, findings, strict=True)]
    segments = [dict(old) | new for old, new in zip(scenario.segments, tables[1:], strict=True)]
    fresh = vary(scenario, **tables[0], segments=segments)
    was, now = (sum(len(set(leg.no_fly)) for leg in each.legs) for each in (scenario, fresh))
    if changed:
        return fresh, [
            f"surveyed again, as {' and '.join(changed)} changed: {fresh.total_levels} levels and "
            f"{now} no-fly zones, where there were {scenario.total_levels} and {was}"
        ]
    causes = "buildings or geozones" if closures else "buildings"
    closed = f"closed {now - was} more zones, where {causes} reach the layer"
    return fresh, [closed] if now > was else []


def _as_laid(scenario: Scenario) -> list[Leg]:
    links = [0, *(each.link_slots * scenario.cell_metres for each in scenario.segments)]
    return [
        Leg(leg.place, leg.levels, link)
        for leg, link in zip(scenario.legs, links, strict=True)
        if leg.place
    ]


def _points_of(scenario: Scenario) -> list[LonLat]:
    starts = (leg.place.waypoint or leg.place.source for leg in _as_laid(scenario))
    return [*starts, destination_of(scenario)]


def _legs_of(scenario: Scenario, changed: set[str]) -> list[Leg]:
    """Laid afresh through the same points if the grids changed size, unless the user moved one."""
    zone, legs = scenario.zone_size * scenario.cell_metres, _as_laid(scenario)
    widths = [leg.side_streams for leg in scenario.legs]
    # Grids that were moved aside to find a lane would lose it.
    may_shift = scenario.segments and legs[0].place.waypoint is None
    resized = changed & _ZONE_SIZE or (may_shift and "side_streams" in changed)
    if resized and legs[-1].place.destination and not changed & _PLACING:
        return lay_legs(_points_of(scenario), zone, widths)
    try:
        require_sound(legs, zone, widths)
    except InputError as error:
        raise InputError(f"{error}; {_AGAIN}") from None
    return legs


def _require_unchanged(scenario: Scenario, buildings: Buildings) -> None:
    """Without a record, only the buildings and the description can show that a survey is stale.

    Such surveys closed the zones of the buildings that reach the altitude itself.
    """
    survey, zone = scenario.survey, scenario.zone_size * scenario.cell_metres
    assert survey is not None
    for leg, laid in zip(scenario.legs, _as_laid(scenario), strict=True):
        skyline = Skyline(buildings, laid, zone, survey, slack=0)
        if missing := set(skyline.no_fly(survey.altitude, leg.side_streams)) - set(leg.no_fly):
            raise InputError(
                f"buildings reach {survey.altitude:g} m in {len(missing)} zones that no_fly leaves "
                f"open, such as {list(min(missing))}, and there is no record of what it was "
                f"surveyed for; {_AGAIN}"
            )
    stated, length = (
        _IMPORTED_LENGTH.match(scenario.description),
        route_length(_points_of(scenario)),
    )
    if stated and abs(float(stated[1].replace(",", "")) - length) > zone / 2 + 1:
        raise InputError(
            f"its description says {stated[1]} m, but its grids now cover {length:,.0f} m; {_AGAIN}"
        )


def _merged(leg: Scenario, found: Findings) -> dict[str, Any]:
    assert leg.place is not None
    old = leg.place.surveyed
    surveyed = set(old.no_fly if old else found.no_fly)
    own = dict.fromkeys(zone for zone in leg.no_fly if zone not in surveyed)
    where = (*_ZONE_SIZE, "source", "bearing")
    if own and old and any(getattr(old, key) != getattr(found.record, key) for key in where):
        raise InputError(
            f"no_fly has {len(own)} zones of your own, such as {list(min(own))}, which would "
            f"cover other ground now that the grid has changed; {_AGAIN}, and add them to that"
        )
    kept = own if changed_since_survey(leg) else leg.no_fly
    keys = found.as_keys()
    keys["no_fly"] = tuple(dict.fromkeys((*kept, *found.no_fly)))
    # A zone of the user's stays theirs even while a building closes it too.
    closed = tuple(zone for zone in found.no_fly if zone not in own)
    keys["place"]["surveyed"] = found.record.model_copy(update={"no_fly": closed})
    return keys
