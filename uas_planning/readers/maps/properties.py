"""What OpenStreetMap's tags say a feature is. Whatever is in doubt may be an obstacle."""

import re
from collections.abc import Mapping
from typing import Any

_ANY, _NONE = r"[a-z_]+", r"(?!)"
# For each tag that says what a feature is, the values that mean open ground.
_GROUND = {
    name: re.compile(values)
    for name, values in {
        **dict.fromkeys(("boundary", "place", "landcover", "highway", "area:highway"), _ANY),
        **dict.fromkeys(("man_made", "power", "historic", "attraction", "tourism"), _NONE),
        **dict.fromkeys(("aerialway", "bridge", "tower:type", "shop", "office"), _NONE),
        "landuse": rf"(?!construction){_ANY}",  # A building site has cranes.
        "natural": rf"(?!rock|stone|cliff){_ANY}",
        "waterway": rf"(?!dam){_ANY}",
        "leisure": "park|garden|playground|pitch|track|common|dog_park|golf_course|nature_reserve"
        "|swimming_pool|outdoor_seating|recreation_ground",
        "amenity": "parking|parking_space|bicycle_parking|motorcycle_parking|grave_yard",
        "parking": "surface|street_side|lane|underground",
        "aeroway": "apron|runway|taxiway",
        "railway": "rail|tram|subway|platform",
    }.items()
}
_MASTS = {
    "man_made": ("mast", "tower", "communications_tower", "chimney", "crane", "antenna"),
    "power": ("tower",),
    "generator:source": ("wind",),
}


def may_tell_kind(name: str) -> bool:
    """Whether a column is worth reading."""
    name = name.strip().lower()
    return name in _GROUND or name in _MASTS or name.startswith("building")


def is_set(value: Any) -> bool:
    return value is not None and value == value and value not in ("", "no")


def is_ground(tags: Mapping[str, Any]) -> bool:
    """Whether some tag says that it is open ground, and none says otherwise."""
    if any(name.startswith("building") and is_set(value) for name, value in tags.items()):
        return False
    said = [name for name in _GROUND if is_set(tags.get(name))]
    if not said:
        return tags.get("building") == "no"
    return all(_GROUND[name].fullmatch(str(tags[name])) for name in said)


def is_mast(tags: Mapping[str, Any]) -> bool:
    """Whether it is of a tall kind that is often mapped as a point."""
    return any(tags.get(name) in values for name, values in _MASTS.items())
