"""The four moves that a UAS can choose between."""

from enum import IntEnum


class Action(IntEnum):
    """A move. Its value is also its index in an action mask."""

    UPSTREAM = 0
    """Enter service towards the zone ahead or, in service, carry on."""
    OUTWARD = 1
    """One cell away from the nominal stream; from the nominal node, to the right."""
    DESCEND = 2
    """Enter service towards the inward diagonal zone."""
    OUTWARD_LEFT = 3
    """One cell to the left, from the nominal node only."""


# Plain numbers, for compiled code and for arrays.
UPSTREAM, OUTWARD, DESCEND, OUTWARD_LEFT = (int(action) for action in Action)
ACTION_COUNT = len(Action)
