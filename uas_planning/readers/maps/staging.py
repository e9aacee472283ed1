"""From the file that the user named to one that is safe to open: unpacked, and on its own.

GDAL reads meaning into a file's name, and opens what it finds beside it. So it is given a link
with a name of ours, in a folder that holds nothing else.
"""

import gzip
import shutil
import zipfile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from uas_env import InputError
from uas_env.errors import suggestion
from uas_planning.readers import json_files
from uas_planning.readers.maps.formats import CONVERT, HEAD_BYTES, Format, format_of
from uas_planning.readers.messages import listing, not_read
from uas_planning.readers.unpacking import (
    Stream,
    blocks,
    file_errors,
    files_in,
    open_packed,
    packing_of,
    require_within,
)

MAX_UNPACKED_BYTES = 2**30
_STEM = "buildings"
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_MAP_SUFFIXES = (
    *(".shp", ".gpkg", ".fgb", ".parquet", ".geoparquet"),
    *(".geojson", ".geojsonl", ".geojsons", ".geojsonseq", ".ndjson", ".jsonl"),
)
_NAMES_OFFERED = 12


class Staged(NamedTuple):
    """`layer` is the user's, unless it was used up in choosing a file from an archive."""

    path: Path
    format: Format
    layer: str | None


def stage(path: Path, layer: str | None, folder: Path) -> Staged:
    """`folder` is empty, and must last as long as the result is read."""
    if path.suffix.lower() in _SHAPEFILE_PARTS:
        raise InputError("this is one part of a Shapefile; name its .shp file")
    if path.is_dir() and path.suffix.lower() == ".gdb":
        raise not_read("a File Geodatabase", CONVERT)
    if path.is_dir():
        raise InputError("this is a folder; name a file in it")
    if not path.is_file():  # A pipe can be read only once.
        return Staged(path, "json", layer)
    with file_errors():
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
        if packing_of(head) == "gzip":
            with gzip.open(path) as packed:
                return Staged(*_unpack(packed, folder), layer)
        if packing_of(head) == "zip":
            with zipfile.ZipFile(path) as archive:
                return _from_zip(archive, layer, folder)
        kind = format_of(head)
        safe = path if kind in ("json", "parquet") else _link(path, kind, folder)
        return Staged(safe, kind, layer)


def choose_layer(names: list[str], asked: str | None) -> str:
    if not names:
        raise InputError("it has no layer of features")
    if asked is None and len(names) > 1:
        listed = listing([name[:60] for name in names], _NAMES_OFFERED)
        raise InputError(f"it has {len(names)} layers, so pass `layer`: one of {listed}")
    if asked is None or asked in names:
        return asked or names[0]
    alike = [name for name in names if name.casefold() == asked.casefold()]
    if len(alike) != 1:
        raise InputError(f"it has no layer '{asked}'; {suggestion(asked, names)[:300]}")
    return alike[0]


def _link(path: Path, kind: Format, folder: Path) -> Path:
    journal = Path(f"{path.resolve()}-wal")
    if kind == "gpkg" and journal.is_file() and journal.stat().st_size:
        raise InputError(
            f"some of its changes are still in {journal.name}; close it in the program that has it"
        )
    parts = {f".{kind}": path}
    for suffix in _SHAPEFILE_PARTS if kind == "shp" else ():
        for part in filter(Path.is_file, map(path.with_suffix, (suffix.upper(), suffix))):
            parts[suffix] = part
    for suffix, part in parts.items():
        try:
            (folder / f"{_STEM}{suffix}").symlink_to(part.resolve())
        except OSError:  # Windows lets few users make links.
            shutil.copyfile(part, folder / f"{_STEM}{suffix}")
    return folder / f"{_STEM}.{kind}"


def _from_zip(archive: zipfile.ZipFile, layer: str | None, folder: Path) -> Staged:
    files = {PurePosixPath(name.replace("\\", "/")): name for name in files_in(archive)}
    maps = _maps_among(list(files))
    holds_layers = len(maps) == 1 and next(iter(maps.values())).suffix.lower() == ".gpkg"
    chosen = maps[choose_layer(list(maps), None if holds_layers else layer)]
    parts = {
        name.suffix.lower(): member
        for name, member in files.items()
        if name.suffix.lower() in _SHAPEFILE_PARTS
        and str(name.with_suffix("")).lower() == str(chosen.with_suffix("")).lower()
    }
    # zipfile never hands out more than a member's stated size.
    size = sum(archive.getinfo(each).file_size for each in (files[chosen], *parts.values()))
    require_within(size, MAX_UNPACKED_BYTES)
    with open_packed(archive, files[chosen]) as packed:
        path, kind = _unpack(packed, folder)
    for suffix, member in parts.items() if kind == "shp" else ():
        with open_packed(archive, member) as packed, path.with_suffix(suffix).open("wb") as copy:
            shutil.copyfileobj(packed, copy)
    return Staged(path, kind, layer if holds_layers else None)


def _maps_among(names: list[PurePosixPath]) -> dict[str, PurePosixPath]:
    """By the name of each as a layer: its stem, or its whole path where stems repeat."""
    maps = [name for name in names if name.suffix.lower() in _MAP_SUFFIXES]
    maps = maps or [name for name in names if name.suffix.lower() == ".json" or len(names) == 1]
    if not maps:
        if any(name.suffix == ".gdbtable" for name in names):
            raise not_read("a File Geodatabase", CONVERT)
        found = ", ".join(name.name[:60] for name in names[:_NAMES_OFFERED]) or "nothing"
        raise InputError(f"this zip archive has no file of a format that is read; it holds {found}")
    by_stem = {name.stem: name for name in maps}
    return by_stem if len(by_stem) == len(maps) else {str(name): name for name in maps}


def _unpack(packed: Stream, folder: Path) -> tuple[Path, Format]:
    kind = format_of(packed.read(HEAD_BYTES))
    packed.seek(0)
    path = folder / f"{_STEM}.{kind}"
    limit = json_files.MAX_FILE_BYTES if kind == "json" else MAX_UNPACKED_BYTES
    with path.open("wb") as copy:
        copy.writelines(blocks(packed, limit))
    return path, kind
