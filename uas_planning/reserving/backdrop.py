"""What stands on the ground under a plan's map. It needs the `geo` extra."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.path import Path as Outline

from uas_env.airspace import Points
from uas_env.rendering.drawing import outlines_of
from uas_planning.readers.maps.earth import Frame
from uas_planning.reserving.surroundings import Surroundings
from uas_planning.routing.picture import outlines_of_shapes
from uas_planning.surveying.closures import NearbyGeozones
from uas_planning.surveying.obstacles import area_round, part_in

_GEOZONE = "#C01020"


class GroundLayer(NamedTuple):
    label: str
    outlines: list[Outline]
    style: dict[str, Any]
    names: Sequence[tuple[str, Points]] = ()


def layers_of(
    around: Surroundings, frame: Frame, low: Points, high: Points
) -> Iterator[GroundLayer]:
    """Of what reaches into the box from `low` to `high`."""
    yield from _buildings(around, frame, low, high)
    if around.geozones:
        yield from _geozones(around.geozones, frame, shapely.box(*low, *high))


def _geozones(
    geozones: NearbyGeozones, frame: Frame, view: shapely.Geometry
) -> Iterator[GroundLayer]:
    closed = geozones.closures()
    at_times, granted = geozones.at_any_time()
    zones = {each.zone for each in closed}
    area = area_round(view, frame)
    for label, closures, style in (
        ("geozone", closed, {"fc": "#C0102018", "hatch": "//"}),
        ("geozone, not in force", [c for c in at_times if c.zone not in zones], {"ls": ":"}),
        ("geozone, granted", granted, {"ls": "--"}),
    ):
        parts = {each: part_in(area, each, frame) & view for each in closures}
        shapes = {each: part for each, part in parts.items() if part.area > 0}
        names = [
            (each.zone.identifier, shapely.get_coordinates(part.representative_point())[0])
            for each, part in shapes.items()
        ]
        look = {"fc": "none", "ec": _GEOZONE, "lw": 1.0, "zorder": 3} | style
        yield GroundLayer(label, outlines_of_shapes([*shapes.values()]), look, names)


def _buildings(
    around: Surroundings, frame: Frame, low: Points, high: Points
) -> Iterator[GroundLayer]:
    buildings, survey = around.buildings, around.scenario.survey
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
        yield GroundLayer(
            label, outlines_of(polygons, frame.to_metres), {"fc": colour, "zorder": order}
        )
