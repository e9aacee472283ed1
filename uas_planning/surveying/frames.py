"""Where a route's ends and links lie on the Earth."""

from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from uas_env import Scenario
from uas_env.airspace import Points
from uas_env.scenarios import Place
from uas_planning.boxes import LINK_HALF_WIDTH
from uas_planning.readers.maps.earth import Frame


def link_outline(before: Place, length: float, after: Place, cell_metres: float) -> Points:
    """In degrees, anticlockwise: the strip from a grid's destination to the next one's source."""
    frame = Frame.of(before)
    onward = frame.to_metres([after.waypoint or after.source, after.source])
    return _strip(frame, [(0, length), *onward], cell_metres)


def approach_outline(place: Place, length: float, zone: float, cell_metres: float) -> Points | None:
    """The strip from the last node to the destination, if that is too near the edge of its zone."""
    if place.destination is None:
        return None
    frame = Frame.of(place)
    end = frame.to_metres(place.destination)
    if np.abs(end - (0, length)).max() + LINK_HALF_WIDTH * cell_metres <= zone / 2:
        return None
    return _strip(frame, [(0, length), end], cell_metres)


def _strip(frame: Frame, centre_line: list[Any], cell_metres: float) -> Points:
    line = shapely.LineString(centre_line)
    strip = line.buffer(LINK_HALF_WIDTH * cell_metres, cap_style="square", join_style="bevel")
    ring: Any = strip.exterior
    return frame.to_degrees(np.array(ring.coords if ring.is_ccw else ring.coords[::-1])[:-1])


def source_of(route: Scenario) -> tuple[float, float]:
    """Its first node, unless `import` moved that aside and kept the point asked for."""
    assert route.place is not None
    return route.place.waypoint or route.place.source


def destination_of(route: Scenario) -> tuple[float, float]:
    """The one on record, or else the last node."""
    last = route.legs[-1]
    assert last.place is not None
    node = (0, last.levels * last.zone_size * last.cell_metres)
    longitude, latitude = Frame.of(last.place).to_degrees(node).round(8).tolist()
    return last.place.destination or (longitude, latitude)


def link_outlines(route: Scenario) -> list[Points]:
    zone, legs = route.zone_size * route.cell_metres, route.legs
    return [
        link_outline(before.place, before.levels * zone, after.place, route.cell_metres)
        for before, after in pairwise(legs)
        if before.place and after.place
    ]
