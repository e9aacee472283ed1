"""Shapefiles, FlatGeobuf and GeoPackages, through pyogrio, with what GDAL lets pass checked."""

import re
import sqlite3
import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from uas_env import InputError
from uas_env.files import read_bytes
from uas_planning.readers.maps.coordinates import refuse_references
from uas_planning.readers.maps.formats import CONVERT
from uas_planning.readers.maps.layers import Columns, FeatureRows, Ids, ScannedRows
from uas_planning.readers.maps.staging import choose_layer

_SCANNED_AT_ONCE = 2_000_000
_READ_AT_ONCE = 250_000
_MAX_PRJ_BYTES = 2**20
_HARMLESS_WARNING = re.compile(r"Measured \(M\)|winding order|may only be partially supported")
_INDEX_TABLE = re.compile(
    r'CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING (rtree|fts\d)\s*\(.*', re.IGNORECASE | re.DOTALL
)


class GdalLayer:
    """A `FeatureLayer`. GDAL's warnings go to `doubts`."""

    def __init__(self, path: Path, layer: str | None, doubts: list[str]) -> None:
        self._path, self._layer, self._doubts = path, layer, doubts
        self._encoding: str | None = None
        info = self._decoded(pyogrio.read_info, force_feature_count=True)
        self.names: list[str] = info["fields"].tolist()
        self.crs: str | None = info["crs"]
        self.count: int = info["features"]
        self._seeks = info["capabilities"]["random_read"]
        self._types = dict(zip(self.names, info["dtypes"], strict=True))

    def scan(self, names: list[str]) -> Iterator[ScannedRows]:
        for part in self._parts(_SCANNED_AT_ONCE):
            ids, bounds = self._call(pyogrio.read_bounds, **part)
            columns = self._rows(names, read_geometry=False, **part).columns if names else {}
            self._require_whole(len(ids), part)
            yield ScannedRows(ids, bounds[:2].T, bounds[2:].T, columns)

    def read(self, names: list[str], ids: Ids | None) -> Iterator[FeatureRows]:
        if ids is not None and self._seeks:
            yield self._rows(names, fids=ids)
            return
        for part in self._parts(self.count or 1 if ids is None else _READ_AT_ONCE):
            rows = self._rows(names, **part)
            self._require_whole(len(rows.ids), part)
            kept = slice(None) if ids is None else np.isin(rows.ids, ids)
            columns = {name: values[kept] for name, values in rows.columns.items()}
            yield FeatureRows(rows.ids[kept], rows.shapes[kept], columns)

    def _parts(self, size: int) -> Iterator[dict[str, int]]:
        for start in range(0, self.count, size):
            yield {"skip_features": start, "max_features": min(size, self.count - start)}

    def _require_whole(self, count: int, part: dict[str, int]) -> None:
        if count < part["max_features"]:
            raise InputError(f"it is damaged: not all of its {self.count:,} features can be read")

    def _rows(self, names: list[str], **which: Any) -> FeatureRows:
        meta, ids, shapes, values = self._decoded(
            pyogrio.raw.read, columns=names, force_2d=True, return_fids=True, **which
        )
        return FeatureRows(ids, shapes, dict(zip(meta["fields"], values, strict=True)))

    def _decoded(self, function: Callable[..., Any], **arguments: Any) -> Any:
        return self._call(function, encoding=self._encoding, **arguments)

    def _call(self, function: Callable[..., Any], **arguments: Any) -> Any:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = function(self._path, layer=self._layer, **arguments)
            except (DataSourceError, DataLayerError, ValueError, IndexError, MemoryError) as error:
                cause = str(error).replace(str(self._path), "it")
                raise InputError(f"it is damaged, and cannot be read: {cause[:200]}") from error
        said = (
            str(each.message) for each in caught if each.category in (RuntimeWarning, UserWarning)
        )
        if first := next((each for each in said if not _HARMLESS_WARNING.search(each)), None):
            self._doubts.append(f"GDAL warns: {first.replace(str(self._path), 'it')[:200]}")
        return result


class FlatGeobuf(GdalLayer):
    def __init__(self, path: Path, doubts: list[str]) -> None:
        with path.open("rb") as file:
            (header_bytes,) = struct.unpack("<8xI", file.read(12))
            refuse_references(file.read(header_bytes).decode("latin-1"))
        super().__init__(path, None, doubts)


class Shapefile(GdalLayer):
    def __init__(self, path: Path, doubts: list[str]) -> None:
        for suffix in (".shx", ".dbf"):
            if not path.with_suffix(suffix).exists():
                raise InputError(
                    f"this Shapefile lacks its {suffix} file, which must lie beside it"
                )
        _require_stated_lengths(path)
        crs, prj = None, path.with_suffix(".prj")
        if prj.exists():  # GDAL is not shown it, as it may refer to other files.
            crs = read_bytes(prj, _MAX_PRJ_BYTES).decode("utf-8-sig", "replace")
            prj.unlink()
        super().__init__(path, None, doubts)
        self.crs = crs

    def _require_whole(self, count: int, part: dict[str, int]) -> None:
        """Its lengths were checked, so any records that are missing were marked as deleted."""

    def _decoded(self, function: Callable[..., Any], **arguments: Any) -> Any:
        try:
            return super()._decoded(function, **arguments)
        except InputError as error:
            if not isinstance(error.__cause__, UnicodeError) or self._encoding:
                raise
        self._doubts.append(
            "its text is not in the encoding that it states, and is read as Latin-1"
        )
        self._encoding = "ISO-8859-1"
        return super()._decoded(function, **arguments)


def _require_stated_lengths(path: Path) -> None:
    """GDAL reads a Shapefile that was cut short as one with fewer shapes, or with fewer heights."""
    sizes, heads = {}, {}
    for suffix in (".shp", ".shx", ".dbf"):
        sizes[suffix] = path.with_suffix(suffix).stat().st_size
        with path.with_suffix(suffix).open("rb") as file:
            heads[suffix] = file.read(28).ljust(28, b"\xff")
    rows, header, row = struct.unpack_from("<4xIHH", heads[".dbf"])
    stated = {each: 2 * struct.unpack(">24xI", heads[each])[0] for each in (".shp", ".shx")}
    for suffix, size in (stated | {".dbf": header + rows * row}).items():
        if sizes[suffix] < size:
            raise InputError(f"it is damaged: its {suffix} file was cut short")
    if (shapes := (stated[".shx"] - 100) // 8) != rows:
        raise InputError(
            f"it is damaged: it has {shapes:,} shapes, but {rows:,} rows of properties"
        )


class GeoPackage(GdalLayer):
    def __init__(self, path: Path, asked: str | None, doubts: list[str]) -> None:
        with _database(path) as database:
            self._table = _plain_layer(database, asked)
            # GDAL would trust a count that the file keeps, which other programs leave stale.
            ((count,),) = database.execute(f"SELECT count(*) FROM {_quoted(self._table)}")
        super().__init__(path, self._table, doubts)
        if count != self.count:
            raise InputError(
                f"it says it has {self.count:,} features, but has {count:,}; {CONVERT}"
            )
        self._misfits: dict[str, dict[int, Any]] = {}

    def _rows(self, names: list[str], **which: Any) -> FeatureRows:
        """SQLite lets '180 ft' stand in a column of numbers, where GDAL would read it as 180."""
        rows = super()._rows(names, **which)
        columns: Columns = dict(rows.columns)
        for name in columns:
            if misfits := self._misfits_in(name):
                columns[name] = columns[name].astype(object)
                at = np.flatnonzero(np.isin(rows.ids, list(misfits)))
                columns[name][at] = np.array([misfits[each] for each in rows.ids[at]], object)
        return rows._replace(columns=columns)

    def _misfits_in(self, name: str) -> dict[int, Any]:
        kind = {"int": "integer", "flo": "real"}.get(self._types[name][:3])
        if kind and name not in self._misfits:
            column, table = _quoted(name), _quoted(self._table)
            query = f"SELECT rowid, {column} FROM {table} WHERE typeof({column}) NOT IN (?, 'null')"
            with _database(self._path) as database:
                self._misfits[name] = dict(database.execute(query, [kind]))
        return self._misfits.get(name, {})


@contextmanager
def _database(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
            database.text_factory = lambda text: text.decode("utf-8", "replace")
            yield database
    except sqlite3.Error as error:
        raise InputError(f"it is damaged, and cannot be read: {str(error)[:200]}") from None


def _plain_layer(database: sqlite3.Connection, asked: str | None) -> str:
    """The layer to read, once it is sure that reading it runs nothing that the file holds."""
    views = set()
    for kind, name, page, sql in database.execute(
        "SELECT lower(type), name, rootpage, sql FROM sqlite_master"
    ):
        is_virtual = (kind == "table" and not page) or re.match(r"(?i)CREATE\W+VIRTUAL", str(sql))
        if is_virtual and not _INDEX_TABLE.fullmatch(str(sql)):
            raise InputError(
                f"its table {str(name)[:60]!r} is virtual, and may refer to other files, which "
                "are not opened; export the buildings to a file of their own"
            )
        if kind == "view":
            views.add(str(name).lower())
    _refuse_views({name for name in views if name.startswith(("gpkg", "rtree"))})
    for system in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
        refuse_references(" ".join(map(str, system)))
    listed = database.execute("SELECT table_name FROM gpkg_geometry_columns ORDER BY 1")
    layer = choose_layer([str(name) for (name,) in listed], asked)
    _refuse_views(views & {layer.lower()})
    return layer


def _refuse_views(views: set[str]) -> None:
    if views:
        raise InputError(f"{min(views)[:60]!r} is a view, which is not read; export it as a table")


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
