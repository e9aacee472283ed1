"""Boxes of longitude and latitude, for reading only what lies near a route."""

import numpy as np
from numpy.typing import NDArray

from uas_planning.surveying.frames import Points

Area = tuple[float, float, float, float]
"""West, south, east and north, in degrees. Across the antimeridian, west may exceed east."""


def meets(area: Area, low: Points, high: Points) -> NDArray[np.bool_]:
    """Whether each box, given by its least and its greatest corner, has a point in the area."""
    west, south, east, north = area
    width = east - west if east >= west else east - west + 360
    along = ((low[..., 0] - west) % 360 <= width) | (
        (west - low[..., 0]) % 360 <= high[..., 0] - low[..., 0]
    )
    return along & (low[..., 1] <= north) & (high[..., 1] >= south)
