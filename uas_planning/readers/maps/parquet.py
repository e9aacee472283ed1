"""GeoParquet, as Overture publishes it: WKB, with a column of bounding boxes if there is one."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from numpy.typing import NDArray

from uas_env import InputError
from uas_planning.readers.maps import staging
from uas_planning.readers.maps.coordinates import WGS84
from uas_planning.readers.maps.formats import CONVERT
from uas_planning.readers.maps.layers import Columns, FeatureRows, Ids, ScannedRows
from uas_planning.readers.unpacking import require_within

_SIDES = ("xmin", "ymin", "xmax", "ymax")
_ROWS_AT_ONCE = 200_000


class GeoParquet:
    """A `FeatureLayer`, whose ids count its rows from 0."""

    def __init__(self, file: IO[bytes]) -> None:
        with _reading():
            self._file = pq.ParquetFile(file)
            metadata, schema = self._file.metadata, self._file.schema_arrow
            groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
            self._starts = np.cumsum([0, *(group.num_rows for group in groups)])
            self._geometry, described = _geometry_column(metadata.metadata or {}, schema.names)
            self._box = _box_column(described, schema)
        refusal = "unpacked, one group of its rows is larger than the limit of {}"
        for group in groups:
            require_within(group.total_byte_size, staging.MAX_UNPACKED_BYTES, refusal)
        crs = described.get("crs", WGS84)
        self.crs: str | None = json.dumps(crs, ensure_ascii=False) if type(crs) is dict else crs
        self.names: list[str] = [name for name in schema.names if name != self._geometry]
        self.count = int(self._starts[-1])

    def scan(self, names: list[str]) -> Iterator[ScannedRows]:
        start = 0
        with _reading():
            columns = [self._box or self._geometry, *names]
            for batch in self._file.iter_batches(_ROWS_AT_ONCE, columns=columns):
                bounds, ids = self._bounds(batch), start + np.arange(len(batch))
                yield ScannedRows(ids, bounds[:, :2], bounds[:, 2:], _columns(batch, names))
                start += len(batch)

    def _bounds(self, batch: Any) -> NDArray[np.float64]:
        if self._box is None:
            shapes = shapely.from_wkb(_array(batch[self._geometry]), on_invalid="ignore")
            return shapely.bounds(shapes)
        box = batch[self._box]
        sides = dict(zip((each.name for each in box.type), box.flatten(), strict=True))
        return np.column_stack([_array(sides[side]) for side in _SIDES]).astype(float)

    def read(self, names: list[str], ids: Ids | None) -> Iterator[FeatureRows]:
        ids = np.arange(self.count) if ids is None else ids
        groups = np.searchsorted(self._starts, ids, "right") - 1
        with _reading():
            for group in np.unique(groups).tolist():
                start = self._starts[group]
                for batch in self._file.iter_batches(
                    _ROWS_AT_ONCE, [group], [self._geometry, *names]
                ):
                    wanted = ids[(start <= ids) & (ids < start + len(batch))]
                    rows = batch.take(wanted - start)
                    yield FeatureRows(wanted, _array(rows[self._geometry]), _columns(rows, names))
                    start += len(batch)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, TypeError) as error:
        raise InputError(f"this Parquet file cannot be read: {str(error)[:200]}") from None


def _geometry_column(metadata: dict[bytes, bytes], names: list[str]) -> tuple[str, dict[str, Any]]:
    """Without GeoParquet's metadata, which some tools drop, its coordinate system is not known."""
    try:
        geo = json.loads(metadata[b"geo"])
        name = geo["primary_column"]
        described = dict(geo["columns"][name])
    except (KeyError, TypeError, ValueError, RecursionError):
        name, described = "geometry", {"crs": None}
    if name not in names:
        raise InputError("this Parquet file is not GeoParquet: it has no column of geometry")
    if str(described.get("encoding", "WKB")).upper() != "WKB":
        raise InputError(f"its geometry is GeoArrow, which is not read, and not WKB; {CONVERT}")
    if not isinstance(described.get("crs"), dict | str | None):
        described["crs"] = None
    return name, described


def _box_column(described: dict[str, Any], schema: Any) -> str | None:
    """Overture's older releases have the column, but do not declare it."""
    try:
        name = described["covering"]["bbox"]["xmin"][0]
    except (KeyError, TypeError, IndexError):
        name = "bbox" if "crs" not in described else None
    if name not in schema.names or not pa.types.is_struct(kind := schema.field(name).type):
        return None
    return name if {each.name for each in kind} >= set(_SIDES) else None


def _array(column: Any) -> NDArray[Any]:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type):
        return np.fromiter(column.to_pylist(), object, len(column))
    return column.to_numpy(zero_copy_only=False)


def _columns(batch: Any, names: list[str]) -> Columns:
    return {name: _array(batch[name]) for name in names}
