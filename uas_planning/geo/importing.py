"""`uas-env import`: buildings and a route in, a scenario and a report out."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from uas_env.errors import InputError, ScenarioWarning
from uas_env.scenarios.loading import load_scenario, path_from, vary
from uas_env.scenarios.scenario import Scenario
from uas_planning.geo.buildings import Buildings, read_buildings
from uas_planning.geo.closing import Skyline
from uas_planning.geo.frames import EARTH, link_outline
from uas_planning.geo.legs import Leg, LonLat, lay_legs, route_length

_FROM_THE_MAP = ("levels", "no_fly", "place", "survey", "segments")
_SHAPING = ("look_ahead", "cell_metres", "side_streams", "exit")
_FAR_METRES = 20_000


def import_route(
    path: Path,
    points: list[LonLat],
    survey_keys: Mapping[str, Any],
    overrides: Mapping[str, Any],
    output: Path,
) -> tuple[Scenario, dict[str, Any]]:
    """The scenario that is to be saved as `output`, and a report on how it was made."""
    for key in overrides:
        if key.partition(".")[0] in _FROM_THE_MAP:
            raise InputError(f"`overrides` {key}: that comes from the route and the buildings")
    for point in points:
        _require_degrees(point)
    survey_table = {"buildings": path_from(output.parent, path), **survey_keys}
    shaping = {key: overrides[key] for key in _SHAPING if key in overrides}
    base = vary({"name": output.stem, "survey": survey_table}, **shaping)
    survey = base.survey
    assert survey is not None
    buildings = read_buildings(path, survey)
    _require_near_data(points, buildings, path)
    for doubt in buildings.doubts:
        warnings.warn(f"{path}: {doubt}", ScenarioWarning, stacklevel=2)

    zone, side = base.zone_size * base.cell_metres, base.side_streams
    legs = lay_legs(points, zone, side)
    tables: list[dict[str, Any]] = []
    reports: list[dict[str, Any]] = []
    for index, leg in enumerate(legs):
        skyline = Skyline(buildings, leg, zone, survey.margin)
        try:
            is_last = index == len(legs) - 1
            skyline.require_way(survey.altitude, side, not is_last or base.exit == "destination")
            if index:
                _require_clear_link(skyline, legs[index - 1], leg, base, survey.altitude)
        except InputError as error:
            raise InputError(f"segment {index + 1}: {error}" if legs[1:] else str(error)) from None
        no_fly = skyline.no_fly(survey.altitude, side)
        beyond, unmeasured = (
            [each for each in zones if each not in set(no_fly)]
            for zones in (skyline.beyond_data(side), skyline.unmeasured(side))
        )
        unknown = sorted({*beyond, *unmeasured}, key=lambda each: each[::-1])
        place = leg.place.model_dump(exclude_none=True) | {"unknown": unknown}
        link = {"link_slots": round(leg.link_metres / base.cell_metres)} if index else {}
        tables.append({"levels": leg.levels, "no_fly": no_fly, "place": place, **link})
        reports.append(
            {
                "levels": leg.levels,
                "no_fly_zones": len(no_fly),
                "nominal_blocked_levels": [level for stream, level in no_fly if stream == 0],
                "zones_beyond_data": beyond,
                "zones_with_unknown_height": unmeasured,
            }
        )

    length = route_length(points)
    description = f"{length:,.0f} m at an altitude of {survey.altitude:g} m."
    keys = base.to_dict() | tables[0] | {"segments": tables[1:], "description": description}
    tall = int((buildings.heights + survey.margin >= survey.altitude).sum())
    totals = {key: sum(each[key] for each in reports) for key in ("levels", "no_fly_zones")}
    report = {"metres": length, **totals, **buildings.counts, "tall_buildings": tall}
    return load_scenario(keys, **overrides), report | {"segments": reports}


def _require_degrees(point: LonLat) -> None:
    first, second = map(abs, point)
    text = f"{point[0]:.10g},{point[1]:.10g}"
    if not math.isfinite(first + second) or max(first, second) > 180 or min(first, second) > 90:
        raise InputError(f"{text} is not LON,LAT in degrees; are these projected coordinates?")
    if second > 90:
        raise InputError(f"{text} has its longitude and latitude swapped; give LON,LAT")


def _require_near_data(points: list[LonLat], buildings: Buildings, path: Path) -> None:
    low, high = buildings.corners.min(axis=0), buildings.corners.max(axis=0)

    def distance(point: LonLat) -> float:
        return EARTH.inv(*point, *np.clip(point, low, high))[2] if abs(point[1]) <= 90 else math.inf

    extent = f"{path} covers {low[0]:.4f},{low[1]:.4f} to {high[0]:.4f},{high[1]:.4f}"
    for point in points:
        if distance(point) > _FAR_METRES > distance(point[::-1]):
            raise InputError(
                f"longitude and latitude are swapped, in {point[0]},{point[1]} or in the file; "
                f"both must be LON,LAT. {extent}"
            )
    if (nearest := min(map(distance, points))) > max(_FAR_METRES, route_length(points)):
        raise InputError(f"the route is {nearest / 1000:,.0f} km from the buildings: {extent}")


def _require_clear_link(
    skyline: Skyline, before: Leg, leg: Leg, base: Scenario, altitude: float
) -> None:
    length = before.levels * base.zone_size * base.cell_metres
    outline = link_outline(before.place, length, leg.place, base.cell_metres)
    if (height := skyline.tallest_in(outline, altitude)) is not None:
        raise InputError(
            f"a building {height:g} m high stands on the link to it through the waypoint; "
            "move the waypoint, or fly higher"
        )
