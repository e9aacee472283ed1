"""The buildings of a user's file, with their heights judged."""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env.errors import InputError, suggestion
from uas_env.scenarios.route import Survey
from uas_planning.geo.areas import Area, meets
from uas_planning.geo.features import Features, read_features
from uas_planning.geo.frames import Frame, Points
from uas_planning.geo.geojson import Polygon, polygons_of, traces_of
from uas_planning.geo.heights import (
    Height,
    counts_storeys,
    doubts_about_unit,
    flattened,
    height_of,
    likely_arguments,
)

_NAMES_OFFERED = 12
_ARGUMENTS_OFFERED = 3
_SIDE_POINTS = 64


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
        """Where the data reaches, as far as can be told: the convex hull of its buildings.

        It ends at the edge of the area that was read.
        """
        hull = shapely.linestrings(frame.to_metres(self.corners)).convex_hull
        if self.area is None:
            return hull
        west, south, east, north = self.area
        east += 360 * (east < west)
        corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
        sides = [np.linspace(*ends, _SIDE_POINTS) for ends in pairwise(corners)]
        return hull & shapely.make_valid(shapely.Polygon(frame.to_metres(np.concatenate(sides))))


@dataclass
class _Gathered:
    """What the features say, before it is judged."""

    polygons: list[list[Polygon]] = field(default_factory=list)
    heights: list[Height] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    likely: Counter[str] = field(default_factory=Counter)
    traced: int = 0
    unplaced: int = 0

    def add(self, feature: Any, survey: Survey) -> None:
        if not isinstance(feature, dict) or "geometry" not in feature:
            raise InputError("not a GeoJSON Feature with a geometry")
        geometry, properties = feature["geometry"], flattened(feature.get("properties"))
        parts = list(polygons_of(geometry))
        if not parts and (parts := _tall_traces(geometry, properties, survey)):
            self.traced += 1
        if geometry is None:
            self.unplaced += _reaches_layer(properties, survey)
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
        if self.unplaced:
            yield f"{self.unplaced:,} features reach the layer, but have no geometry to place them"
        if self.offered:
            yield f"some buildings have no height, but {self.offered} might give them one"
        if self.traced:
            yield f"{self.traced:,} points or lines reach the layer, and are taken as buildings"
        if too_low := sum(each.too_low_for_storeys for each in self.heights):
            yield f"{too_low:,} heights are too low for their storeys, which were used instead"


def read_buildings(path: Path, survey: Survey, area: Area | None = None) -> Buildings:
    """At least the buildings that reach into `area`, or all of them if it is None.

    Args:
        path: a file in any format that is read, which is told by its content.
        survey: says how heights are read, and may give the file's layer and coordinate system.
        area: GeoJSON and small files are read whole in spite of it.
    """
    try:
        return _buildings_of(read_features(path, survey, area), survey)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _buildings_of(features: Features, survey: Survey) -> Buildings:
    gathered, count = _Gathered(names={name.strip().lower() for name in features.names}), 0
    for number, feature in features.numbered:
        count += 1
        try:
            gathered.add(feature, survey)
        except InputError as error:
            raise InputError(f"feature {number}: {error}") from None
    if not gathered.polygons:
        raise InputError(f"none of its {count} features is a polygon")
    polygons = features.system.polygons_in_degrees(gathered.polygons)
    corners, starts = _outer_corners(polygons)
    _require_degrees(corners)
    doubts = [*features.doubts, *features.system.doubts, *_judge(gathered, features, survey)]
    doubts = list(dict.fromkeys(doubts))
    heights, skipped = gathered.heights, count - len(polygons)
    if features.area:
        kept = _in_area_or_on_rim(corners, starts, features.area)
        polygons, heights = [polygons[at] for at in kept], [heights[at] for at in kept]
        corners, starts = _outer_corners(polygons)

    metres = np.array([each.metres for each in heights])
    counts = {
        "features": len(polygons) + skipped,
        "buildings": len(polygons),
        "not_polygons": skipped,
        "without_height": int(np.isnan(metres).sum()),
        "unreadable_heights": sum(each.unreadable for each in heights),
    }
    assumed = np.isnan(metres) & (survey.missing_height is not None)
    metres[assumed] = survey.missing_height or 0
    return Buildings(polygons, metres, assumed, corners, starts, counts, doubts, features.area)


def _outer_corners(polygons: list[list[Polygon]]) -> tuple[Points, NDArray[np.int64]]:
    corners = np.concatenate([rings[0] for parts in polygons for rings in parts])
    lengths = [sum(len(rings[0]) for rings in parts) for parts in polygons]
    return corners, np.cumsum([0, *lengths[:-1]])


def _in_area_or_on_rim(corners: Points, starts: NDArray[np.int64], area: Area) -> list[int]:
    kept = meets(area, np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts))
    # A line that is straight in degrees is not so on the ground, where the hull will be drawn.
    for flat in (corners, Frame(tuple(corners[0])).to_metres(corners)):
        rim = shapely.get_coordinates(shapely.linestrings(flat).convex_hull)
        kept |= np.logical_or.reduceat(np.isin(flat @ (1, 1j), rim @ (1, 1j)), starts)
    return np.flatnonzero(kept).tolist()


def _judge(gathered: _Gathered, features: Features, survey: Survey) -> list[str]:
    """The unit is judged on the whole file, as one district may be all towers, or have none."""
    sampled = []
    for properties in map(flattened, features.sample):
        gathered.names.update(properties)
        with suppress(InputError):  # A building outside the area need not be readable.
            sampled.append(height_of(properties, survey))
    metres = np.array([each.metres for each in (*gathered.heights, *sampled)])
    _require_heights(metres, gathered.names, gathered.offered, survey)
    return [*doubts_about_unit(sampled or gathered.heights), *gathered.doubts()]


def _reaches_layer(properties: dict[str, Any], survey: Survey) -> bool:
    return height_of(properties, survey).metres + survey.margin >= survey.floor


def _tall_traces(geometry: Any, properties: dict[str, Any], survey: Survey) -> list[Polygon]:
    """A mast or a cable is no polygon, but is in the way if its height says so."""
    return list(traces_of(geometry)) if geometry and _reaches_layer(properties, survey) else []


def _require_degrees(corners: Points) -> None:
    if not np.isfinite(corners).all():
        raise InputError("some of its coordinates are not numbers")
    first, second = np.abs(corners).max(axis=0)
    if max(first, second) > 180 or min(first, second) > 90:
        raise InputError(
            f"its coordinates, up to {max(first, second):,.0f}, are projected, not degrees; "
            "name their system, as with `crs='EPSG:32633'`"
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
