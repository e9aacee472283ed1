"""What stands on the ground under a plan's map. It needs the `geo` extra."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.path import Path as Outline

from uas_env.airspace import Points
from uas_planning.readers.maps.earth import Frame, Polygon
from uas_planning.reserving.airspace import Airspace
from uas_planning.reserving.site import Site
from uas_planning.surveying.obstacles import area_round, part_in

_GEOZONE = "#C01020"
_POLYGONS_A_PATH = 2_000
"""Far quicker than a path for each, and well within what Matplotlib can fill at once."""


class Layer(NamedTuple):
    label: str
    outlines: list[Outline]
    style: dict[str, Any]
    names: Sequence[tuple[str, Points]] = ()


def layers_of(site: Site, frame: Frame, low: Points, high: Points) -> Iterator[Layer]:
    """Of what reaches into the box from `low` to `high`."""
    yield from _buildings(site, frame, low, high)
    if site.airspace:
        yield from _geozones(site.airspace, frame, shapely.box(*low, *high))


def _geozones(airspace: Airspace, frame: Frame, view: shapely.Geometry) -> Iterator[Layer]:
    closed = airspace.as_surveyed()
    at_times = airspace.restricted(any_height=False, granted=False)
    zones = {each.zone for each in closed}
    area = area_round(view, frame)
    for label, closures, style in (
        ("geozone", closed, {"fc": "#C0102018", "hatch": "//"}),
        ("geozone, not in force", [c for c in at_times if c.zone not in zones], {"ls": ":"}),
        ("geozone, granted", airspace.restricted(any_height=False, granted=True), {"ls": "--"}),
    ):
        parts = {each: part_in(area, each, frame) & view for each in closures}
        shapes = {each: part for each, part in parts.items() if part.area > 0}
        polygons = [
            [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
            for part in shapely.get_parts(shapely.buffer(list(shapes.values()), 0))
        ]
        names = [
            (each.zone.identifier, shapely.get_coordinates(part.representative_point())[0])
            for each, part in shapes.items()
        ]
        if polygons:
            look = {"fc": "none", "ec": _GEOZONE, "lw": 1.0, "zorder": 3} | style
            yield Layer(label, [_outline(polygons, np.asarray)], look, names)


def _buildings(site: Site, frame: Frame, low: Points, high: Points) -> Iterator[Layer]:
    buildings, survey = site.buildings, site.scenario.survey
    if not (buildings and survey):
        return
    least, greatest = buildings.boxes(frame)
    shown = (least < high).all(axis=1) & (greatest > low).all(axis=1)
    tall = buildings.heights + survey.margin >= survey.floor
    unknown = np.isnan(buildings.heights)
    for label, chosen, colour, order in (
        ("building", shown & ~tall & ~unknown, "#00000020", 0),
        (f"building that reaches {survey.floor:g} m", shown & tall, "#111111", 3),
        ("building of unknown height", shown & unknown, "#B07A00", 3),
    ):
        polygons = [each for at in np.flatnonzero(chosen) for each in buildings.polygons[at]]
        if polygons:
            yield Layer(label, _outlines(polygons, frame), {"fc": colour, "lw": 0, "zorder": order})


def _outlines(polygons: Sequence[Polygon], frame: Frame) -> list[Outline]:
    starts = range(0, len(polygons), _POLYGONS_A_PATH)
    return [_outline(polygons[at : at + _POLYGONS_A_PATH], frame.to_metres) for at in starts]


def _outline(polygons: Sequence[Polygon], to_metres: Callable[[Points], Points]) -> Outline:
    """A hole is left unfilled only if it winds against the outer ring."""
    rings = [ring for polygon in polygons for ring in polygon]
    is_outer = np.array([not index for polygon in polygons for index in range(len(polygon))])
    counts = np.array([len(ring) for ring in rings])
    firsts, metres = counts.cumsum() - counts, to_metres(np.concatenate(rings))
    first, count = np.repeat(firsts, counts), np.repeat(counts, counts)
    place = np.arange(len(metres)) - first
    (x, y), (next_x, next_y) = metres.T, metres[first + (place + 1) % count].T
    anticlockwise = np.add.reduceat(x * next_y - y * next_x, firsts) > 0
    place = np.where(np.repeat(anticlockwise == is_outer, counts), place, count - 1 - place)
    codes = np.full(len(metres), Outline.LINETO)
    codes[firsts] = Outline.MOVETO
    return Outline(metres[first + place], codes)
