"""The buildings of a GeoJSON file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env.errors import InputError, suggestion
from uas_env.scenarios.route import Survey
from uas_planning.geo.frames import Frame, Points
from uas_planning.geo.geojson import Polygon, polygons_of, properties_of, read_features
from uas_planning.geo.heights import doubts_about_unit, height_of

_NAMES_OFFERED = 12


@dataclass(frozen=True, eq=False)
class Buildings:
    """
    Attributes:
        heights: in metres; NaN where unknown.
        corners: of every outer ring, in degrees, building after building.
        starts: the index of each building's first corner.
        counts: of the file's features, by what became of them.
        doubts: warnings for the user.
    """

    polygons: list[list[Polygon]]
    heights: NDArray[np.float64]
    corners: Points
    starts: NDArray[np.int64]
    counts: dict[str, int]
    doubts: list[str]

    def boxes(self, frame: Frame) -> tuple[Points, Points]:
        """The least and the greatest (x, y) of each building."""
        metres = frame.to_metres(self.corners)
        return np.minimum.reduceat(metres, self.starts), np.maximum.reduceat(metres, self.starts)

    def footprint(self, index: int, frame: Frame) -> Any:
        parts = [[frame.to_metres(ring) for ring in rings] for rings in self.polygons[index]]
        shapes = [shapely.make_valid(shapely.Polygon(rings[0], rings[1:])) for rings in parts]
        return shapely.union_all(shapes)

    def surveyed(self, frame: Frame) -> Any:
        """Where the data reaches, as far as can be told: the convex hull of its buildings."""
        return shapely.linestrings(frame.to_metres(self.corners)).convex_hull


def read_buildings(path: Path, survey: Survey) -> Buildings:
    features = read_features(path)
    polygons, heights, names = [], [], set[str]()
    for number, feature in enumerate(features, 1):
        try:
            if not isinstance(feature, dict) or "geometry" not in feature:
                raise InputError("not a GeoJSON Feature with a geometry")
            if parts := list(polygons_of(feature["geometry"])):
                properties = properties_of(feature)
                names.update(properties)
                polygons.append(parts)
                heights.append(height_of(properties, survey))
        except InputError as error:
            raise InputError(f"{path}: feature {number}: {error}") from None
    try:
        if not polygons:
            raise InputError(f"none of its {len(features)} features is a polygon")
        corners = np.concatenate([rings[0] for parts in polygons for rings in parts])
        _require_degrees(corners)
        metres = np.array([each.metres for each in heights])
        _require_heights(metres, names, survey)
        doubts = doubts_about_unit(heights)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    counts = {
        "features": len(features),
        "buildings": len(polygons),
        "not_polygons": len(features) - len(polygons),
        "without_height": int(np.isnan(metres).sum()),
        "unreadable_heights": sum(each.unreadable for each in heights),
    }
    if survey.missing_height is not None:
        metres[np.isnan(metres)] = survey.missing_height
    lengths = [sum(len(rings[0]) for rings in parts) for parts in polygons]
    return Buildings(polygons, metres, corners, np.cumsum([0, *lengths[:-1]]), counts, doubts)


def _require_degrees(corners: Points) -> None:
    if not np.isfinite(corners).all():
        raise InputError("some of its coordinates are not numbers")
    first, second = np.abs(corners).max(axis=0)
    if max(first, second) > 180 or min(first, second) > 90:
        raise InputError(
            f"its coordinates, up to {max(first, second):,.0f}, are projected, not degrees; "
            "export it in WGS84 (EPSG:4326)"
        )
    if second > 90:
        raise InputError("its longitude and latitude are swapped: GeoJSON has longitude first")


def _require_heights(metres: NDArray[np.float64], names: set[str], survey: Survey) -> None:
    asked = survey.height_property
    if asked and asked.strip().lower() not in names:
        hint = suggestion(asked, sorted(names)) if names else "they have no properties"
        raise InputError(f"no building has the property '{asked}'; {hint[:200]}")
    if np.isnan(metres).all() and survey.missing_height is None:
        found = ", ".join(sorted(names)[:_NAMES_OFFERED]) or "none"
        raise InputError(
            "no building has a height that can be read; pass `height_property`, or "
            f"`missing_height`. Their properties: {found}"
        )
