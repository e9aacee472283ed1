"""What a file is, by its content, so that it goes to the right reader or is refused by name."""

import re
from typing import Any, Literal

from uas_env import InputError
from uas_planning.readers.json_files import as_dict
from uas_planning.readers.messages import not_read
from uas_planning.readers.unpacking import packing_of

Format = Literal["gpkg", "shp", "fgb", "parquet", "json"]

CONVERT = "convert it to a GeoPackage, as with: ogr2ogr buildings.gpkg FILE"
# ogr2ogr would put masts and the parts of buildings in other layers than the buildings.
_CONVERT_OSM = "convert all of it to GeoJSON, as with: osmium export FILE -o buildings.geojson"
HEAD_BYTES = 4_096
# GDAL picks a driver by searching a file's start for text, up to the first zero byte. Each of its
# three formats must have one in its signature, or a file could pass for a VRT that names others.
_READ: dict[Format, bytes] = {
    "gpkg": rb"SQLite format 3\0.{52}GP",
    "shp": rb"\0\0\x27\x0a",
    "fgb": rb"fgb\x03fgb.{4}\0",
    "parquet": rb"PAR1",
}
_XML = rb"(\xef\xbb\xbf)?\s*<"
_POLYGONS = "buildings must be polygons"
_NOT_READ = (
    (rb"BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!", "a compressed file", "unpack it first"),
    (rb".{257}ustar", "a tar archive", "unpack it first"),
    (rb"SQLite format 3\0", "an SQLite database", CONVERT),
    (rb"fgb.fgb", "an old or damaged FlatGeobuf file", CONVERT),
    (rb"ARROW1", "an Arrow file", CONVERT),
    (rb"PMTiles", "a PMTiles file", CONVERT),
    (rb".{6}OSMHeader", "an OpenStreetMap PBF file", _CONVERT_OSM),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF raster", _POLYGONS),
    (rb"LASF", "a point cloud", _POLYGONS),
    (rb"%PDF", "a PDF file", _POLYGONS),
    (rb"AC10\d\d|\s*0\s+SECTION", "a CAD drawing", CONVERT),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file with: git lfs pull"),
    (_XML + rb"(.*<)?(OGRVRT|VRTDataset)", "a GDAL VRT file", "name the file that it refers to"),
    (_XML + rb"(.*<)?kml\b", "a KML file", CONVERT),
    (_XML + rb"(.*<)?osm\b", "OpenStreetMap XML", _CONVERT_OSM),
    (_XML + rb"(.*<)?(?i:html\b|!doctype html)", "a web page", "download the file that it shows"),
    (_XML + rb".*opengis.net/(city)?gml", "a GML file", CONVERT),
    (_XML, "an XML file", CONVERT),
    (rb"(?!\0\0\xfe\xff).*\0\0\0\0\0\0\0", "a binary file", CONVERT),
    (rb'(\xef\xbb\xbf)?["\w][^\n{]*[,;\t][^\n{]*\n', "a table, such as CSV", CONVERT),
)
_GEOZONE_LISTS = ("UASZoneList", "UASZoneVersion")
_GEOZONE_GEOMETRY = {"layer", "extent", "horizontalProjection"}
_RESTRICTIONS = ("PROHIBITED", "REQ_AUTHORIZATION", "REQ_AUTHORISATION", "NO_RESTRICTION")


def format_of(head: bytes) -> Format:
    """By the first `HEAD_BYTES` of an unpacked file. What is not known may yet be JSON."""
    if packing_of(head):
        raise InputError("this is an archive inside an archive; unpack it first")
    for name, signature in _READ.items():
        if re.match(signature, head, re.DOTALL):
            return name
    for signature, kind, remedy in _NOT_READ:
        if re.match(signature, head, re.DOTALL):
            raise not_read(kind, remedy)
    return "json"


def refuse_other_documents(document: Any) -> None:
    """JSON that holds no buildings, or does not hold them as GeoJSON."""
    table = document if isinstance(document, dict) else {"features": document}
    entries = table.get("features", [table])
    entries = [each for each in entries if isinstance(each, dict)] if type(entries) is list else []
    if any(key in table for key in _GEOZONE_LISTS) or any(map(_is_geozone, entries)):
        raise InputError(
            "these are UAS geozones (ED-269 or ED-318), not buildings; pass them as `geozones`"
        )
    if "elements" in table:
        raise InputError("this is Overpass's own JSON, so export it as GeoJSON")
    if table.get("type") in ("Topology", "CityJSON"):
        raise not_read("CityJSON" if table["type"] == "CityJSON" else "TopoJSON", CONVERT)
    if "geometryType" in table:
        raise not_read("Esri JSON", CONVERT)


def _is_geozone(entry: dict[str, Any]) -> bool:
    """ED-318 is GeoJSON whose geometries have layers; ED-269 has a list of projections instead."""
    geometry, properties = entry.get("geometry"), entry.get("properties")
    parts = geometry.get("geometries", [geometry]) if isinstance(geometry, dict) else geometry
    if isinstance(parts, list) and any(_GEOZONE_GEOMETRY & as_dict(each).keys() for each in parts):
        return True
    keys = properties if isinstance(properties, dict) else entry
    return "zoneAuthority" in keys or keys.get("restriction", keys.get("type")) in _RESTRICTIONS
