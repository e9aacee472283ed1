"""Putting each route's volumes to the independent check, and refusing those that fail it."""

import math
from typing import NamedTuple

import numpy as np

from uas_env import InputError
from uas_planning.blame import naming, which
from uas_planning.geo.frames import destination_of, source_of
from uas_planning.reserving.clearance import Obstacle, Obstacles, Volumes
from uas_planning.reserving.site import Site
from uas_planning.reserving.volumes import Area, Outlines, as_geojson


class Checked(NamedTuple):
    """A route that passed, with the indices of the buildings and volumes that leave a doubt."""

    source: tuple[float, float]
    destination: tuple[float, float]
    volumes: int
    unknown_heights: set[int]
    assumed_heights: set[int]
    beyond_data: list[int]


def check_routes(site: Site, outlines: list[Outlines]) -> list[Checked]:
    """Volumes are numbered on through the routes, as they are exported."""
    buildings, checked, first = _buildings(site), [], 0
    for each in outlines:
        with naming(site.scenario.name), naming(which(each.route, site.scenario)):
            checked.append(_check(site, each, buildings, first))
        first += len(each.volumes)
    return checked


def _buildings(site: Site) -> Obstacles:
    """A height that is only assumed counts as unknown here, so that the building is found."""
    if site.buildings is None:
        return Obstacles([])
    tops = np.where(site.buildings.assumed, math.nan, site.buildings.heights)
    return Obstacles(list(map(Obstacle, site.buildings.polygons, tops.tolist())))


def _check(site: Site, outlines: Outlines, buildings: Obstacles, first: int) -> Checked:
    route, survey = outlines.route, outlines.route.survey
    volumes = Volumes(as_geojson(outlines.volumes, survey)["features"])
    ends = source_of(route), destination_of(route)
    if not volumes.join(*ends):
        raise InputError(
            "the reservation would not be one piece from the source to the destination; "
            "import the route again"
        )
    checked = Checked(*ends, len(outlines.volumes), set(), set(), [])
    if not (site.buildings and survey):
        return checked
    for volume, index in volumes.contacts(buildings, survey.margin):
        height, assumed = site.buildings.heights[index], site.buildings.assumed[index]
        if height + survey.margin >= survey.floor:
            longitude, latitude = site.buildings.polygons[index][0][0][0]
            raise InputError(
                f"a building {height:g} m high, at {longitude:.5f},{latitude:.5f}, touches the "
                f"reservation on {_part(outlines.volumes[volume])}; nothing was written. "
                "Add its zones to no_fly, or fly higher"
            )
        (checked.assumed_heights if assumed else checked.unknown_heights).add(index)
    return checked._replace(beyond_data=[first + each for each in volumes.beyond(buildings)])


def _part(area: Area) -> str:
    keys = area.properties
    part = f"level {keys['level']}" if "level" in keys else f"the {keys['kind']}"
    if keys.get("last_level", 0) > keys.get("level", 0):
        part = f"levels {keys['level']} to {keys['last_level']}"
    return f"{part} of segment {keys['segment']}"
