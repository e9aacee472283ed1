"""What a file is, where it is not GeoJSON of buildings, so that it can be refused by its name."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from uas_env.errors import InputError

CONVERT = "convert it to GeoJSON, as with: ogr2ogr -t_srs EPSG:4326 buildings.geojson FILE"
_UNPACK = "unpack it first"
_HEAD_BYTES = 4_096
_XML = rb"(\xef\xbb\xbf)?\s*<"
_SIGNATURES = (
    (rb"\x1f\x8b", "a gzip file", _UNPACK),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb"BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf", "a compressed file", _UNPACK),
    (rb"SQLite format 3\0.{52}GP", "a GeoPackage", CONVERT),
    (rb"SQLite format 3\0", "an SQLite database", CONVERT),
    (rb"\0\0\x27\x0a", "a Shapefile", CONVERT),
    (rb"fgb.fgb", "a FlatGeobuf file", CONVERT),
    (rb"PAR1", "a Parquet file", CONVERT),
    (rb".{6}OSMHeader", "an OpenStreetMap PBF file", CONVERT),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF raster", "buildings must be polygons, in GeoJSON"),
    (_XML + rb"(.*<)?kml\b", "a KML file", CONVERT),
    (_XML + rb"(.*<)?osm\b", "OpenStreetMap XML", CONVERT),
    (_XML + rb"(.*<)?(?i:html\b|!doctype html)", "a web page", "download the file that it shows"),
    (_XML, "an XML file", CONVERT),
    (rb"\x1e", "a GeoJSON text sequence", CONVERT),
    (rb"(?!\0\0\xfe\xff).*\0\0\0\0\0\0\0", "a binary file", CONVERT),
)
_GEOZONE_LISTS = ("UASZoneList", "UASZoneVersion")
_GEOZONE_GEOMETRY = {"layer", "extent", "horizontalProjection"}
_RESTRICTIONS = ("PROHIBITED", "REQ_AUTHORIZATION", "REQ_AUTHORISATION", "NO_RESTRICTION")
# WGS84 itself, then NAD83, ETRS89, GDA94, GDA2020, JGD2000, JGD2011, NZGD2000, SIRGAS and CGCS2000,
# which national data sets use in its place.
_LIKE_WGS84 = re.compile(
    r"(.*\D)?(84h?|4326|4979|4269|4258|4283|7844|4612|6668|4167|4674|4490)", re.IGNORECASE
)


def refuse_other_files(path: Path) -> None:
    """By its first bytes, whatever it is called."""
    head = b""
    if path.is_file():  # A pipe can be read only once.
        with suppress(OSError), path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    for signature, kind, remedy in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{path}: this is {kind}, which is not read; {remedy}")


def refuse_other_documents(document: Any, path: Path) -> None:
    """JSON that holds no buildings, or does not hold them in longitude and latitude."""
    table = document if isinstance(document, dict) else {"features": document}
    entries = table.get("features", [table])
    entries = [each for each in entries if isinstance(each, dict)] if type(entries) is list else []
    if any(key in table for key in _GEOZONE_LISTS) or any(map(_is_geozone, entries)):
        raise InputError(
            f"{path}: these are UAS geozones (ED-269 or ED-318), not buildings; "
            "pass them as `geozones`"
        )
    if "elements" in table:
        raise InputError(f"{path}: this is Overpass's own JSON, so export it as GeoJSON")
    for kind, is_it in (
        ("TopoJSON", table.get("type") == "Topology"),
        ("CityJSON", table.get("type") == "CityJSON"),
        ("Esri JSON", "geometryType" in table),
    ):
        if is_it:
            raise InputError(f"{path}: this is {kind}, which is not read; {CONVERT}")
    system = _inside(table, "crs", "properties", "name") or _inside(
        table, "crs", "properties", "code"
    )
    if system and not _LIKE_WGS84.fullmatch(str(system)[-100:]):
        raise InputError(
            f"{path}: its coordinates are in {str(system)[:100]}, projected or on another datum, "
            f"not in WGS84 degrees; {CONVERT}"
        )


def _is_geozone(entry: dict[str, Any]) -> bool:
    """ED-318 is GeoJSON whose geometries have layers; ED-269 has a list of projections instead."""
    geometry, properties = entry.get("geometry"), entry.get("properties")
    parts = geometry.get("geometries", [geometry]) if isinstance(geometry, dict) else geometry
    for part in parts if isinstance(parts, list) else ():
        if isinstance(part, dict) and not _GEOZONE_GEOMETRY.isdisjoint(part):
            return True
    keys = properties if isinstance(properties, dict) else entry
    return "zoneAuthority" in keys or keys.get("restriction", keys.get("type")) in _RESTRICTIONS


def _inside(value: Any, *keys: str) -> Any:
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value
