"""`uas-env import`: buildings and a route in, a scenario and a report out."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uas_env.errors import InputError, ScenarioWarning
from uas_env.scenarios.loading import load_scenario, path_from, vary
from uas_env.scenarios.scenario import Scenario
from uas_planning.geo.buildings import read_buildings
from uas_planning.geo.legs import LonLat, lay_legs, route_length
from uas_planning.geo.surveying import require_near_data, survey_legs

_FROM_THE_MAP = ("levels", "no_fly", "place", "survey", "segments")
_SHAPING = ("look_ahead", "cell_metres", "side_streams", "exit")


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
    base = vary({"name": output.stem, "survey": survey_table, "exit": "destination"}, **shaping)
    survey = base.survey
    assert survey is not None
    buildings = read_buildings(path, survey)
    require_near_data(points, buildings, path)
    for doubt in buildings.doubts:
        warnings.warn(f"{path}: {doubt}", ScenarioWarning, stacklevel=2)

    legs = lay_legs(points, base.zone_size * base.cell_metres, base.side_streams)
    findings = survey_legs(legs, buildings, base)
    tables = [each.as_keys() for each in findings]
    reports: list[dict[str, Any]] = [
        {
            "levels": each.leg.levels,
            "no_fly_zones": len(each.no_fly),
            "nominal_blocked_levels": [level for stream, level in each.no_fly if stream == 0],
            "zones_beyond_data": each.beyond_data,
            "zones_with_unknown_height": each.unmeasured,
        }
        for each in findings
    ]
    length = route_length(points)
    description = f"{length:,.0f} m at an altitude of {survey.altitude:g} m."
    keys = base.to_dict() | tables[0] | {"segments": tables[1:], "description": description}
    tops = buildings.heights + survey.margin
    tall, closing = (int((tops >= height).sum()) for height in (survey.altitude, survey.floor))
    totals = {key: sum(each[key] for each in reports) for key in ("levels", "no_fly_zones")}
    report = {"metres": length, **totals, **buildings.counts, "tall_buildings": tall}
    layer = {"floor_metres": survey.floor, "closing_buildings": closing}
    return load_scenario(keys, **overrides), report | layer | {"segments": reports}


def _require_degrees(point: LonLat) -> None:
    first, second = map(abs, point)
    text = f"{point[0]:.10g},{point[1]:.10g}"
    if not math.isfinite(first + second) or max(first, second) > 180 or min(first, second) > 90:
        raise InputError(f"{text} is not LON,LAT in degrees; are these projected coordinates?")
    if second > 90:
        raise InputError(f"{text} has its longitude and latitude swapped; give LON,LAT")
