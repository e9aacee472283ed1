"""The one table of what a UAS observes. The kernel, the policies and the docs all read it."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env.errors import InputError, suggestion

OBSERVATION_VERSION = 1

STREAM_SCALE = 5
LEVELS_IN_SIGHT = 10
CLOSED_LEVELS = 5
LONGEST_DETOUR = 4
HIGHEST_COUNT = 2.0
NEIGHBOURS_SEEN = 8
PER_NEIGHBOUR = 7
LONGEST_STEP = 1.5
WIDEST_SEPARATION = 2
FURTHEST_APPROACH = 3
"""Both in cells. The spare cell lets a policy keep a margin for position error."""
MOST_ROOM = 2
ZONES_IN_SIGHT = 3
"""For the block `ways`, a UAS knows of those within this many times S cells."""
STATE_CHANNELS = ("closed", "congested", "count", "in_service", "on_row", "capacity")
"""What `state()` gives for each zone."""


class Feature(NamedTuple):
    name: str
    meaning: str
    fixed_length: int = 1
    length_per_cell: int = 0
    """Added to the length for each of the S cells across a zone."""
    low: float = 0.0
    high: float = 1.0


# Three zones side by side are always in the order inward, own, outward.
FEATURES = (
    Feature("preference", "ψ / L on a row: 1 innermost, 0 at the node, -1 outermost", low=-1),
    Feature("stream", "its distance from the nominal stream, in streams, over 5", high=10),
    Feature("streams_outside", "streams between its own and the grid's edge, up to 5, over 5"),
    Feature("side", "1 right of the nominal segment, -1 left of it, 0 on it", low=-1),
    Feature("levels_to_go", "levels to the exit row, up to 10, over 10"),
    Feature("nodal_arrival", "it has just ended a service, or been deployed"),
    Feature("at_nominal_node", "it is on a row at x = 0, where it can choose a side"),
    Feature("service_left", "transitions left in its service, over S"),
    Feature("on_exit_row", "it has no more decisions to make"),
    Feature("to_destination", "the scenario's exit is the destination"),
    Feature("capacity", "M on its level, over S", high=HIGHEST_COUNT),
    Feature("right_bias", "η"),
    Feature("walled", "its zone has no open outward neighbour (Rule 7)"),
    Feature("priority", "it has the highest preference on its row (Rule 3)"),
    Feature("descend_condition", "it may descend (Rules 5 and 9)"),
    Feature("node_conflict", "Rule 6 sends it upstream"),
    Feature("row_held", "somebody on its row may descend, or is sent upstream by Rule 6"),
    Feature("right_lot", "at the nominal node, Rule 8's lot fell to the right"),
    Feature("outward_open", "OUTWARD, then OUTWARD_LEFT, would stay in open zones", 2),
    Feature("meets_exogenous", "each of the four actions would meet an exogenous UAS in sight", 4),
    Feature("meets_arrival", "flying on outward, it would reach the next node with an arrival"),
    Feature("nodes_ahead", "a UAS is at the node of each zone one level on", 3),
    Feature("congested", "each zone one level on is congested (Rule 1): Z_ID, Z_UP, outer", 3),
    Feature(
        "counts",
        "look-ahead counts over S, up to 2: the level behind, its own, the one ahead",
        9,
        high=HIGHEST_COUNT,
    ),
    Feature(
        "others_ahead",
        "the part of each count of the level ahead that is not UAS in service",
        3,
        high=HIGHEST_COUNT,
    ),
    Feature(
        "drift_ahead",
        "of the exogenous UAS among those, how many more fly outward than inward, over S",
        3,
        low=-HIGHEST_COUNT,
        high=HIGHEST_COUNT,
    ),
    Feature("detour", "zones to sidestep from there on, up to 4, over 4: own level, next", 6),
    Feature("closed", "closed zones of each stream, from its level to four on", 3 * CLOSED_LEVELS),
    Feature("rows", "occupied cells of the three rows on its level, inward to outward", 0, 3),
    Feature("arriving", "a UAS reaches each of its level's nodes in 1 to S - 1 slots", -3, 3),
    Feature("leaving", "the same for the three nodes one level on", -3, 3),
)


BLOCKS = {
    "neighbours": (
        Feature(
            "neighbours",
            "the nearest eight UAS of other routes in sight, with seven numbers for each",
            NEIGHBOURS_SEEN * PER_NEIGHBOUR,
            low=-LONGEST_STEP,
            high=LONGEST_STEP,
        ),
        Feature(
            "meets_older",
            "each action would meet the rules' move of an older UAS that is choosing now",
            4,
        ),
        Feature(
            "meets_unyielding",
            "each action would meet the move of a UAS on a row that has no choice, or has a pilot",
            4,
        ),
        Feature(
            "meets_row_traffic",
            "how soon each action would meet a UAS that is sent along its row, if that flew on",
            4,
        ),
        Feature(
            "meets_further_out",
            "how soon it would meet a committed path if it kept to OUTWARD, or to OUTWARD_LEFT",
            2,
        ),
    ),
    "approach": (
        Feature(
            "approach_committed",
            "each action's closest approach to a committed path, of any route, or to an exogenous "
            "UAS in sight; in cells, up to 3",
            4,
            high=FURTHEST_APPROACH,
        ),
        Feature(
            "approach_intended",
            "the same to the rules' move of a UAS on a row that is older, has no choice, or has "
            "a pilot",
            4,
            high=FURTHEST_APPROACH,
        ),
        Feature("separation", "in cells; 0.5 where it is unset", high=WIDEST_SEPARATION),
        Feature("position_error", "in cells, up to 3", high=FURTHEST_APPROACH),
    ),
    "rules_mask": (Feature("rules_mask", "the rules mask would allow each action", 4),),
    "ways": (
        Feature(
            "margins",
            "the separation and the position error, as in `approach`",
            2,
            high=FURTHEST_APPROACH,
        ),
        Feature(
            "meets_choosers",
            "each action's risk with a UAS that is choosing now: with the rules' move of an older "
            "one, with its other moves, and the same for a younger one",
            16,
        ),
        Feature(
            "rivals",
            "older UAS that could enter Z_UP now, and Z_ID; then younger ones; up to 2, over 2",
            4,
        ),
        Feature("ways_committed", "each way's risk with committed paths and exogenous UAS", 2, 2),
        Feature(
            "ways_expected",
            "its risk if either UAS then flies straight on; halved if the other is an agent",
            2,
            2,
        ),
        Feature(
            "ways_room",
            "M less the count that its entry would find, from -2 to 2, over 2",
            2,
            2,
            low=-1,
        ),
        Feature(
            "ways_displaced",
            "the UAS behind whose room its entry would take, up to 2, over 2",
            2,
            2,
        ),
    ),
}


def in_order(blocks: Sequence[str]) -> tuple[str, ...]:
    """Each once, in the order in which an observation has them."""
    return tuple(block for block in BLOCKS if block in blocks)


def format_of(blocks: Sequence[str]) -> int:
    """The oldest format, of scenarios and of weights, that can name these blocks."""
    return 3 if set(blocks) - {"neighbours"} else 2 if blocks else 1


def _features(blocks: Sequence[str]) -> tuple[Feature, ...]:
    return (*FEATURES, *(feature for block in in_order(blocks) for feature in BLOCKS[block]))


@cache
def _slices(look_ahead: int, blocks: tuple[str, ...]) -> tuple[slice, ...]:
    size = 2 * look_ahead + 1
    ends = np.cumsum(
        [each.fixed_length + each.length_per_cell * size for each in _features(blocks)]
    )
    return tuple(slice(int(start), int(end)) for start, end in zip([0, *ends], ends, strict=False))


class _Layout(dict[str, slice]):
    def __missing__(self, name: str) -> slice:
        for block, features in BLOCKS.items():
            if any(each.name == name for each in features):
                raise KeyError(f"{name!r} is in the block {block!r}; pass `blocks=[{block!r}]`")
        raise KeyError(name)


def observation_layout(look_ahead: int = 5, blocks: Sequence[str] = ()) -> Mapping[str, slice]:
    """Where each named feature lies in an observation.

    Args:
        look_ahead: L. The features from `rows` on move with it.
        blocks: the scenario's key of that name.
    """
    for block in blocks:
        if block not in BLOCKS:
            raise InputError(f"unknown block {block!r}; {suggestion(str(block), BLOCKS)}")
    places = _slices(look_ahead, tuple(blocks))
    return _Layout({each.name: at for each, at in zip(_features(blocks), places, strict=True)})


def observation_length(look_ahead: int, blocks: Sequence[str] = ()) -> int:
    return _slices(look_ahead, tuple(blocks))[-1].stop


def observation_bounds(
    look_ahead: int, blocks: Sequence[str] = ()
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    lengths = [at.stop - at.start for at in _slices(look_ahead, tuple(blocks))]
    low = np.repeat([each.low for each in _features(blocks)], lengths)
    high = np.repeat([each.high for each in _features(blocks)], lengths)
    return low.astype(np.float32), high.astype(np.float32)
