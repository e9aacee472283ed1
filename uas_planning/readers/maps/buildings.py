"""The buildings of a user's file, with their heights judged."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env import InputError
from uas_env.airspace import Points
from uas_env.errors import suggestion
from uas_env.scenarios import Survey
from uas_planning.readers.maps.earth import Area, Frame, Polygon, meets
from uas_planning.readers.maps.features import Features, read_features
from uas_planning.readers.maps.geojson import outlines_of
from uas_planning.readers.maps.heights import (
    Height,
    OtherHeight,
    counts_storeys,
    doubts_about_unit,
    greatest_height,
    height_of,
    is_of_a_part,
    likely_arguments,
    states_height,
)
from uas_planning.readers.maps.properties import flattened, is_ground, is_mast, is_set
from uas_planning.readers.messages import count_note, listing, naming

_NAMES_OFFERED = 12
_ARGUMENTS_OFFERED = 3
_ARGUMENTS_TRIED = 12
_SIDE_POINTS = 64
_OF_A_PART = "seems to measure only a part of a building, such as its roof"
_UNPLACED = "features reach the layer, but have no geometry to place them"
_TRACED = "points or lines reach the layer, and are taken as buildings"
_MASTS = "masts or towers are taken as buildings of unknown height"
_TOO_LOW = "heights are too low for their storeys, which were used instead"
_REPAIR = "repair its outline, or export a wider area so that it is not cut"


class Dispute(NamedTuple):
    """A building that is not read as reaching the layer, though another property says it does.

    `metres` is the height that was read or assumed, if any; `place` is a corner, in degrees.
    """

    place: list[float]
    metres: float | None
    other_metres: float
    other_property: str

    def __str__(self) -> str:
        read = "no height" if self.metres is None else f"{self.metres:g} m"
        return (
            f"the one at {self.place[0]:.5f},{self.place[1]:.5f} is read as having {read}, but "
            f"{self.other_property[:60]!r} gives it {self.other_metres:g} m"
        )


@dataclass(frozen=True, eq=False)
class Buildings:
    """
    Attributes:
        heights: in metres; NaN where unknown or disputed.
        assumed: whether each height is the survey's `missing_height`.
        disputes: by the building's index.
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
    disputes: dict[int, Dispute]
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
    """What the features say, before it is judged.

    Attributes:
        others: by index, the greater height of each building that is disputed.
        tall: the properties of those that reach the layer by any of their heights.
        ground: how many features were skipped as open ground.
    """

    survey: Survey
    names: set[str]
    polygons: list[list[Polygon]] = field(default_factory=list)
    heights: list[Height] = field(default_factory=list)
    others: dict[int, OtherHeight] = field(default_factory=dict)
    tall: list[dict[str, Any]] = field(default_factory=list)
    likely: Counter[tuple[str, str]] = field(default_factory=Counter)
    count: int = 0
    ground: int = 0
    traced: int = 0
    masts: int = 0
    unplaced: int = 0

    def add_all(self, numbered: Iterable[tuple[int, Any]]) -> None:
        ground, tags_buildings = [], False
        for number, feature in numbered:
            self.count += 1
            if not isinstance(feature, dict) or "geometry" not in feature:
                raise InputError(f"feature {number}: not a GeoJSON Feature with a geometry")
            properties = flattened(feature.get("properties"))
            tags_buildings = tags_buildings or is_set(properties.get("building"))
            if is_ground(properties) and not states_height(properties, self.survey):
                ground.append((number, feature["geometry"], properties))
            else:
                self._add(number, feature["geometry"], properties)
        # In a file that tags no building as one, `landuse` may be the use of a building.
        if tags_buildings:
            self.ground = len(ground)
        else:
            for each in ground:
                self._add(*each)

    def _add(self, number: int, geometry: Any, properties: dict[str, Any]) -> None:
        survey = self.survey
        with naming(f"feature {number}"):
            height, other = height_of(properties, survey), greatest_height(properties, survey)
            is_tall = _reaches(height.metres, survey) or _reaches(other.metres or math.nan, survey)
            is_unknown = math.isnan(height.metres)
            self.unplaced += is_tall and geometry is None
            may_be_tall = is_tall or (is_unknown and is_mast(properties))
            try:  # A mast is no polygon, but may be in the way.
                parts, is_traced = outlines_of(geometry, with_traces=may_be_tall)
            except InputError as error:
                raise InputError(f"{error}; {_REPAIR}") from None
            if not parts:
                return
            if is_unknown:
                self.likely.update(likely_arguments(properties))
        self.traced += is_traced and is_tall
        self.masts += is_traced and not is_tall
        if is_tall:
            self.tall.append(properties)
            if not _reaches(_or_assumed(height, survey), survey):
                self.others[len(self.polygons)] = other
        self.names.update(properties)
        self.polygons.append(parts)
        self.heights.append(height)

    @cached_property
    def offered(self) -> str:
        """Arguments that might give more buildings a height, and take none out of the layer."""
        likely = (each for each, _ in self.likely.most_common(_ARGUMENTS_TRIED))
        safe = [f"`{key}={name[:60]!r}`" for key, name in likely if self._hides_none(key, name)]
        return " or ".join(safe[:_ARGUMENTS_OFFERED])

    def _hides_none(self, key: str, name: str) -> bool:
        survey = self.survey.model_copy(update={key: name})
        try:
            return all(_reaches(height_of(each, survey).metres, survey) for each in self.tall)
        except InputError:
            return False

    def judge(self, sample: Sequence[dict[str, Any]]) -> list[str]:
        """Refuse heights that cannot be used, and give the doubts about the rest.

        The unit is judged on a `sample` of the whole file, as one district may be all towers.
        """
        sampled = []
        for properties in map(flattened, sample):
            self.names.update(properties)
            with suppress(InputError):  # A building outside the area need not be readable.
                sampled.append(height_of(properties, self.survey))
        self._require_heights([*self.heights, *sampled])
        doubts = doubts_about_unit(sampled or self.heights)
        for asked in filter(None, (self.survey.height_property, self.survey.storey_property)):
            if is_of_a_part(asked.strip().lower()):
                doubts.append(f"{asked[:60]!r} {_OF_A_PART}")
        doubts += count_note(self.unplaced, _UNPLACED)
        if self.offered:
            doubts.append(f"some buildings have no height, but {self.offered} might give them one")
        doubts += count_note(self.traced, _TRACED) + count_note(self.masts, _MASTS)
        return doubts + count_note(sum(each.too_low_for_storeys for each in self.heights), _TOO_LOW)

    def _require_heights(self, heights: list[Height]) -> None:
        survey, names = self.survey, sorted(self.names)
        for asked in (survey.height_property, survey.storey_property):
            if asked and asked.strip().lower() not in names:
                hint = suggestion(asked, names) if names else "they have no properties"
                raise InputError(f"no building has the property '{asked}'; {hint[:200]}")
        asked = survey.height_property
        if asked and counts_storeys(asked.lower()) and not survey.height_unit:
            raise InputError(
                f"'{asked}' seems to count storeys; pass `storey_property={asked!r}` instead, "
                "or `height_unit` if it is a height"
            )
        if all(math.isnan(each.metres) for each in heights) and survey.missing_height is None:
            raise InputError(
                "no building has a height that can be read; "
                + (f"try {self.offered}, or " if self.offered else "")
                + "pass `height_property`, `storey_property` or `missing_height`. "
                f"Their properties: {listing(names, _NAMES_OFFERED) or 'none'}"
            )


def read_buildings(path: Path, survey: Survey, area: Area | None = None) -> Buildings:
    """At least the buildings that reach into `area`, or all of them if it is None.

    Args:
        path: a file in any format that is read, which is told by its content.
        survey: says how heights are read, and may give the file's layer and coordinate system.
        area: GeoJSON and small files are read whole in spite of it.
    """
    with naming(path):
        return _buildings_of(read_features(path, survey, area), survey)


def _buildings_of(features: Features, survey: Survey) -> Buildings:
    gathered = _Gathered(survey, {name.strip().lower() for name in features.names})
    gathered.add_all(features.numbered)
    if not gathered.polygons:
        what = "the polygon of a building" if gathered.ground else "a polygon"
        raise InputError(f"none of its {gathered.count} features is {what}")
    polygons = features.system.polygons_in_degrees(gathered.polygons)
    corners, starts = _outer_corners(polygons)
    _require_degrees(corners)
    doubts = [*features.doubts, *features.system.doubts, *gathered.judge(features.sample)]
    skipped, kept = gathered.count - len(polygons), list(range(len(polygons)))
    if features.area:
        kept = _in_area_or_on_rim(corners, starts, features.area)
        polygons = [polygons[at] for at in kept]
        corners, starts = _outer_corners(polygons)

    heights = [gathered.heights[at] for at in kept]
    metres = np.array([_or_assumed(each, survey) for each in heights])
    disputes = {
        index: Dispute(corners[starts[index]].tolist(), _or_none(metres[index]), *other)
        for index, at in enumerate(kept)
        if (other := gathered.others.get(at))
    }
    metres[list(disputes)] = math.nan
    unknown = np.isnan([each.metres for each in heights])
    assumed = unknown & ~np.isnan(metres)
    counts = {
        "features": len(polygons) + skipped,
        "buildings": len(polygons),
        "not_buildings": gathered.ground,
        "not_polygons": skipped - gathered.ground,
        "without_height": int(unknown.sum()),
        "unreadable_heights": sum(each.unreadable for each in heights),
        "disputed_heights": len(disputes),
    }
    if disputes:
        doubts.append(
            "buildings that reach the layer only by a property that was not read as their height, "
            f"and so count as of unknown height: {summary_of(list(disputes.values()))}"
        )
    doubts = list(dict.fromkeys(doubts))
    return Buildings(
        polygons, metres, assumed, disputes, corners, starts, counts, doubts, features.area
    )


def summary_of(disputes: Sequence[Dispute]) -> str:
    """How many there are, and both heights of the tallest."""
    return f"{len(disputes):,}, of which {max(disputes, key=lambda each: each.other_metres)}"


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


def _reaches(metres: float, survey: Survey) -> bool:
    return metres + survey.margin >= survey.floor


def _or_assumed(height: Height, survey: Survey) -> float:
    if math.isnan(height.metres) and survey.missing_height is not None:
        return survey.missing_height
    return height.metres


def _or_none(metres: float) -> float | None:
    return None if math.isnan(metres) else float(metres)


def _require_degrees(corners: Points) -> None:
    if not np.isfinite(corners).all():
        raise InputError("some of its coordinates are not numbers; repair those buildings")
    first, second = np.abs(corners).max(axis=0)
    if max(first, second) > 180 or min(first, second) > 90:
        raise InputError(
            f"its coordinates, up to {max(first, second):,.0f}, are projected, not degrees; "
            "name their system, as with `crs='EPSG:32633'`"
        )
    if second > 90:
        raise InputError("its longitude and latitude are swapped: GeoJSON has longitude first")
