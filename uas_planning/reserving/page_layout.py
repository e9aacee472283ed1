"""How a plan's subject is laid out on paper: which way is up, and what each panel shows."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from uas_env.airspace import Points

DPI = 150
_WIDEST, _TALLEST = 13.0, 9.0
"""Inches for all the panels together."""
_LEAST_ZONE_PIXELS = 7
_LONG_AND_THIN = 12
_MOST_STRIPS = 10
_MOST_OBLONG = 3


@dataclass(frozen=True, eq=False)
class PageLayout:
    """
    Attributes:
        bearing: the direction that is up, in degrees clockwise from north.
        windows: the low and high corners of each strip of the subject, once it is turned.
        columns: of panels. There is a panel for each window and each policy.
        inches: of one panel.
    """

    bearing: float
    windows: Points
    columns: int
    inches: Points

    @property
    def pixels_a_metre(self) -> float:
        return float(DPI * self.inches[0] / np.ptp(self.windows[0, :, 0]))

    def turned(self, metres: Points) -> Points:
        return _turned(metres, self.bearing)


def layout_for(subject: Points, zone: float, policies: int) -> PageLayout:
    """North is up, unless zones would be specks and the subject can be cut into strips."""
    low, high = _bounds(subject, zone)
    middle, span = (low + high) / 2, np.maximum(high - low, (high - low).max() / _MOST_OBLONG)
    window = np.array([[middle - span / 2, middle + span / 2]])

    def whole(columns: int) -> PageLayout:
        room = np.array([_WIDEST / columns, _TALLEST / math.ceil(policies / columns)])
        return PageLayout(0.0, window, columns, span * (np.minimum(room, _TALLEST) / span).min())

    page = max(map(whole, range(1, policies + 1)), key=lambda each: each.inches[0])
    if page.pixels_a_metre * zone >= _LEAST_ZONE_PIXELS:
        return page
    return _in_strips(subject, zone, policies) or page


def _in_strips(subject: Points, zone: float, policies: int) -> PageLayout | None:
    """They run from left to right, beginning at the end where the subject's first point lies."""
    along = np.linalg.eigh(np.cov(subject.T))[1][:, -1]
    along *= np.copysign(1, (subject.mean(axis=0) - subject[0]) @ along)
    bearing = (math.degrees(math.atan2(*along)) - 90) % 360
    low, high = _bounds(_turned(subject, bearing), zone)
    length, breadth = high - low
    if length < _LONG_AND_THIN * breadth:
        return None
    strips = math.floor(math.sqrt(length / breadth * _TALLEST / _WIDEST / policies))
    cuts = np.linspace(low[0], high[0], np.clip(strips, 1, max(_MOST_STRIPS // policies, 1)) + 1)
    windows = np.array([[(left, low[1]), (right, high[1])] for left, right in pairwise(cuts)])
    return PageLayout(bearing, windows, 1, np.array([1, breadth / (cuts[1] - cuts[0])]) * _WIDEST)


def _bounds(points: Points, zone: float) -> tuple[Points, Points]:
    border = np.maximum(1.5 * zone, np.ptp(points, axis=0).min() / 25)
    return points.min(axis=0) - border, points.max(axis=0) + border


def _turned(metres: Points, bearing: float) -> Points:
    sine, cosine = math.sin(math.radians(bearing)), math.cos(math.radians(bearing))
    return metres @ np.array([[cosine, sine], [-sine, cosine]])
