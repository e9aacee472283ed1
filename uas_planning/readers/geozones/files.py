"""The JSON in a file of geozones, which may be packed. Other formats are refused by name."""

import json
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from uas_env import InputError
from uas_planning.readers.json_files import as_dict, as_list, read_json_text
from uas_planning.readers.maps.staging import stage
from uas_planning.readers.messages import not_read
from uas_planning.readers.unpacking import files_in

WHAT_IS_READ = "geozones are read from ED-269 or ED-318 JSON, which may be in a zip or gzip file"
_NOT_READ = {
    "gpkg": "a GeoPackage",
    "shp": "a Shapefile",
    "fgb": "a FlatGeobuf file",
    "parquet": "a Parquet file",
}
_PAPERWORK = (".txt", ".md", ".pdf", "readme", "license", "licence", ".ds_store")
_NAMES_SHOWN = 6


def document_in(path: Path) -> Any:
    """Errors leave it to the caller to name the file."""
    with tempfile.TemporaryDirectory() as folder:
        text = read_json_text(_unpacked(path, Path(folder)))
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}; {WHAT_IS_READ}") from None


def _unpacked(path: Path, folder: Path) -> Path:
    _require_one_file(path)
    try:
        staged = stage(path, None, folder)
    except InputError as error:
        cause, _, remedy = str(error).partition("; ")
        # Any advice to convert a file is for buildings.
        is_for_buildings = "buildings" in remedy or ".shp" in remedy
        raise InputError(f"{cause}; {WHAT_IS_READ}" if is_for_buildings else str(error)) from None
    if staged.format != "json":
        raise not_read(_NOT_READ[staged.format], WHAT_IS_READ)
    return staged.path


def _require_one_file(path: Path) -> None:
    """`stage` would choose one file of a zip archive, and the zones of the others would be lost."""
    if not path.is_file():
        return
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in files_in(archive) if not name.lower().endswith(_PAPERWORK)]
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return
    if any(name.lower().endswith(".shp") for name in names):
        raise not_read("a zipped Shapefile", WHAT_IS_READ)
    if any(name.lower().endswith(".kml") for name in names) and not any("json" in n for n in names):
        raise not_read("a KMZ file", WHAT_IS_READ)
    if len(names) > 1:
        shown = ", ".join(name[:60] for name in names[:_NAMES_SHOWN])
        raise InputError(
            f"this zip archive holds {len(names)} files, such as {shown}; unpack it, and name "
            "each file of geozones"
        )


def kind_of(document: Any) -> str:
    """What a JSON document is that holds no geozones."""
    first = as_dict(next(iter(as_list(as_dict(document).get("features"))), document))
    keys = {key.upper() for key in as_dict(first.get("properties") or first.get("attributes"))}
    if "CEILING" in keys and keys & {"MAP_EFF", "APT1_FAAID"}:
        return "an FAA UAS Facility Map"
    if "attributes" in first:
        return "Esri JSON"
    if as_dict(document).get("type") == "Topology":
        return "TopoJSON"
    return "plain GeoJSON" if "geometry" in first else "JSON of another kind"
