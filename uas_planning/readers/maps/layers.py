"""A table of features in a file, of which only the rows that an area needs are read in full."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uas_env import InputError
from uas_env.airspace import Points
from uas_planning.readers.maps.coordinates import CoordinateSystem
from uas_planning.readers.maps.earth import Area, meets
from uas_planning.readers.maps.heights import bare_number
from uas_planning.readers.maps.properties import is_set

MAX_FEATURES = 1_000_000
"""That are read in full."""
SAMPLE = 10_000
"""Features on which a file's unit is judged. A file with no more than this is read whole."""
_DIRECTIONS = 32
# Its multiples spread a sample evenly, and fall into step with no pattern of rows or seeded draws.
_GOLDEN = (5**0.5 - 1) / 2

Ids = NDArray[np.int64]
Columns = dict[str, NDArray[Any]]


class ScannedRows(NamedTuple):
    """Some rows without their geometry. `low` and `high` bound it, and are NaN if there is none."""

    ids: Ids
    low: Points
    high: Points
    columns: Columns


class FeatureRows(NamedTuple):
    """`shapes` are in WKB, or None."""

    ids: Ids
    shapes: NDArray[np.object_]
    columns: Columns


class FeatureLayer(Protocol):
    """`names` are those of its columns, and `crs` is the system that it declares, if any."""

    names: list[str]
    crs: str | None
    count: int

    def scan(self, names: list[str]) -> Iterator[ScannedRows]: ...

    def read(self, names: list[str], ids: Ids | None) -> Iterator[FeatureRows]:
        """The rows with these ids, which are in order, or else all."""


def select(
    layer: FeatureLayer, names: list[str], system: CoordinateSystem, area: Area
) -> tuple[Ids, list[dict[str, Any]]]:
    """The rows that may reach into the area or lie on the rim, and a sample of all properties.

    The sample includes the greatest bare number of each column, which can give away feet.
    """
    chosen, sample = [], []
    tag = [name for name in layer.names if name.lower() == "building"][:1]
    for ids, low, high, columns in layer.scan(list(dict.fromkeys(names + tag))):
        near = _may_reach(area, system.in_degrees(low), system.in_degrees(high))
        tagged = np.array([is_set(each) for name in tag for each in columns[name].tolist()], bool)
        sure = tagged if tagged.any() else np.ones(len(ids), bool)
        chosen.append(ids[near | _may_be_on_rim(low, high, sure)])
        require_few_enough(sum(map(len, chosen)))
        sampled = ids * _GOLDEN % 1 < SAMPLE / layer.count
        sampled[[_greatest(values) for values in columns.values()]] = True
        sample += records({name: each[sampled] for name, each in columns.items()}, sampled.sum())
    return np.unique(np.concatenate(chosen)), sample


def require_few_enough(count: int) -> None:
    if count > MAX_FEATURES:
        raise InputError(
            f"more than the limit of {MAX_FEATURES:,} of its features would have to be read; "
            "cut it down to the ground that the route needs"
        )


def records(columns: Columns, count: int) -> list[dict[str, Any]]:
    """Each row's properties. In a column of numbers, NaN stands for no value."""
    lists = {name: values.tolist() for name, values in columns.items()}
    return [
        {name: values[row] for name, values in lists.items() if values[row] == values[row]}
        for row in range(count)
    ]


def _may_reach(area: Area, corner: Points, opposite: Points) -> NDArray[np.bool_]:
    """A box may be turned in degrees, so it is given its diagonal to spare on every side."""
    with np.errstate(invalid="ignore"):
        shrinking = np.abs(np.cos(np.radians(corner[:, 1])))
        across, up = (opposite - corner).T
        diagonal = np.hypot(across * shrinking, up)
        spare = np.column_stack([diagonal / shrinking, diagonal])
        return meets(area, corner - spare, corner + spare) | ~np.isfinite(diagonal)


def _may_be_on_rim(low: Points, high: Points, sure: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether each box reaches out of a polygon that surely lies within the features' hull.

    The middle of a feature's box lies within that feature's own hull, so the polygon joins the
    middles that are furthest out in each of a number of directions, among those that are `sure`
    to be buildings.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        (x, y), (half_x, half_y) = np.array([(low + high).T, (high - low).T]) / 2
        solid = sure & np.isfinite(x + y) & (half_x > 0) & (half_y > 0)
        if not solid.any():
            return np.ones(len(x), bool)
        angles = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
        xs, ys = x[solid], y[solid]
        furthest = [(xs * np.cos(angle) + ys * np.sin(angle)).argmax() for angle in angles]
        reaches = np.full(len(x), len(set(furthest)) < 3)
        for start, end in zip(furthest, np.roll(furthest, -1), strict=True):
            out_x, out_y = ys[end] - ys[start], xs[start] - xs[end]
            beyond = (x - xs[start]) * out_x + (y - ys[start]) * out_y
            reaches |= beyond + half_x * abs(out_x) + half_y * abs(out_y) > 0
        return reaches


def _greatest(values: NDArray[Any]) -> int:
    if values.dtype.kind in "iuf":
        return int(np.where(values < 1e9, values, 0).argmax())
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError:  # They are tables or lists.
        return 0
    return int(np.array([bare_number(each) for each in distinct])[codes].argmax())
