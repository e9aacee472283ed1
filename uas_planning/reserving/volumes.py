"""A reservation on the Earth, as RFC 7946 GeoJSON and as ASTM F3548-21 `Volume4D`."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from uas_env import Scenario
from uas_planning.geo.frames import Frame, Points, link_outlines
from uas_planning.reserving.reservation import zone_corners

_DECIMALS = 8
"""About a millimetre."""


class Area(NamedTuple):
    corners: Points
    """In degrees, anticlockwise, with the first not repeated."""
    properties: dict[str, Any]


def areas_of(scenario: Scenario, levels: list[dict[str, Any]]) -> list[Area]:
    """A rectangle for each run of reserved zones, so none has a hole; and a strip for each link."""
    frames = [Frame.of(leg.place) for leg in scenario.legs if leg.place]
    areas = [
        Area(
            frames[row["segment"] - 1].to_degrees(zone_corners(scenario, run, row["level"])),
            {"kind": "level", "segment": row["segment"], "level": row["level"], "streams": run},
        )
        for row in levels
        for run in row["runs"]
    ]
    links = enumerate(link_outlines(scenario), 2)
    return areas + [Area(outline, {"kind": "link", "segment": number}) for number, outline in links]


def as_geojson(areas: list[Area], altitude: float | None) -> dict[str, Any]:
    features = [
        {
            "type": "Feature",
            "geometry": _geometry(area.corners),
            "properties": area.properties | {"metres_above_ground": altitude},
        }
        for area in areas
    ]
    return {"type": "FeatureCollection", "features": features}


def _geometry(corners: Points) -> dict[str, Any]:
    if np.ptp(corners[:, 0]) < 180:
        return {"type": "Polygon", "coordinates": [_ring(corners)]}
    # The RFC asks for a shape across the antimeridian to be cut along it.
    import shapely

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
