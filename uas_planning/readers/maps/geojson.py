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
from uas_planning.readers.json_files import as_dict, read_json_text
from uas_planning.readers.maps.earth import Polygon
from uas_planning.readers.maps.formats import refuse_other_documents

_POLYGONS = ("Polygon", "MultiPolygon")
_POINTS_AND_LINES = ("Point", "MultiPoint", "LineString", "MultiLineString")
MALFORMED = (ValueError, TypeError, IndexError, KeyError, OverflowError)
"""What may be raised in reading coordinates that are not as GeoJSON has them."""
# What may stand between the texts of a sequence: RFC 8142 puts a record separator there.
_BETWEEN = re.compile(r"[\s\x1e\ufeff]*")
_EPSG_IN_LINK = re.compile(r"epsg\W(?:0/)?(\d{4,6})\b", re.IGNORECASE)


def read_features(path: Path, doubts: list[str]) -> tuple[list[Any], str | None]:
    """Those of one JSON text or of a sequence, and the coordinate system that they declare."""
    features, systems = [], set()
    for document in _documents(read_json_text(path)):
        refuse_other_documents(document)
        table = as_dict(document)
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
        if isinstance(geometry := as_dict(feature).get("geometry"), dict):
            yield geometry.get("crs") or feature.get("crs") or document.get("crs")


def _documents(text: str) -> Iterator[Any]:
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
    said = as_dict(crs).get("properties")
    if isinstance(said, dict) and (name := said.get("name") or said.get("code") or said.get("urn")):
        return str(name)
    if code := _EPSG_IN_LINK.search(str(said)):
        return f"EPSG:{code[1]}"
    doubts.append("its crs names no system, and links are not followed; WGS84 is assumed")
    return None


def geometry_of(text: str) -> Any:
    """One GeoJSON geometry, in the form that `outlines_of` takes."""
    return _DECODER.decode(text)


def _compacted(table: dict[str, Any]) -> dict[str, Any]:
    """Turn each geometry into arrays as it is parsed: as lists they take ten times the memory."""
    if table.get("type") in _POLYGONS and "coordinates" in table:
        try:
            parts = filter(None, parts_of(table["type"], table["coordinates"]))
            table["coordinates"] = tuple([positions_of(ring, 3) for ring in part] for part in parts)
        except MALFORMED:
            table["coordinates"] = None
    return table


_DECODER = json.JSONDecoder(object_hook=_compacted)


def parts_of(kind: str, coordinates: Any) -> Any:
    """The coordinates of each part of a shape, which has only one unless it is a Multi."""
    return coordinates if kind.upper().startswith("MULTI") else [coordinates]


def positions_of(positions: Any, fewest: int = 1) -> Points:
    """The first two coordinates of each position. It may raise any of `MALFORMED`."""
    try:
        points = np.array(positions, float)
    except ValueError:  # Some positions have a height, and some do not.
        points = np.array([position[:2] for position in positions], float)
    if points.ndim != 2 or len(points) < fewest or points.shape[1] < 2:
        raise ValueError
    return points[:, :2]


def outlines_of(geometry: Any, with_traces: bool) -> tuple[list[Polygon], bool]:
    """Its polygons, and whether they only trace its points and lines, for want of any others."""
    if isinstance(geometry, InputError):
        raise geometry
    polygons = [each for shape in _shapes_in(geometry) for each in _polygons_of(shape)]
    if polygons or not with_traces:
        return polygons, False
    return [each for shape in _shapes_in(geometry) for each in _traces_of(shape)], True


def _shapes_in(geometry: Any) -> Iterator[dict[str, Any]]:
    kind = as_dict(geometry).get("type")
    if kind == "GeometryCollection" and isinstance(geometry.get("geometries"), list):
        for part in geometry["geometries"]:
            yield from _shapes_in(part)
    elif kind in _POLYGONS or kind in _POINTS_AND_LINES:
        yield geometry
    elif geometry is not None:
        raise InputError("its geometry is not of a GeoJSON type")


def _polygons_of(shape: dict[str, Any]) -> tuple[Polygon, ...]:
    polygons = shape.get("coordinates") if shape["type"] in _POLYGONS else ()
    if not isinstance(polygons, tuple):
        raise InputError(f"its {shape['type']} is not made of rings of three or more positions")
    return polygons


def _traces_of(shape: dict[str, Any]) -> Iterator[Polygon]:
    """Points and lines as polygons of no area, and a closed line as the polygon that it bounds."""
    try:
        for part in parts_of(shape["type"], shape["coordinates"]):
            line = [part] * 2 if shape["type"].endswith("Point") else part
            is_closed = len(line) > 3 and line[0] == line[-1]
            yield [positions_of(line if is_closed else line + line[::-1], 3)]
    except MALFORMED:
        raise InputError(f"its {shape['type']} is not made of positions") from None
