"""Scenario keys in words, for axes and legends."""

from collections.abc import Mapping

_WORDS = {
    "arrival_rate": "arrival rate λ",
    "capacity": "zone capacity M",
    "right_bias": "bias to the right η",
    "look_ahead": "look-ahead L (slots)",
    "side_streams": "streams on each side",
    "no_fly": "no-fly zones",
    "max_slots": "limit on slots",
    "cell_metres": "edge of a cell (m)",
    "slot_seconds": "length of a slot (s)",
    "broadcast_loss": "share of broadcasts lost",
    "separation_metres": "separation (m)",
    "position_error_metres": "position error (m)",
}
_ONE_OF = {"routes": "route", "crossings": "crossing", "segments": "segment"}


def key_in_words(key: str) -> str:
    """`routes.east.capacity` is "route east: zone capacity M"."""
    head, _, rest = key.partition(".")
    if not rest:
        return _WORDS.get(key, key.replace("_", " "))
    if head == "costs":
        return f"{key_in_words(rest)} cost"
    if head in _ONE_OF:
        which, _, rest = rest.partition(".")
        return f"{_ONE_OF[head]} {which}" + f": {key_in_words(rest)}" * bool(rest)
    return f"{key_in_words(head)}: {key_in_words(rest)}"


def name_in_words(name: str, swept: Mapping[str, object]) -> str:
    """The name of a point of a sweep, which has each of its keys as key=value."""
    for key in swept:
        name = name.replace(f" {key}=", f", {key_in_words(key)} = ")
    return name
