"""The last check of a reservation before it is exported, and the account of it in plan.json."""

import math
import warnings
from itertools import compress
from typing import TYPE_CHECKING, Any

from uas_env import InputError, Scenario, ScenarioWarning
from uas_env.errors import require_extra
from uas_planning.reserving.site import Site

if TYPE_CHECKING:
    from uas_planning.reserving.clearance import Obstacle, Volumes


def inspect(site: Site, levels: list[dict[str, Any]]) -> dict[str, Any]:
    """The `safety` of a plan. Refuses a reservation that is in pieces, or touches a building."""
    scenario = site.scenario
    safety: dict[str, Any] = {
        "verdict": "unchecked",
        "summary": f"nothing was checked against buildings: {site.lacking}",
        "notes": list(site.notes),
    }
    if scenario.place is None:
        return safety
    safety["notes"] += _notes_on_the_end(scenario, levels[-1])
    if _has_geometry():
        safety |= _checked(site, levels)
    if safety["verdict"] == "unchecked":
        if unknown := sum(len(row["unknown_streams"]) for row in levels):
            safety["notes"].append(f"{unknown} reserved zones are not known to be clear")
        warnings.warn(f"{scenario.name}: {safety['summary']}", ScenarioWarning, stacklevel=3)
    return safety


def _has_geometry() -> bool:
    try:
        require_extra("geo", "shapely", "pyproj")
    except InputError:
        return False
    return True


def _notes_on_the_end(scenario: Scenario, exit_level: dict[str, Any]) -> list[str]:
    notes, place = [], scenario.legs[-1].place
    if place and place.destination is None:
        notes.append("the scenario records no destination, so its last node stands for it")
    aside = max(map(abs, exit_level["band"])) * scenario.zone_size * scenario.cell_metres
    if scenario.exit == "open" and aside:
        notes.append(
            f"flights end anywhere on the exit row, which is reserved up to {aside:g} m from the "
            "destination; to end there, pass `overrides={'exit': 'destination'}`"
        )
    return notes


def _checked(site: Site, levels: list[dict[str, Any]]) -> dict[str, Any]:
    from uas_planning.geo.frames import destination_of
    from uas_planning.reserving.clearance import Volumes
    from uas_planning.reserving.volumes import areas_of, as_geojson

    scenario = site.scenario
    assert scenario.place is not None
    features = as_geojson(areas_of(scenario, levels), scenario.survey)["features"]
    volumes, source, destination = (
        Volumes(features),
        scenario.place.source,
        destination_of(scenario),
    )
    if not volumes.join(source, destination):
        raise InputError(
            f"{scenario.name}: the reservation would not be one piece from the source to the "
            "destination; import the route again"
        )
    joined = {"source": list(source), "destination": list(destination), "volumes": len(features)}
    return joined | (_against_buildings(site, volumes, features) if site.buildings else {})


def _against_buildings(
    site: Site, volumes: "Volumes", features: list[dict[str, Any]]
) -> dict[str, Any]:
    from uas_planning.reserving.clearance import Obstacle

    buildings, survey = site.buildings, site.scenario.survey
    assert buildings is not None
    assert survey is not None
    obstacles = list(map(Obstacle, buildings.polygons, buildings.heights.tolist()))
    contacts = volumes.contacts(obstacles, survey.margin)
    for volume, index in contacts:
        if not math.isnan(obstacles[index].top):
            raise InputError(_collision(site.scenario, features[volume], obstacles[index]))
    assumed = [each._replace(top=math.nan) for each in compress(obstacles, buildings.assumed)]
    below = volumes.contacts(assumed, survey.margin) if assumed else []
    found = {
        "buildings": len(obstacles),
        "floor_metres": survey.floor,
        "ceiling_metres": survey.ceiling,
        "margin_metres": survey.margin,
        "unknown_heights": [
            _corner(obstacles[index]) for index in sorted({each.obstacle for each in contacts})
        ],
        "assumed_heights": len({each.obstacle for each in below}),
        "volumes_beyond_data": volumes.beyond(obstacles),
        "features_not_checked": buildings.counts["not_polygons"],
    }
    return _verdict(found, len(features)) | {"file": survey.buildings} | found


def _verdict(found: dict[str, Any], volumes: int) -> dict[str, str]:
    doubts = [
        f"{what}: {count:,}"
        for what, count in (
            ("buildings of unknown height under it", len(found["unknown_heights"])),
            ("buildings of assumed height under it", found["assumed_heights"]),
            ("volumes that reach beyond the data", len(found["volumes_beyond_data"])),
        )
        if count
    ]
    checked = (
        f"{volumes:,} volumes, from {found['floor_metres']:g} to {found['ceiling_metres']:g} m "
        f"above flat ground, were checked against {found['buildings']:,} buildings with a margin "
        f"of {found['margin_metres']:g} m"
    )
    if skipped := found["features_not_checked"]:
        checked += f", but not against the {skipped:,} features that are not polygons"
    if not doubts:
        return {"verdict": "clear", "summary": f"{checked}. No building touches them"}
    return {
        "verdict": "uncertain",
        "summary": f"the reservation is not known to be clear ({'; '.join(doubts)}). "
        f"Its {checked}. None of known height touches them",
    }


def _collision(scenario: Scenario, feature: dict[str, Any], building: "Obstacle") -> str:
    area = feature["properties"]
    part = f"level {area['level']}" if "level" in area else f"the {area['kind']}"
    longitude, latitude = _corner(building)
    return (
        f"{scenario.name}: a building {building.top:g} m high, at {longitude:.5f},{latitude:.5f}, "
        f"touches the reservation on {part} of segment {area['segment']}; nothing was written. "
        "Add its zones to no_fly, or fly higher"
    )


def _corner(building: "Obstacle") -> list[float]:
    return building.polygons[0][0][0].tolist()
