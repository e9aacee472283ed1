"""The buildings of a GeoJSON file."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env.errors import InputError, suggestion
from uas_env.scenarios.route import Survey
from uas_planning.geo.areas import Area
from uas_planning.geo.frames import Frame, Points
from uas_planning.geo.geojson import Polygon, polygons_of, properties_of, read_features, traces_of
from uas_planning.geo.heights import (
    Height,
    counts_storeys,
    doubts_about_unit,
    height_of,
    likely_arguments,
)

_NAMES_OFFERED = 12
_ARGUMENTS_OFFERED = 3


@dataclass(frozen=True, eq=False)
class Buildings:
    """
    Attributes:
        heights: in metres; NaN where unknown.
        assumed: whether each height is the survey's `missing_height`.
        corners: of every outer ring, in degrees, building after building.
        starts: the index of each building's first corner.
        counts: of the file's features, by what became of them.
        doubts: warnings for the user.
        area: None if the whole file was read. Otherwise nothing is known outside this area. The
            buildings on the file's rim are kept too, so their convex hull is still the file's.
    """

    polygons: list[list[Polygon]]
    heights: NDArray[np.float64]
    assumed: NDArray[np.bool_]
    corners: Points
    starts: NDArray[np.int64]
    counts: dict[str, int]
    doubts: list[str]
    area: Area | None = None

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


@dataclass
class _Gathered:
    """What the features say, before it is judged."""

    polygons: list[list[Polygon]] = field(default_factory=list)
    heights: list[Height] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    likely: Counter[str] = field(default_factory=Counter)
    traced: int = 0

    def add(self, feature: Any, survey: Survey) -> None:
        if not isinstance(feature, dict) or "geometry" not in feature:
            raise InputError("not a GeoJSON Feature with a geometry")
        geometry, properties = feature["geometry"], properties_of(feature)
        parts = list(polygons_of(geometry))
        if not parts and (parts := _tall_traces(geometry, properties, survey)):
            self.traced += 1
        if parts:
            self.names.update(properties)
            self.polygons.append(parts)
            self.heights.append(height_of(properties, survey))
            if math.isnan(self.heights[-1].metres):
                self.likely.update(likely_arguments(properties))

    @property
    def offered(self) -> str:
        return " or ".join(each for each, _ in self.likely.most_common(_ARGUMENTS_OFFERED))

    def doubts(self) -> Iterator[str]:
        yield from doubts_about_unit(self.heights)
        if self.offered:
            yield f"some buildings have no height, but {self.offered} might give them one"
        if self.traced:
            yield f"{self.traced:,} points or lines reach the layer, and are taken as buildings"
        if too_low := sum(each.too_low_for_storeys for each in self.heights):
            yield f"{too_low:,} heights are too low for their storeys, which were used instead"


def read_buildings(path: Path, survey: Survey, area: Area | None = None) -> Buildings:
    """At least the buildings that reach into `area`, or all of them if it is None."""
    features, gathered = read_features(path), _Gathered()
    for number, feature in enumerate(features, 1):
        try:
            gathered.add(feature, survey)
        except InputError as error:
            raise InputError(f"{path}: feature {number}: {error}") from None
    polygons, heights = gathered.polygons, gathered.heights
    try:
        if not polygons:
            raise InputError(f"none of its {len(features)} features is a polygon")
        corners = np.concatenate([rings[0] for parts in polygons for rings in parts])
        _require_degrees(corners)
        metres = np.array([each.metres for each in heights])
        _require_heights(metres, gathered.names, gathered.offered, survey)
        doubts = list(gathered.doubts())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    counts = {
        "features": len(features),
        "buildings": len(polygons),
        "not_polygons": len(features) - len(polygons),
        "without_height": int(np.isnan(metres).sum()),
        "unreadable_heights": sum(each.unreadable for each in heights),
    }
    assumed = np.isnan(metres) & (survey.missing_height is not None)
    metres[assumed] = survey.missing_height or 0
    lengths = [sum(len(rings[0]) for rings in parts) for parts in polygons]
    starts = np.cumsum([0, *lengths[:-1]])
    return Buildings(polygons, metres, assumed, corners, starts, counts, doubts)


def _tall_traces(geometry: Any, properties: dict[str, Any], survey: Survey) -> list[Polygon]:
    """A mast or a cable is no polygon, but is in the way if its height says so."""
    if geometry and height_of(properties, survey).metres + survey.margin >= survey.floor:
        return list(traces_of(geometry))
    return []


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


def _require_heights(
    metres: NDArray[np.float64], names: set[str], offered: str, survey: Survey
) -> None:
    for asked in (survey.height_property, survey.storey_property):
        if asked and asked.strip().lower() not in names:
            hint = suggestion(asked, sorted(names)) if names else "they have no properties"
            raise InputError(f"no building has the property '{asked}'; {hint[:200]}")
    asked = survey.height_property
    if asked and counts_storeys(asked.lower()) and not survey.height_unit:
        raise InputError(
            f"'{asked}' seems to count storeys; pass `storey_property={asked!r}` instead, "
            "or `height_unit` if it is a height"
        )
    if np.isnan(metres).all() and survey.missing_height is None:
        found = ", ".join(sorted(names)[:_NAMES_OFFERED]) or "none"
        more = f" and {len(names) - _NAMES_OFFERED} more" if len(names) > _NAMES_OFFERED else ""
        raise InputError(
            "no building has a height that can be read; "
            + (f"try {offered}, or " if offered else "")
            + "pass `height_property`, `storey_property` or `missing_height`. "
            f"Their properties: {found}{more}"
        )
