"""A reservation on the Earth, as RFC 7946 GeoJSON and as ASTM F3548-21 `Volume4D`."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import shapely

from uas_env import Scenario
from uas_env.scenarios.route import Survey
from uas_planning.geo.frames import Frame, Points, approach_outline, link_outlines
from uas_planning.reserving.reservation import zone_corners

_DECIMALS = 8
"""About a millimetre."""


class Area(NamedTuple):
    corners: Points
    """In degrees, anticlockwise, with the first not repeated."""
    properties: dict[str, Any]


def areas_of(scenario: Scenario, levels: list[dict[str, Any]]) -> list[Area]:
    """A rectangle for each run of reserved zones, so that none has a hole; then the strips."""
    frames = [Frame.of(leg.place) for leg in scenario.legs if leg.place]
    areas = [
        Area(
            frames[row["segment"] - 1].to_degrees(zone_corners(scenario, run, row["level"])),
            {"kind": "level", "segment": row["segment"], "level": row["level"], "streams": run},
        )
        for row in levels
        for run in row["runs"]
    ]
    return areas + strips_of(scenario)


def strips_of(scenario: Scenario) -> list[Area]:
    """The links, and the approach to the destination where it needs one."""
    links = enumerate(link_outlines(scenario), 2)
    strips = [Area(outline, {"kind": "link", "segment": number}) for number, outline in links]
    approach = _approach(scenario.legs[-1])
    last = {"kind": "approach", "segment": len(strips) + 1}
    return strips if approach is None else [*strips, Area(approach, last)]


def _approach(last: Scenario) -> Points | None:
    """None, too, where it would enter a no-fly zone: the last zone holds the destination anyway."""
    assert last.place is not None
    zone = last.zone_size * last.cell_metres
    outline = approach_outline(last.place, last.levels * zone, zone, last.cell_metres)
    if outline is None:
        return None
    strip = shapely.Polygon(Frame.of(last.place).to_metres(outline))
    closed = (zone_corners(last, (x, x), level) for x, level in last.no_fly if level >= last.levels)
    return None if any(strip.intersects(shapely.Polygon(each)) for each in closed) else outline


def as_geojson(areas: list[Area], survey: Survey | None) -> dict[str, Any]:
    layer = {
        "metres_above_ground": survey and survey.altitude,
        "floor_metres": survey and survey.floor,
        "ceiling_metres": survey and survey.ceiling,
    }
    features = [
        {
            "type": "Feature",
            "geometry": _geometry(area.corners),
            "properties": area.properties | layer,
        }
        for area in areas
    ]
    return {"type": "FeatureCollection", "features": features}


def _geometry(corners: Points) -> dict[str, Any]:
    if np.ptp(corners[:, 0]) < 180:
        return {"type": "Polygon", "coordinates": [_ring(corners)]}
    # The RFC asks for a shape across the antimeridian to be cut along it.
    whole = shapely.Polygon(np.column_stack([corners[:, 0] % 360, corners[:, 1]]))
    rings = []
    for west, shift in ((0, 0), (180, -360)):
        for part in shapely.get_parts(whole & shapely.box(west, -90, west + 180, 90)):
            points = np.array(part.exterior.coords)[:-1] + np.array([shift, 0])
            rings.append([_ring(points if part.exterior.is_ccw else points[::-1])])
    return {"type": "MultiPolygon", "coordinates": rings}


def _ring(corners: Points) -> list[list[float]]:
    return np.vstack([corners, corners[:1]]).round(_DECIMALS).tolist()


def as_volumes(
    areas: list[Area], lower: float, upper: float, start: datetime, end: datetime
) -> list[dict[str, Any]]:
    """`lower` and `upper` are metres above the WGS84 ellipsoid."""
    return [
        {
            "volume": {
                "outline_polygon": {
                    "vertices": [
                        {"lng": longitude, "lat": latitude}
                        for longitude, latitude in area.corners.round(_DECIMALS).tolist()
                    ]
                },
                "altitude_lower": {"value": lower, "reference": "W84", "units": "M"},
                "altitude_upper": {"value": upper, "reference": "W84", "units": "M"},
            },
            "time_start": {"value": as_rfc3339(start), "format": "RFC3339"},
            "time_end": {"value": as_rfc3339(end), "format": "RFC3339"},
        }
        for area in areas
    ]


def as_rfc3339(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
