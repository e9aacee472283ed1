"""A reservation on the Earth, as RFC 7946 GeoJSON and as ASTM F3548-21 `Volume4D`."""

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import shapely

from uas_env import Scenario
from uas_env.airspace import Points
from uas_env.scenarios import Survey
from uas_planning.readers.maps.earth import EARTH, Frame
from uas_planning.reserving import f3548
from uas_planning.reserving.reservation import Row, zone_corners
from uas_planning.surveying.frames import approach_outline, link_outlines

_DECIMALS = 8
"""About a millimetre."""
_LONGEST_MERGED_METRES = 5_000
"""F3548's edges are geodesics, from which a stream's edge strays under 1 mm in this length."""
_LONGEST_EDGE_METRES = 500
"""GeoJSON's are straight in degrees, and stray under 3 cm in this length, up to 79° of latitude."""


class Area(NamedTuple):
    corners: Points
    """In degrees, anticlockwise, with the first not repeated."""
    properties: dict[str, Any]


class Outlines(NamedTuple):
    """One route's reservation: as the GeoJSON has it, and the same ground as the volumes do."""

    route: Scenario
    areas: list[Area]
    volumes: list[Area]


def outlines_of(route: Scenario, levels: list[Row], for_f3548: bool) -> Outlines:
    """A rectangle for each run of reserved zones, so that none has a hole; then the strips."""
    blocks = [
        {"kind": "level", "segment": row["segment"], "level": row["level"], "streams": run}
        for row in levels
        for run in row["runs"]
    ]
    named = {"route": route.name} if "route" in levels[0] else {}
    frames = [Frame.of(leg.place) for leg in route.legs if leg.place]
    strips = [Area(each.corners, named | each.properties) for each in strips_of(route)]

    def area(block: Row) -> Area:
        corners = zone_corners(route, block["streams"], block["level"], block.get("last_level"))
        return Area(frames[block["segment"] - 1].to_degrees(corners), named | block)

    areas = [*map(area, blocks), *strips]
    if not for_f3548 or sum(len(each.corners) for each in areas) <= f3548.MAX_VERTICES:
        return Outlines(route, areas, areas)
    most_levels = _LONGEST_MERGED_METRES / (route.zone_size * route.cell_metres)
    return Outlines(route, areas, [*map(area, _merged(blocks, most_levels)), *strips])


def _merged(blocks: list[Row], most_levels: float) -> list[Row]:
    """The same streams on one level after another need only one rectangle."""
    merged: list[Row] = []
    ending: dict[tuple[int, ...], Row] = {}
    for block in blocks:
        level, run = block["level"], (block["segment"], *block["streams"])
        before = ending.pop((*run, level - 1), None)
        if before is None or level - before["level"] + 1 > most_levels:
            merged.append(before := dict(block))
        before["last_level"] = level
        ending[*run, level] = before
    return merged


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
            "geometry": _geometry(_with_short_edges(area.corners)),
            "properties": area.properties | layer,
        }
        for area in areas
    ]
    return {"type": "FeatureCollection", "features": features}


def _with_short_edges(corners: Points) -> Points:
    ends = np.roll(corners, -1, axis=0)
    between = (EARTH.inv(*corners.T, *ends.T)[2] // _LONGEST_EDGE_METRES).astype(int).tolist()
    points = []
    for (x, y), (to_x, to_y), count in zip(corners.tolist(), ends.tolist(), between, strict=True):
        points += [(x, y), *(EARTH.npts(x, y, to_x, to_y, count) if count else ())]
    return np.array(points)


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
            "time_start": {"value": f3548.as_rfc3339(start), "format": "RFC3339"},
            "time_end": {"value": f3548.as_rfc3339(end), "format": "RFC3339"},
        }
        for area in areas
    ]
