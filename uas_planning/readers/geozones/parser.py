"""The geozones of ED-269 and ED-318 files, as publishers write them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from uas_env import InputError
from uas_planning.readers.geozones.files import WHAT_IS_READ, document_in, kind_of
from uas_planning.readers.geozones.records import RESTRICTIONS, Geozone, Limit, Volume
from uas_planning.readers.geozones.shapes import UnusableShape, located, polygons_of
from uas_planning.readers.geozones.times import TimePeriod, between, periods_of
from uas_planning.readers.json_files import as_code, as_dict, as_list, as_number, quoted
from uas_planning.readers.maps.heights import FOOT
from uas_planning.readers.messages import naming

_LISTS = ("features", "UASZoneList", "UASZoneVersion")
_UNITS = {"M": 1.0, "FT": FOOT}
# ED-318's names for the heights of a volume, and ED-269's.
_LAYER_KEYS = {
    "lower": "lowerLimit",
    "lowerReference": "lowerVerticalReference",
    "upper": "upperLimit",
    "upperReference": "upperVerticalReference",
    "uom": "uomDimensions",
}


def read_geozones(paths: Iterable[Path]) -> list[Geozone]:
    """Every zone of these files, each of which may be ED-269 or ED-318.

    Raises:
        InputError: if a file holds something else, or a zone cannot be located.
    """
    files = list(dict.fromkeys(map(Path, paths)))
    repeats, zones = Counter(path.name for path in files), list[Geozone]()
    for place, path in enumerate(files, 1):
        default_issuer = path.name if repeats[path.name] == 1 else f"{path.name}-{place}"
        with naming(path):
            zones += _zones_in(path, default_issuer)
    issuers = Counter(own for own, _ in {zone.spellings for zone in zones})
    return [replace(zone, is_namesake=issuers[zone.own_identifier] > 1) for zone in zones]


def _zones_in(path: Path, default_issuer: str) -> Iterator[Geozone]:
    document = document_in(path)
    metadata = as_dict(as_dict(document).get("metadata"))
    valid = between(metadata.get("validFrom"), metadata.get("validTo"), [])
    entries = _entries(document)
    if entries is None or (entries and not any(map(_is_zone, entries))):
        raise InputError(f"this is {kind_of(document)}, not geozones; {WHAT_IS_READ}")
    for count, entry in enumerate(entries, 1):
        keys = _keys_of(entry)
        identifier = str(
            keys.get("identifier") or as_dict(entry).get("id") or f"{path.name}#{count}"
        )
        issuer = as_code(keys.get("country")) or default_issuer
        with naming(f"zone {count}, {identifier[:60]!r}"):
            yield _zone(entry, issuer, identifier.strip(), path, valid)


def _entries(document: Any) -> list[Any] | None:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else None
    if "geometry" in document:
        return [document]
    lists = [as_list(document[key]) for key in _LISTS if document.get(key) is not None]
    return [entry for each in lists for entry in each] if lists else None


def _keys_of(entry: Any) -> dict[str, Any]:
    """ED-318 has a zone's keys among its `properties`, and ED-269 beside its geometry."""
    return as_dict(entry) | as_dict(as_dict(entry).get("properties"))


def _restriction(keys: dict[str, Any]) -> str:
    word = as_code(keys.get("restriction") or keys.get("type"))
    return word.replace("AUTHORIZATION", "AUTHORISATION")


def _is_zone(entry: Any) -> bool:
    keys = _keys_of(entry)
    marks = ("restriction", "zoneAuthority", "identifier")
    return _restriction(keys) in RESTRICTIONS or any(mark in keys for mark in marks)


def _zone(entry: Any, issuer: str, identifier: str, path: Path, valid: TimePeriod) -> Geozone:
    keys, doubts = _keys_of(entry), list[str]()
    if (restriction := _restriction(keys)) not in RESTRICTIONS:
        doubts.append(f"its restriction, {restriction!r}, is not known, so it counts as prohibited")
    # Some publishers of ED-318 put the layer among the properties.
    parts = list(_volumes(as_dict(entry).get("geometry"), keys.get("layer"), doubts))
    times = [*as_list(keys.get("applicability")), *as_list(keys.get("limitedApplicability"))]
    periods = periods_of(times, doubts)
    texts = (each.get("text") if type(each) is dict else each for each in as_list(keys.get("name")))
    names = tuple(str(text).strip() for text in texts if text)
    return Geozone(
        issuer=issuer,
        own_identifier=identifier,
        names=names,
        restriction=restriction,
        volumes=tuple(each for each in parts if isinstance(each, Volume)),
        unusable_shapes=tuple(each for each in parts if isinstance(each, UnusableShape)),
        periods=periods,
        file=path,
        file_period=valid,
        doubts=tuple(dict.fromkeys(doubts)),
    )


def _volumes(
    geometry: Any, outer_layer: Any, doubts: list[str]
) -> Iterator[Volume | UnusableShape]:
    if not as_list(geometry):
        raise InputError("it has no geometry")
    for part in map(as_dict, as_list(geometry)):
        layer = part.get("layer") or outer_layer
        if "geometries" in part:
            yield from _volumes(part["geometries"], layer, doubts)
        elif "horizontalProjection" in part:
            shape = as_dict(part["horizontalProjection"])
            if "radius" in shape and as_code(part.get("uomDimensions")) == "FT":
                # Other programs read it either way, and metres give the larger circle.
                doubts.append("its heights are in feet, but its radius is taken as metres")
            layer = {new: part.get(old) for new, old in _LAYER_KEYS.items()}
            yield _volume(shape, layer, doubts)
        else:
            yield _volume(part, _with_default_unit(as_dict(layer)), doubts)


def _with_default_unit(layer: dict[str, Any]) -> dict[str, Any]:
    """ED-318's is metres, and ED-269 has none. A key that is not ED-318's may name another unit."""
    is_standard = layer.keys() <= _LAYER_KEYS.keys()
    return layer | {"uom": layer.get("uom") or "M"} if is_standard else layer


def _volume(
    shape: dict[str, Any], layer: dict[str, Any], doubts: list[str]
) -> Volume | UnusableShape:
    try:
        polygons = polygons_of(shape)
    except InputError as fault:
        return located(shape, fault)
    return Volume(polygons, *_limits(layer, doubts))


def _limits(layer: dict[str, Any], doubts: list[str]) -> tuple[Limit | None, Limit | None]:
    lower, upper = (_limit(layer, side, doubts) for side in ("lower", "upper"))
    if lower and upper and lower.reference == upper.reference and lower.metres >= upper.metres:
        doubts.append("its upper limit is not above its lower, so it counts at every height")
        return None, None
    if all(layer.get(side) in (None, "") for side in ("lower", "upper")):
        doubts.append("it gives no heights, so it counts at every height")
    return lower, upper


def _limit(layer: dict[str, Any], side: str, doubts: list[str]) -> Limit | None:
    value, unit = layer.get(side), as_code(layer.get("uom"))
    if value in (None, ""):
        return None
    if math.isnan(height := as_number(value)):
        doubts.append(f"its {side} limit, {quoted(value)}, cannot be read, so it is unbounded")
        return None
    if unit in _UNITS:
        height *= _UNITS[unit]
    elif unit:
        doubts.append(f"its unit, {unit!r}, is not known, so it counts at every height")
        return None
    else:
        doubts.append("its heights have no unit, so they hold both as metres and as feet")
        height = (min if side == "lower" else max)(height, height * FOOT)
    return Limit(height, as_code(layer.get(f"{side}Reference")))
