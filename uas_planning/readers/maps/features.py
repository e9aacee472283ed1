"""The features of a file in any format that is read, all in the form of GeoJSON's."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from uas_env import InputError
from uas_env.errors import require_extra
from uas_env.scenarios import Survey
from uas_planning.readers.maps import geojson, layers
from uas_planning.readers.maps.coordinates import WGS84, CoordinateSystem
from uas_planning.readers.maps.earth import Area
from uas_planning.readers.maps.heights import may_tell_height, uncut
from uas_planning.readers.maps.layers import (
    FeatureLayer,
    FeatureRows,
    records,
    require_few_enough,
    select,
)
from uas_planning.readers.maps.properties import may_tell_kind
from uas_planning.readers.maps.staging import Staged, stage

_POINTS_AND_LINES = {1: "Point", 2: "LineString", 4: "MultiPoint", 5: "MultiLineString"}


@dataclass(frozen=True)
class Features:
    """
    Attributes:
        numbered: each feature, in the coordinates of `system`, after its number for messages.
            A geometry that cannot be read is an `InputError`, to be raised if it is needed.
        names: of the file's columns, whether they were read or not.
        area: None if these are all of the file's features.
        sample: the properties of features from all over the file, if these are not all.
    """

    numbered: Iterable[tuple[int, Any]]
    system: CoordinateSystem
    doubts: list[str]
    names: Sequence[str] = ()
    area: Area | None = None
    sample: Sequence[dict[str, Any]] = ()


def read_features(path: Path, survey: Survey, area: Area | None) -> Features:
    """Errors leave it to the caller to name the file."""
    doubts: list[str] = []
    with ExitStack() as stack:
        staged = stage(path, survey.layer, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        if staged.layer and staged.format != "gpkg":
            doubts.append("it has only one layer, so `layer` was not needed")
        if staged.format != "json":
            return _from_layer(_opened(staged, doubts, stack), staged, survey, area, doubts)
        features, declared = geojson.read_features(staged.path, [] if survey.crs else doubts)
    return Features(enumerate(features, 1), CoordinateSystem(declared or WGS84, survey.crs), doubts)


def _opened(staged: Staged, doubts: list[str], stack: ExitStack) -> FeatureLayer:
    if staged.format == "parquet":
        try:
            from uas_planning.readers.maps.parquet import GeoParquet
        except ModuleNotFoundError:
            raise InputError(
                "this is a Parquet file, which needs pyarrow; run: pip install pyarrow"
            ) from None
        return GeoParquet(stack.enter_context(staged.path.open("rb")))
    require_extra("geo", "pyogrio")
    from uas_planning.readers.maps.gdal import FlatGeobuf, GeoPackage, Shapefile

    if staged.format == "gpkg":
        return GeoPackage(staged.path, staged.layer, doubts)
    return (Shapefile if staged.format == "shp" else FlatGeobuf)(staged.path, doubts)


def _from_layer(
    layer: FeatureLayer, staged: Staged, survey: Survey, area: Area | None, doubts: list[str]
) -> Features:
    system = CoordinateSystem(layer.crs, survey.crs)
    whole = {name: uncut(name, survey) if staged.format == "shp" else name for name in layer.names}
    doubts += [
        f"its column '{name}' is taken as '{whole[name]}', which a Shapefile would cut to that"
        for name in whole
        if whole[name] != name
    ]
    wanted = [name for name in whole if may_tell_height(whole[name], survey)]
    if area is None or layer.count <= layers.SAMPLE:
        require_few_enough(layer.count)
        area, ids, sample = None, None, list[dict[str, Any]]()
    else:
        ids, sample = select(layer, wanted, system, area)
    wanted += [name for name in whole if may_tell_kind(name) and name not in wanted]
    parts = list(layer.read(wanted, ids))
    first_id = 1 if staged.format == "gpkg" else 0
    numbered = (each for rows in parts for each in _numbered(rows, whole, first_id))
    sample = [{whole[name]: value for name, value in each.items()} for each in sample]
    return Features(numbered, system, doubts, list(whole.values()), area, sample)


def _numbered(rows: FeatureRows, names: dict[str, str], first_id: int) -> Iterator[tuple[int, Any]]:
    properties = records({names[name]: each for name, each in rows.columns.items()}, len(rows.ids))
    for row, shape, its_own in zip(rows.ids.tolist(), rows.shapes, properties, strict=True):
        yield row - first_id + 1, {"geometry": _geometry(shape), "properties": its_own}


def _geometry(wkb: bytes | None) -> Any:
    try:
        with np.errstate(invalid="ignore"):
            shape = shapely.from_wkb(wkb)
        if shape is None or shape.is_empty:
            return None
        return geojson.geometry_of(shapely.to_geojson(shape))
    except (shapely.errors.ShapelyError, NotImplementedError, TypeError, RecursionError) as error:
        head = wkb if isinstance(wkb, bytes) else b""
        code = int.from_bytes(head[1:5], "little" if head[:1] == b"\1" else "big")
        if code in _POINTS_AND_LINES:
            return {"type": _POINTS_AND_LINES[code]}
        return InputError(
            "its geometry is damaged, or is a curve or a solid where a "
            f"footprint is needed ({str(error).strip()[:100]})"
        )
