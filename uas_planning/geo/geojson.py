"""The features of a user's GeoJSON file, as polygons and properties."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from uas_env.errors import InputError
from uas_env.files import read_text
from uas_planning.geo.formats import CONVERT, refuse_other_documents, refuse_other_files
from uas_planning.geo.frames import Points

MAX_FILE_BYTES = 256 * 2**20
MAX_NESTING = 32

Polygon = list[Points]
"""The outer ring, then any holes."""

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_SCAN_CHARACTERS = 2**22


def read_document(path: Path) -> Any:
    """Any JSON file of the user's, within the limits."""
    text = read_text(path, MAX_FILE_BYTES)
    _refuse_deep_nesting(text, path)
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def read_features(path: Path) -> list[Any]:
    refuse_other_files(path)
    text = read_text(path, MAX_FILE_BYTES)
    _refuse_deep_nesting(text, path)
    try:
        document = json.loads(text, object_hook=_compacted)
    except ValueError as error:
        if isinstance(error, json.JSONDecodeError) and _begins_another(error):
            raise InputError(
                f"{path}: this is GeoJSON lines, which is not read; {CONVERT}"
            ) from None
        raise InputError(f"{path}: not valid JSON: {error}") from None
    refuse_other_documents(document, path)
    if isinstance(document, dict) and document.get("type") == "Feature":
        return [document]
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise InputError(f"{path}: not a GeoJSON FeatureCollection")
    return features


def _begins_another(error: json.JSONDecodeError) -> bool:
    return error.msg == "Extra data" and error.doc.startswith("\n{", error.pos - 1)


def _refuse_deep_nesting(text: str, path: Path) -> None:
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
            raise InputError(f"{path}: nested more deeply than the limit of {MAX_NESTING}")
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


def properties_of(feature: dict[str, Any]) -> dict[str, Any]:
    """By name in lower case, with OpenStreetMap's `tags` lifted out where they are nested."""
    properties = feature.get("properties")
    if not isinstance(properties, dict):
        return {}
    tags = properties.get("tags")
    merged = properties | tags if isinstance(tags, dict) else properties
    return {name.strip().lower(): value for name, value in merged.items()}
