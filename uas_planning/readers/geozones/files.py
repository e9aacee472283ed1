"""The JSON in a file of geozones, which may be packed. Other formats are refused by name."""

import tempfile
import zipfile
from pathlib import Path
from typing import Any

from uas_env import InputError
from uas_planning.readers.geozones.values import listed, table
from uas_planning.readers.maps.geojson import read_document
from uas_planning.readers.maps.staging import stage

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
    with tempfile.TemporaryDirectory() as folder:
        try:
            unpacked = _unpacked(path, Path(folder))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        try:
            return read_document(unpacked)
        except InputError as error:
            message = str(error).replace(str(unpacked), str(path))
            remedy = f"; {WHAT_IS_READ}" if "not valid JSON" in message else ""
            raise InputError(message + remedy) from None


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
        raise InputError(f"this is {_NOT_READ[staged.format]}, which is not read; {WHAT_IS_READ}")
    return staged.path


def _require_one_file(path: Path) -> None:
    """`stage` would choose one file of a zip archive, and the zones of the others would be lost."""
    if not path.is_file():
        return
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return
    names = [name for name in names if not name.startswith("__MACOSX")]
    names = [name for name in names if not name.lower().endswith(("/", *_PAPERWORK))]
    if any(name.lower().endswith(".shp") for name in names):
        raise InputError(f"this is a zipped Shapefile, which is not read; {WHAT_IS_READ}")
    if any(name.lower().endswith(".kml") for name in names) and not any("json" in n for n in names):
        raise InputError(f"this is a KMZ file, which is not read; {WHAT_IS_READ}")
    if len(names) > 1:
        shown = ", ".join(name[:60] for name in names[:_NAMES_SHOWN])
        raise InputError(
            f"this zip archive holds {len(names)} files, such as {shown}; unpack it, and name "
            "each file of geozones"
        )


def kind_of(document: Any) -> str:
    """What a JSON document is that holds no geozones."""
    first = table(next(iter(listed(table(document).get("features"))), document))
    keys = {key.upper() for key in table(first.get("properties") or first.get("attributes"))}
    if "CEILING" in keys and keys & {"MAP_EFF", "APT1_FAAID"}:
        return "an FAA UAS Facility Map"
    if "attributes" in first:
        return "Esri JSON"
    if table(document).get("type") == "Topology":
        return "TopoJSON"
    return "plain GeoJSON" if "geometry" in first else "JSON of another kind"
