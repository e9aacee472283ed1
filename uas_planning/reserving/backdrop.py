"""What stands on the ground under a plan's map. It needs the `geo` extra."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.path import Path as Outline

from uas_env.scenarios.placing import Points
from uas_planning.geo.frames import Frame
from uas_planning.geo.geojson import Polygon
from uas_planning.reserving.site import Site

_POLYGONS_A_PATH = 2_000
"""Far quicker than a path for each, and well within what Matplotlib can fill at once."""


class Layer(NamedTuple):
    label: str
    outlines: list[Outline]
    style: dict[str, Any]


def layers_of(site: Site, frame: Frame, low: Points, high: Points) -> Iterator[Layer]:
    """Of what reaches into the box from `low` to `high`."""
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
    return [_outline(polygons[at : at + _POLYGONS_A_PATH], frame) for at in starts]


def _outline(polygons: Sequence[Polygon], frame: Frame) -> Outline:
    """A hole is left unfilled only if it winds against the outer ring."""
    rings = [ring for polygon in polygons for ring in polygon]
    is_outer = np.array([not index for polygon in polygons for index in range(len(polygon))])
    counts = np.array([len(ring) for ring in rings])
    firsts, metres = counts.cumsum() - counts, frame.to_metres(np.concatenate(rings))
    first, count = np.repeat(firsts, counts), np.repeat(counts, counts)
    place = np.arange(len(metres)) - first
    (x, y), (next_x, next_y) = metres.T, metres[first + (place + 1) % count].T
    anticlockwise = np.add.reduceat(x * next_y - y * next_x, firsts) > 0
    place = np.where(np.repeat(anticlockwise == is_outer, counts), place, count - 1 - place)
    codes = np.full(len(metres), Outline.LINETO)
    codes[firsts] = Outline.MOVETO
    return Outline(metres[first + place], codes)
