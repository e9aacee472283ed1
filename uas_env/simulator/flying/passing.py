"""How close two UAS come. Through a slot each flies a straight line, so their gap does too."""

import math

from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying.paths import GRID_SPEED, MARGIN, Course, place_after

HALF_A_CELL = 0.5
"""The separation between routes, where a scenario sets none."""

SAME_CELL = 0.4
"""On one grid, two UAS come this close just if they share a cell or pass through each other."""

Gap = tuple[float, float, float]
"""From one UAS to another, or the change of that in a slot: x, y and height, in cells."""


@kernel
def dot(one: Gap, other: Gap) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@kernel
def least_squared(gap: Gap, step: Gap) -> float:
    """The square of the least distance in the slot."""
    closing = -dot(gap, step)
    share = min(closing / dot(step, step), 1.0) if closing > MARGIN**2 else 0.0
    least = gap[0] + share * step[0], gap[1] + share * step[1], gap[2] + share * step[2]
    return dot(least, least)


@kernel
def comes_too_close(gap: Gap, step: Gap, separation: float) -> bool:
    """Whether a conflict begins: the distance falls below the separation, and did not start so."""
    limit = max(separation - MARGIN, 0.0) ** 2
    return dot(gap, step) < 0 and dot(gap, gap) >= limit and least_squared(gap, step) < limit


@kernel
def share_inside(gap: Gap, step: Gap, separation: float) -> float:
    """The share of the slot for which the distance is below the separation."""
    speed, along = dot(step, step), dot(gap, step)
    beyond = dot(gap, gap) - max(separation - MARGIN, 0.0) ** 2
    if speed < MARGIN**2:
        return 1.0 * (beyond < 0)
    half_chord = math.sqrt(max(along * along - speed * beyond, 0.0))
    return max(
        min((half_chord - along) / speed, 1.0) - max((-half_chord - along) / speed, 0.0), 0.0
    )


@kernel
def _gap_after(one: Course, other: Course, slots: float) -> Gap:
    (x, y), (other_x, other_y) = place_after(one, slots), place_after(other, slots)
    return other_x - x, other_y - y, other.height + slots * other.climb


@kernel
def _step_from(gap: Gap, one: Course, other: Course, slots: int) -> Gap:
    x, y, _ = _gap_after(one, other, slots + 1)
    return x - gap[0], y - gap[1], other.climb


@kernel
def _least_between(first: Gap, last: Gap) -> float:
    """As `least_squared`, for a gap that changes evenly, and without a branch."""
    step = last[0] - first[0], last[1] - first[1], last[2] - first[2]
    share = min(max(-dot(first, step) / (dot(step, step) + MARGIN), 0.0), 1.0)
    least = first[0] + share * step[0], first[1] + share * step[1], first[2] + share * step[2]
    return dot(least, least)


@kernel
def _keeps_clear(one: Course, other: Course, slots: int, distance: float) -> bool:
    """A quick test that settles most pairs. Their gap is straight but for where either turns."""
    early = min(one.first_slots, other.first_slots, slots)
    late = min(max(one.first_slots, other.first_slots), slots)
    first, second = _gap_after(one, other, 0.0), _gap_after(one, other, early)
    third, last = _gap_after(one, other, late), _gap_after(one, other, float(slots))
    least = min(_least_between(first, second), _least_between(second, third))
    # On a link a UAS may wait, or turn within a slot.
    is_plain = (other.start == 0) & (other.first_slots == math.floor(other.first_slots))
    return is_plain & (min(least, _least_between(third, last)) > (distance + 1e-3) ** 2)


@kernel
def first_meeting(
    one: Course, other: Course, slots: int, top_speed: float, separation: float
) -> int:
    """The slot, from 1 to `slots`, in which two UAS would conflict; or 0."""
    if _keeps_clear(one, other, slots, separation):
        return 0
    return _first_meeting(one, other, slots, top_speed, separation)


@kernel
def _first_meeting(
    one: Course, other: Course, slots: int, top_speed: float, separation: float
) -> int:
    flown, closing_speed = 0, GRID_SPEED + top_speed
    while flown < slots:
        gap = _gap_after(one, other, flown)
        safe_slots = int((math.sqrt(dot(gap, gap)) - separation) / closing_speed)
        if safe_slots < 1 and comes_too_close(gap, _step_from(gap, one, other, flown), separation):
            return flown + 1
        flown += max(safe_slots, 1)
    return 0


@kernel
def closest_approach(
    one: Course, other: Course, slots: int, top_speed: float, least: float
) -> float:
    """The least distance that two UAS reach by closing within `slots`, if that is below `least`."""
    flown, closing_speed = 0, GRID_SPEED + top_speed
    while flown < slots:
        gap = _gap_after(one, other, flown)
        safe_slots = int((math.sqrt(dot(gap, gap)) - least) / closing_speed)
        if safe_slots < 1:
            step = _step_from(gap, one, other, flown)
            if dot(gap, step) < -MARGIN:
                least = min(least, math.sqrt(least_squared(gap, step)))
        flown += max(safe_slots, 1)
    return least
