"""A feature's properties as one flat table, and what OpenStreetMap's tags among them say it is.

Whatever is in doubt may be an obstacle.
"""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

# Where exports keep the properties that have no column of their own.
TAG_NAMES = ("other_tags", "all_tags", "tags", "properties", "attributes")
_DEEPEST_NESTING = 4
_HSTORE_PAIR = re.compile(r'"((?:[^"\\]|\\.){0,255})"\s*=>\s*"((?:[^"\\]|\\.){0,255})"')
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


def flattened(properties: Any) -> dict[str, Any]:
    """By name in lower case. Nested tags are lifted out; other tables give `outer.inner`."""
    flat: dict[str, Any] = {}
    if isinstance(properties, dict):
        _add(flat, properties.items(), "", _DEEPEST_NESTING)
    return flat


def _add(flat: dict[str, Any], pairs: Iterable[tuple[Any, Any]], prefix: str, depth: int) -> None:
    for name, value in pairs:
        own = str(name).strip().lower()
        key = prefix + own
        if flat.get(key) in (None, ""):
            flat[key] = value
        elif value not in (None, "", flat[key]):
            flat[key] = f"{flat[key]};{value}"  # Of several heights, the greatest is read.
        if depth and own in TAG_NAMES:
            _add(flat, _tags(value), prefix, depth - 1)
        elif depth and (type(value) is dict or (type(value) is str and value[:1] == "{")):
            _add(flat, _tags(value), f"{key}.", depth - 1)


def _tags(value: Any) -> list[tuple[Any, Any]]:
    """A table, or what one becomes in a column: JSON, PostgreSQL's hstore or Arrow's pairs."""
    if isinstance(value, str):
        try:
            value = json.loads(value)
        except (ValueError, RecursionError):
            return [(key, text.replace('\\"', '"')) for key, text in _HSTORE_PAIR.findall(value)]
    if isinstance(value, list):
        return [each for each in value if isinstance(each, tuple)]
    return list(value.items()) if isinstance(value, dict) else []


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
