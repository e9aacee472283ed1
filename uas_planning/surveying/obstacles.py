"""What stands in the way near a grid or a search, found without projecting a whole city."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from uas_env import InputError, Scenario
from uas_env.airspace import Points
from uas_env.scenarios import Survey
from uas_planning.readers.maps.buildings import Buildings
from uas_planning.readers.maps.earth import Area, Frame, meets
from uas_planning.surveying.closures import Closure

Indices = NDArray[np.intp]
Shapes = NDArray[np.object_]

SLACK = 0.05
"""Metres kept free round an obstacle, so that no rounding of an export makes a volume touch it."""
# An edge this long strays by far less than the spare metres between a plane and degrees.
_STEP_METRES, _STEP_DEGREES, _SPARE_METRES = 500, 0.005, 10
_EXTREMES = (np.minimum, np.maximum)


@dataclass(frozen=True, eq=False)
class Maps:
    """The buildings, and the geozones that close the layer of a `survey`.

    `base` gives the size of a zone, and the width that a grid may have.
    """

    buildings: Buildings
    closures: Sequence[Closure]
    survey: Survey
    base: Scenario

    def __post_init__(self) -> None:
        if (survey := self.survey).floor < 0:
            raise InputError(
                f"a layer {survey.ceiling - survey.floor:g} m thick at {survey.altitude:g} m "
                "reaches below the ground; fly higher, or pass a smaller `thickness`"
            )

    @property
    def zone(self) -> float:
        return self.base.zone_size * self.base.cell_metres

    def ground(self, frame: Frame) -> shapely.Geometry:
        """`Buildings.surveyed`, worked out once for all frames."""
        return shapely.transform(_surveyed_in_degrees(self.buildings), frame.to_metres)

    def highest_touching(self, frame: Frame, degrees: shapely.Geometry) -> str | None:
        """The name of the highest obstacle within the margin of a shape, if any is."""
        shape = shapely.transform(degrees, frame.to_metres)
        near = NearbyObstacles(self, frame, shape)
        known = np.flatnonzero(~np.isnan(near.tops))
        touching = known[
            shapely.distance(near.outlines(known), shape) <= self.survey.margin + SLACK
        ]
        return near.name(touching[near.tops[touching].argmax()]) if len(touching) else None


class NearbyObstacles:
    """The buildings that may reach the layer and then the closed geozones, near a shape in metres.

    Attributes:
        tops: metres above the ground, with a building's margin; NaN where unknown.
        low, high: the least and the greatest (x, y) of each.
    """

    def __init__(self, maps: Maps, frame: Frame, near: shapely.Geometry) -> None:
        buildings, survey = maps.buildings, maps.survey
        self._buildings, self._frame = buildings, frame
        area = area_round(near.convex_hull.buffer(2 * survey.margin + 1), frame)
        high_enough, low, high = _boxes_in_degrees(buildings, survey.floor, survey.margin)
        self._chosen = high_enough[meets(area, low, high)]
        parts = {each: part_in(area, each, frame) for each in maps.closures}
        self._closures = [each for each, part in parts.items() if not part.is_empty]
        self._airspace = np.array([parts[each] for each in self._closures], object)
        self.tops = np.concatenate(
            [buildings.heights[self._chosen] + survey.margin, [each.top for each in self._closures]]
        )
        bounds = np.vstack([self._building_bounds(), shapely.bounds(self._airspace)])
        self.low, self.high = bounds[:, :2], bounds[:, 2:]

    @property
    def is_geozone(self) -> NDArray[np.bool_]:
        return np.arange(len(self.tops)) >= len(self._chosen)

    def within(self, shape: shapely.Geometry, metres: float, unknown: bool = False) -> Indices:
        """Those whose boxes lie so near a shape: of known height, or else the others."""
        near = np.sort(self._boxes.query(shape, "dwithin", metres))
        return near[np.isnan(self.tops[near]) == unknown]

    def outlines(self, indices: Indices) -> Shapes:
        """In metres. Buildings of one plain ring, as most are, are made all at once."""
        shapes, airspace = np.full(len(indices), None, object), self.is_geozone[indices]
        shapes[airspace] = self._airspace[indices[airspace] - len(self._chosen)]
        places, chosen = np.flatnonzero(~airspace), self._chosen[indices[~airspace]]
        plain = np.array([_is_plain(self._buildings.polygons[at]) for at in chosen.tolist()], bool)
        if plain.any():
            metres, owners = self._corners(chosen[plain])
            shapes[places[plain]] = shapely.polygons(shapely.linearrings(metres, indices=owners))
        for at in np.flatnonzero(~shapely.is_valid(shapes[places])).tolist():
            shapes[places[at]] = self._buildings.footprint(int(chosen[at]), self._frame)
        return shapes

    def name(self, index: int) -> str:
        if index < len(self._chosen):
            return f"a building {self._buildings.heights[self._chosen[index]]:g} m high"
        zone = self._closures[index - len(self._chosen)].zone
        remedy = f" (open with `granted={zone.identifier[:60]!r}`)" if zone.grantable else ""
        return f"geozone {zone.label}{remedy}"

    def located(self, index: int, along: float, point: Points) -> str:
        """Its name, with how far along the route it stands and where a point of it is."""
        longitude, latitude = self._frame.to_degrees(point)
        return f"{self.name(index)} ({along:,.0f} m along, at {longitude:.5f},{latitude:.5f})"

    @cached_property
    def _boxes(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.box(*self.low.T, *self.high.T))

    def _building_bounds(self) -> NDArray[np.float64]:
        if not len(self._chosen):
            return np.empty((0, 4))
        metres, owners = self._corners(self._chosen)
        starts = np.searchsorted(owners, np.arange(len(self._chosen)))
        return np.hstack([each.reduceat(metres, starts) for each in _EXTREMES])

    def _corners(self, chosen: Indices) -> tuple[Points, Indices]:
        """Those of some buildings, and whose each is, by its place among them."""
        corners, starts = self._buildings.corners, self._buildings.starts
        counts = np.diff(starts, append=len(corners))[chosen]
        owners = np.repeat(np.arange(len(chosen)), counts)
        shifts = starts[chosen] - (np.cumsum(counts) - counts)
        return self._frame.to_metres(corners[np.arange(len(owners)) + shifts[owners]]), owners


def area_round(shape: shapely.Geometry, frame: Frame) -> Area:
    """A box of degrees that holds a shape in metres."""
    outline = shape.convex_hull.buffer(_SPARE_METRES, quad_segs=2).segmentize(_STEP_METRES)
    longitudes, latitudes = frame.to_degrees(shapely.get_coordinates(outline)).T
    south, north = float(latitudes.min()), float(latitudes.max())
    unwrapped = np.unwrap(longitudes, period=360)
    if np.ptp(unwrapped) > 180:  # It lies at a pole.
        return (-180, south, 180, 90) if north > 0 else (-180, -90, 180, north)
    west, east = (float(longitudes[at]) for at in (unwrapped.argmin(), unwrapped.argmax()))
    return west, south, east, north


def _is_plain(polygons: Sequence[Sequence[Points]]) -> bool:
    return len(polygons) == len(polygons[0]) == 1 and len(polygons[0][0]) >= 4


def part_in(area: Area, closure: Closure, frame: Frame) -> shapely.Geometry:
    """A geozone may be as large as a country, which no plane shows truly."""
    west, south, east, north = area
    east += 360 * (east < west)
    boxes = [shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)]
    part = shapely.union_all(shapely.intersection(_in_degrees(closure), boxes))
    return shapely.make_valid(shapely.transform(part.segmentize(_STEP_DEGREES), frame.to_metres))


@lru_cache(maxsize=1024)
def _in_degrees(closure: Closure) -> shapely.Geometry:
    parts = [shapely.Polygon(rings[0], rings[1:]) for rings in closure.polygons]
    return shapely.union_all(shapely.make_valid(parts))


@lru_cache(maxsize=1)
def _boxes_in_degrees(
    buildings: Buildings, floor: float, margin: float
) -> tuple[Indices, Points, Points]:
    """The buildings that may reach a floor, and boxes that hold theirs at any bearing."""
    chosen = np.flatnonzero(~(buildings.heights + margin < floor))
    low, high = (each.reduceat(buildings.corners, buildings.starts)[chosen] for each in _EXTREMES)
    scale = np.column_stack([np.cos(np.radians(low[:, 1])), np.ones(len(low))])
    spare = np.hypot(*((high - low) * scale).T)[:, None] / scale
    return chosen, low - spare, high + spare


@lru_cache(maxsize=1)
def _surveyed_in_degrees(buildings: Buildings) -> shapely.Geometry:
    frame = Frame(tuple(buildings.corners[0]))
    return shapely.transform(buildings.surveyed(frame), frame.to_degrees)
