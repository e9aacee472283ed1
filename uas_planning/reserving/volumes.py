"""A reservation on the Earth, as RFC 7946 GeoJSON and as ASTM F3548-21 `Volume4D`."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from uas_env.airspace import Airspace, Points, Route
from uas_env.scenarios import Survey
from uas_planning.readers.maps.earth import EARTH
from uas_planning.reserving import f3548
from uas_planning.reserving.reservation import Reservation
from uas_planning.reserving.trials import Trial
from uas_planning.surveying.grids import LaidGrid, laid_grids

_DECIMALS = 8
"""About a millimetre."""
_LONGEST_MERGED_METRES = 5_000
"""F3548's edges are geodesics, from which a stream's edge strays under 1 mm in this length."""
_LONGEST_EDGE_METRES = 500
"""GeoJSON's are straight in degrees, and stray under 3 cm in this length, up to 79° of latitude."""


class ReservedArea(NamedTuple):
    """A rectangle of zones, or a strip. All but its `corners` are its properties in GeoJSON.

    Attributes:
        corners: in degrees, anticlockwise, with the first not repeated.
        kind: "level", "link" or "approach". Only the first has levels and `streams`.
        last_level: where the same streams on several levels were merged.
    """

    corners: Points
    route: str | None = None
    kind: str = "level"
    segment: int = 1
    level: int | None = None
    streams: list[int] | None = None
    last_level: int | None = None

    @property
    def label(self) -> str:
        part = f"level {self.level}" if self.level else f"the {self.kind}"
        if self.last_level not in (None, self.level):
            part = f"levels {self.level} to {self.last_level}"
        return f"{part} of segment {self.segment}"


class Outlines(NamedTuple):
    """One route's reservation: as the GeoJSON has it, and the same ground as the volumes do."""

    areas: list[ReservedArea]
    volumes: list[ReservedArea]


def outlines_of(trial: Trial, for_f3548: bool) -> list[Outlines]:
    """Each route's. Its volumes are merged only if they have too many vertices for F3548."""
    outlines = []
    for route, reserved in zip(trial.airspace.routes, trial.by_route, strict=True):
        name = route.name if trial.airspace.lists_routes else None
        areas = volumes = list(_areas(route, name, reserved, merge=False))
        if for_f3548 and sum(len(each.corners) for each in areas) > f3548.MAX_VERTICES:
            volumes = list(_areas(route, name, reserved, merge=True))
        outlines.append(Outlines(areas, volumes))
    return outlines


def _areas(
    route: Route, name: str | None, reserved: list[Reservation], merge: bool
) -> Iterator[ReservedArea]:
    """A rectangle for each run of reserved zones, so that none has a hole; then the strips."""
    grids, growth = laid_grids(route), reserved[0].growth
    outward = growth * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    for segment, (grid, own) in enumerate(zip(grids, reserved, strict=True), 1):
        most_levels = _LONGEST_MERGED_METRES / grid.zone if merge else 1
        for streams, level, last in _rectangles(own, most_levels):
            corners = grid.frame.to_degrees(grid.corners(streams, level, last) + outward)
            last_level = last if merge else None
            yield ReservedArea(corners, name, "level", segment, level, streams, last_level)
    for segment, (before, after) in enumerate(pairwise(grids), 2):
        yield ReservedArea(_grown(before.link_to(after), before, growth), name, "link", segment)
    if (approach := _approach(grids[-1], route.grids[-1].scenario.no_fly)) is not None:
        yield ReservedArea(_grown(approach, grids[-1], growth), name, "approach", len(grids))


def _grown(strip: Points, near: LaidGrid, growth: float) -> Points:
    if not growth:
        return strip
    ring = shapely.Polygon(near.frame.to_metres(strip)).buffer(growth, join_style="mitre").exterior
    corners = shapely.get_coordinates(ring if ring.is_ccw else ring.reverse())
    return near.frame.to_degrees(corners[:-1])


def _rectangles(reserved: Reservation, most_levels: float) -> list[tuple[list[int], int, int]]:
    """Streams, a first level and a last. The same streams on level after level need only one."""
    first_levels: dict[tuple[int, ...], int] = {}
    last_levels: dict[tuple[int, ...], int] = {}
    for level, runs in enumerate(reserved.runs, 1):
        for low, high in runs:
            first = first_levels.get((low, high, level - 1), level)
            first = first if level - first + 1 <= most_levels else level
            first_levels[low, high, level], last_levels[low, high, first] = first, level
    return [([low, high], first, last) for (low, high, first), last in last_levels.items()]


def _approach(last: LaidGrid, no_fly: tuple[tuple[int, int], ...]) -> Points | None:
    """None, too, where it would enter a no-fly zone: the last zone holds the destination anyway."""
    if (outline := last.approach()) is None:
        return None
    strip = shapely.Polygon(last.frame.to_metres(outline))
    closed = (last.corners((x, x), level, level) for x, level in no_fly if level >= last.levels)
    return None if any(strip.intersects(shapely.Polygon(each)) for each in closed) else outline


def filing_of(airspace: Airspace, outlines: list[Outlines], span: f3548.TimeSpan) -> f3548.Filing:
    vertices = [
        (route.name, [len(area.corners) for area in own.volumes])
        for route, own in zip(airspace.routes, outlines, strict=True)
    ]
    return f3548.account_of(vertices, *span, f3548.now())


def exports_of(
    outlines: list[Outlines],
    survey: Survey | None,
    layer: tuple[float, float] | None,
    span: f3548.TimeSpan,
) -> dict[str, object]:
    """The content of each file, by its name. Volumes need a `layer` above the ellipsoid."""
    areas = [area for each in outlines for area in each.areas]
    files: dict[str, object] = {"reservation.geojson": as_geojson(areas, survey)}
    if layer:
        areas = [area for each in outlines for area in each.volumes]
        files["volumes.json"] = [_as_volume(area, *layer, span) for area in areas]
    return files


def as_geojson(areas: list[ReservedArea], survey: Survey | None) -> dict[str, Any]:
    layer = {
        "metres_above_ground": survey and survey.altitude,
        "floor_metres": survey and survey.floor,
        "ceiling_metres": survey and survey.ceiling,
    }
    features = []
    for area in areas:
        own = {key: value for key, value in area._asdict().items() if value is not None}
        geometry = _geometry(_with_short_edges(own.pop("corners")))
        features.append({"type": "Feature", "geometry": geometry, "properties": own | layer})
    return {"type": "FeatureCollection", "features": features}


def _with_short_edges(corners: Points) -> Points:
    ends = np.roll(corners, -1, axis=0)
    between = (EARTH.inv(*corners.T, *ends.T)[2] // _LONGEST_EDGE_METRES).astype(int).tolist()
    points = []
    for (x, y), (to_x, to_y), count in zip(corners.tolist(), ends.tolist(), between, strict=True):
        points += [(x, y), *(EARTH.npts(x, y, to_x, to_y, count) if count else ())]
    return np.array(points)


def _geometry(corners: Points) -> dict[str, object]:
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


def _as_volume(area: ReservedArea, lower: float, upper: float, span: f3548.TimeSpan) -> object:
    corners = area.corners.round(_DECIMALS).tolist()
    return {
        "volume": {
            "outline_polygon": {"vertices": [{"lng": x, "lat": y} for x, y in corners]},
            "altitude_lower": {"value": lower, "reference": "W84", "units": "M"},
            "altitude_upper": {"value": upper, "reference": "W84", "units": "M"},
        },
        "time_start": {"value": f3548.as_rfc3339(span.start), "format": "RFC3339"},
        "time_end": {"value": f3548.as_rfc3339(span.end), "format": "RFC3339"},
    }
