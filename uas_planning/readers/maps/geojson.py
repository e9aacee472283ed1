"""The features of GeoJSON and GeoJSON lines, as polygons.

GDAL does not read these for us. Without a word, it would make a height of `true` 1 m, drop a
feature that lacks its `type`, and take a polygon with one bad position as no geometry.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uas_env import InputError
from uas_env.airspace import Points
from uas_env.files import read_text
from uas_planning.readers.maps.earth import Polygon
from uas_planning.readers.maps.formats import refuse_other_documents

MAX_FILE_BYTES = 256 * 2**20
MAX_NESTING = 32

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_SCAN_CHARACTERS = 2**22
# What may stand between the texts of a sequence: RFC 8142 puts a record separator there.
_BETWEEN = re.compile(r"[\s\x1e\ufeff]*")
_EPSG_IN_LINK = re.compile(r"epsg\W(?:0/)?(\d{4,6})\b", re.IGNORECASE)


def read_document(path: Path) -> Any:
    """Any JSON file of the user's, within the limits."""
    text = read_text(path, MAX_FILE_BYTES)
    try:
        _refuse_deep_nesting(text)
        return json.loads(text)
    except ValueError as error:
        cause = error if isinstance(error, InputError) else f"not valid JSON: {error}"
        raise InputError(f"{path}: {cause}") from None


def read_features(path: Path, doubts: list[str]) -> tuple[list[Any], str | None]:
    """Those of one JSON text or of a sequence, and the coordinate system that they declare."""
    features, systems = [], set()
    for document in _documents(read_text(path, MAX_FILE_BYTES)):
        refuse_other_documents(document)
        table = document if isinstance(document, dict) else {}
        is_feature = table.get("type") == "Feature" or "geometry" in table
        found = [table] if is_feature and "features" not in table else table.get("features")
        if not isinstance(found, list):
            raise InputError("not a GeoJSON FeatureCollection")
        features += found
        systems |= {_system_of(crs, doubts) for crs in _declared(table, found)}
    if len(systems) > 1:
        raise InputError("its features declare different coordinate systems; save it in one")
    return features, systems.pop() if systems else None


def _declared(document: dict[str, Any], features: list[Any]) -> Iterator[Any]:
    """The `crs` of each shape. PostGIS writes it in the geometry, and the innermost holds."""
    for feature in features:
        if isinstance(feature, dict) and isinstance(geometry := feature.get("geometry"), dict):
            yield geometry.get("crs") or feature.get("crs") or document.get("crs")


def _documents(text: str) -> Iterator[Any]:
    _refuse_deep_nesting(text)
    position = _after_gap(text, 0)
    while True:
        try:
            document, end = _DECODER.raw_decode(text, position)
        except ValueError as error:
            raise InputError(f"not valid JSON: {error}") from None
        yield document
        if (position := _after_gap(text, end)) == len(text):
            return


def _after_gap(text: str, position: int) -> int:
    gap = _BETWEEN.match(text, position)
    return gap.end() if gap else position


def _system_of(crs: Any, doubts: list[str]) -> str | None:
    """From the `crs` member of GeoJSON before RFC 7946. A link is never followed."""
    if not crs or isinstance(crs, str):
        return crs or None
    said = crs.get("properties") if isinstance(crs, dict) else None
    if isinstance(said, dict) and (name := said.get("name") or said.get("code") or said.get("urn")):
        return str(name)
    if code := _EPSG_IN_LINK.search(str(said)):
        return f"EPSG:{code[1]}"
    doubts.append("its crs names no system, and links are not followed; WGS84 is assumed")
    return None


def geometry_of(text: str) -> Any:
    """One GeoJSON geometry, in the form that `polygons_of` takes."""
    return _DECODER.decode(text)


def _refuse_deep_nesting(text: str) -> None:
    """A piece at a time, so that it is quick to refuse and takes little memory."""
    depth = quotes = 0
    if "\\" in text:
        text = text.replace("\\\\", "").replace('\\"', "")
    for start in range(0, len(text), _SCAN_CHARACTERS):
        piece = text[start : start + _SCAN_CHARACTERS].encode("ascii", "ignore")
        marks = np.frombuffer(b" " + piece.translate(None, _NOT_STRUCTURE), "S1")
        quoted = quotes + np.cumsum(marks == b'"')
        steps = 1 * np.isin(marks, [b"[", b"{"]) - np.isin(marks, [b"]", b"}"])
        depths = depth + np.cumsum(steps * (quoted % 2 == 0))
        if depths.max() > MAX_NESTING:
            raise InputError(f"nested more deeply than the limit of {MAX_NESTING}")
        depth, quotes = depths[-1], quoted[-1]


def _compacted(table: dict[str, Any]) -> dict[str, Any]:
    """Turn each geometry into arrays as it is parsed: as lists they take ten times the memory."""
    if table.get("type") in ("Polygon", "MultiPolygon") and "coordinates" in table:
        parts = table["coordinates"]
        try:
            parts = [parts] if table["type"] == "Polygon" else parts
            table["coordinates"] = tuple([_ring(ring) for ring in part] for part in parts if part)
        except (ValueError, TypeError, IndexError, KeyError, OverflowError):
            table["coordinates"] = None
    return table


_DECODER = json.JSONDecoder(object_hook=_compacted)


def _ring(positions: Any) -> Points:
    try:
        ring = np.array(positions, float)
    except ValueError:  # Some positions have a height, and some do not.
        ring = np.array([position[:2] for position in positions], float)
    if ring.ndim != 2 or len(ring) < 3 or ring.shape[1] < 2:
        raise ValueError
    return ring[:, :2]


def polygons_of(geometry: Any) -> Iterator[Polygon]:
    """None for a point, a line or no geometry."""
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
        for part in geometry["geometries"]:
            yield from polygons_of(part)
    elif kind in ("Polygon", "MultiPolygon"):
        if not isinstance(geometry.get("coordinates"), tuple):
            raise InputError(f"its {kind} is not made of rings of three or more positions")
        yield from geometry["coordinates"]
    elif geometry is not None and kind not in (
        "Point",
        "MultiPoint",
        "LineString",
        "MultiLineString",
    ):
        raise InputError("its geometry is not of a GeoJSON type")


def traces_of(geometry: Any) -> Iterator[Polygon]:
    """Points and lines as polygons of no area, and a closed line as the polygon that it bounds."""
    if geometry["type"] == "GeometryCollection":
        for part in filter(None, geometry["geometries"]):
            yield from traces_of(part)
        return
    try:
        parts = geometry["coordinates"]
        for part in parts if geometry["type"].startswith("Multi") else [parts]:
            line = [part] * 2 if geometry["type"].endswith("Point") else part
            yield [_ring(line if len(line) > 3 and line[0] == line[-1] else line + line[::-1])]
    except (ValueError, TypeError, IndexError, KeyError, OverflowError):
        raise InputError(f"its {geometry['type']} is not made of positions") from None
