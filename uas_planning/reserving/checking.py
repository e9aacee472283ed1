"""Putting each route's volumes to the independent check, and refusing those that fail it."""

import math
from dataclasses import dataclass, field

import numpy as np

from uas_env import InputError
from uas_planning.blame import which
from uas_planning.readers.messages import naming
from uas_planning.reserving.clearance import Obstacle, Obstacles, Volumes
from uas_planning.reserving.f3548 import as_rfc3339
from uas_planning.reserving.request import Period
from uas_planning.reserving.site import Site
from uas_planning.reserving.volumes import Area, Outlines, as_geojson
from uas_planning.surveying.closures import Closure
from uas_planning.surveying.frames import destination_of, source_of


@dataclass
class Checked:
    """A route that passed, with the indices of the buildings and volumes that leave a doubt.

    `granted` and `not_in_force` are the geozones that it enters for those reasons.
    """

    source: tuple[float, float]
    destination: tuple[float, float]
    volumes: int
    unknown_heights: set[int] = field(default_factory=set)
    assumed_heights: set[int] = field(default_factory=set)
    beyond_data: list[int] = field(default_factory=list)
    granted: set[str] = field(default_factory=set)
    not_in_force: set[str] = field(default_factory=set)


def check_routes(site: Site, outlines: list[Outlines], period: Period) -> list[Checked]:
    """Volumes are numbered on through the routes, as they are exported."""
    buildings, checked, first = _buildings(site), [], 0
    closed, granted = (
        site.airspace.restricted(any_height=True, granted=each) if site.airspace else []
        for each in (False, True)
    )
    for route, _, areas in outlines:
        with naming(site.scenario.name), naming(which(route, site.scenario)):
            volumes = Volumes(as_geojson(areas, route.survey)["features"])
            found = Checked(source_of(route), destination_of(route), len(areas))
            if not volumes.join(found.source, found.destination):
                raise InputError(
                    "the reservation would not be one piece from the source to the destination; "
                    "import the route again"
                )
            if site.buildings:
                _check_buildings(site, volumes, areas, buildings, found)
            _check_geozones(closed, volumes, areas, period, found)
        found.granted = {closure.zone.label for _, closure in _entries(volumes, granted)}
        found.beyond_data = [first + index for index in found.beyond_data]
        checked.append(found)
        first += len(areas)
    return checked


def _buildings(site: Site) -> Obstacles:
    """A height that is only assumed counts as unknown here, so that the building is found."""
    if site.buildings is None:
        return Obstacles([])
    tops = np.where(site.buildings.assumed, math.nan, site.buildings.heights)
    return Obstacles(list(map(Obstacle, site.buildings.polygons, tops.tolist())))


def _check_buildings(
    site: Site, volumes: Volumes, areas: list[Area], obstacles: Obstacles, found: Checked
) -> None:
    buildings, survey = site.buildings, site.scenario.survey
    assert buildings is not None
    assert survey is not None
    for volume, index in volumes.contacts(obstacles, survey.margin):
        if (height := buildings.heights[index]) + survey.margin >= survey.floor:
            longitude, latitude = buildings.polygons[index][0][0][0]
            raise InputError(
                f"a building {height:g} m high, at {longitude:.5f},{latitude:.5f}, touches the "
                f"reservation on {_part(areas[volume])}; nothing was written. "
                "Add its zones to no_fly, or fly higher"
            )
        (found.assumed_heights if buildings.assumed[index] else found.unknown_heights).add(index)
    unread = volumes.outside(*buildings.area) if buildings.area else []
    found.beyond_data = sorted({*volumes.beyond(obstacles), *unread})


def _check_geozones(
    closed: list[Closure], volumes: Volumes, areas: list[Area], period: Period, found: Checked
) -> None:
    start, end = period
    for volume, closure in _entries(volumes, closed):
        zone = closure.zone
        if not any(each.meets(start.timestamp(), end.timestamp()) for each in zone.periods):
            found.not_in_force.add(zone.label)
            continue
        grant = ", or name it in survey.granted" if zone.grantable else ""
        raise InputError(
            f"geozone {zone.label} touches the reservation on {_part(areas[volume])}, and is in "
            f"force between {as_rfc3339(start)} and {as_rfc3339(end)}; nothing was written. Pass "
            f"`start` and `minutes` to survey for those times, add its zones to no_fly{grant}"
        )


def _entries(volumes: Volumes, closures: list[Closure]) -> list[tuple[int, Closure]]:
    airspaces = [Obstacle(each.polygons, each.top, each.bottom) for each in closures]
    return [(volume, closures[index]) for volume, index in volumes.entries(airspaces)]


def _part(area: Area) -> str:
    keys = area.properties
    part = f"level {keys['level']}" if "level" in keys else f"the {keys['kind']}"
    if keys.get("last_level", 0) > keys.get("level", 0):
        part = f"levels {keys['level']} to {keys['last_level']}"
    return f"{part} of segment {keys['segment']}"
