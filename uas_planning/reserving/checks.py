"""Putting each route's volumes to the independent check, and refusing those that fail it."""

import math
from dataclasses import dataclass, field

import numpy as np

from uas_env import InputError
from uas_env.airspace import airspace_of
from uas_planning.readers.maps.earth import LonLat
from uas_planning.readers.messages import naming
from uas_planning.reserving.clearance import Obstacle, Obstacles, Volumes
from uas_planning.reserving.f3548 import TimeSpan, as_rfc3339
from uas_planning.reserving.growth import AT_A_CORNER
from uas_planning.reserving.surroundings import Surroundings, naming_survey_keys
from uas_planning.reserving.volumes import Outlines, ReservedArea, as_geojson
from uas_planning.surveying.closures import Closure
from uas_planning.surveying.each_route import naming_route
from uas_planning.surveying.grids import laid_grids


@dataclass
class CheckedRoute:
    """A route that passed, with the indices of the buildings and volumes that leave a doubt.

    `granted` and `not_in_force` are the geozones that it enters for those reasons.
    """

    source: LonLat
    destination: LonLat
    volumes: int
    unknown_heights: set[int] = field(default_factory=set)
    assumed_heights: set[int] = field(default_factory=set)
    beyond_data: list[int] = field(default_factory=list)
    granted: set[str] = field(default_factory=set)
    not_in_force: set[str] = field(default_factory=set)


def check_routes(
    around: Surroundings, outlines: list[Outlines], span: TimeSpan
) -> list[CheckedRoute]:
    """Volumes are numbered on through the routes, as they are exported."""
    scenario, geozones = around.scenario, around.geozones
    airspace, buildings, checked, first = airspace_of(scenario), _buildings(around), [], 0
    with naming_survey_keys():
        # The check compares the heights for itself.
        closed, granted = geozones.at_any_time(thickness=math.inf) if geozones else ([], [])
    for route, (_, areas) in zip(airspace.routes, outlines, strict=True):
        volumes, grids = Volumes(as_geojson(areas, scenario.survey)["features"]), laid_grids(route)
        found = CheckedRoute(grids[0].start, grids[-1].end, len(areas))
        with naming(scenario.name), naming_route(airspace, route):
            if not volumes.join(found.source, found.destination):
                raise InputError(
                    "the reservation would not be one piece from the source to the destination; "
                    "import the route again"
                )
            _check_buildings(around, volumes, areas, buildings, found)
            found.not_in_force = _check_geozones(around, closed, volumes, areas, span)
        found.granted = {closure.zone.label for _, closure in _entries(volumes, granted)}
        found.beyond_data = [first + index for index in found.beyond_data]
        checked.append(found)
        first += len(areas)
    return checked


def _buildings(around: Surroundings) -> Obstacles:
    """A height that is only assumed counts as unknown here, so that the building is found."""
    if around.buildings is None:
        return Obstacles([])
    tops = np.where(around.buildings.assumed, math.nan, around.buildings.heights)
    return Obstacles(list(map(Obstacle, around.buildings.polygons, tops.tolist())))


def _check_buildings(
    around: Surroundings,
    volumes: Volumes,
    areas: list[ReservedArea],
    obstacles: Obstacles,
    found: CheckedRoute,
) -> None:
    if not ((buildings := around.buildings) and (survey := around.scenario.survey)):
        return
    for volume, index in volumes.contacts(obstacles, survey.margin, around.side_margin):
        if (height := buildings.heights[index]) + survey.margin >= survey.floor:
            longitude, latitude = buildings.polygons[index][0][0][0]
            raise InputError(
                f"a building {height:g} m high, at {longitude:.5f},{latitude:.5f}, touches the "
                f"reservation on {areas[volume].label}; nothing was written. "
                "Add its zones to no_fly, or fly higher" + _room_for_error(around)
            )
        (found.assumed_heights if buildings.assumed[index] else found.unknown_heights).add(index)
    unread = volumes.outside(*buildings.area) if buildings.area else []
    found.beyond_data = sorted({*volumes.beyond(obstacles), *unread})


def _check_geozones(
    around: Surroundings,
    closed: list[Closure],
    volumes: Volumes,
    areas: list[ReservedArea],
    span: TimeSpan,
) -> set[str]:
    """The labels of those that the volumes enter. None may be in force then."""
    (start, end), entries = span, _entries(volumes, closed)
    for volume, closure in entries:
        zone = closure.zone
        if any(each.meets(start.timestamp(), end.timestamp()) for each in zone.periods):
            grant = ", or name it in survey.granted" if zone.grantable else ""
            raise InputError(
                f"geozone {zone.label} touches the reservation on {areas[volume].label}, and is in "
                f"force between {as_rfc3339(start)} and {as_rfc3339(end)}; nothing was written. "
                "Pass `start` and `minutes` to survey for those times, add its zones to no_fly"
                + grant
                + _room_for_error(around)
            )
    return {closure.zone.label for _, closure in entries}


def _room_for_error(around: Surroundings) -> str:
    """Advice, if the volumes have grown past the margin that the survey kept free."""
    survey, reach = around.scenario.survey, AT_A_CORNER * around.growth
    if not survey or survey.margin >= reach:
        return ""
    return (
        f". The reservation has grown by {around.growth:g} m for position error: to leave room "
        f"for that, import again with a margin of {math.ceil(survey.margin + reach)} m"
    )


def _entries(volumes: Volumes, closures: list[Closure]) -> list[tuple[int, Closure]]:
    airspaces = [Obstacle(each.polygons, each.top, each.bottom) for each in closures]
    return [(volume, closures[index]) for volume, index in volumes.entries(airspaces)]
