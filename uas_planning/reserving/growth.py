"""How far a reservation grows, so that it holds true places and not only believed ones."""

import math

from uas_env import InputError, Scenario

AT_A_CORNER = math.sqrt(2)
"""Corners stay square, so they move this many times as far as a side does."""


def growth_of(scenario: Scenario, share: float) -> float:
    """The metres that hold `share` of all offsets, up to the next centimetre.

    An offset is normal along each axis, so its length has Rayleigh's distribution. A circle
    serves for an area of any shape and bearing.
    """
    if not (error := scenario.position_error_metres):
        return 0.0
    if share == 1:
        raise InputError(
            "`share` must be below 1, such as 0.9999, as no margin holds every position error"
        )
    return math.ceil(100 * error * math.sqrt(-2 * math.log1p(-share))) / 100


def grown_width(metres: float, growth: float) -> float:
    """Rounded, so that a width as it is printed can be given as a limit."""
    return round(metres + 2 * growth, 6) if growth else metres


def margin_left(margin: float, growth: float) -> float:
    """What the grown volumes leave of a survey's margin, to the side.

    The survey keeps its margin from the zones. If the check asked for all of it again beyond
    the growth, no margin would ever make room for the error.
    """
    return max(margin - AT_A_CORNER * growth, 0.0)
