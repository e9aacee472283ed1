"""From a file's coordinate system to WGS84, with nothing but what PROJ has installed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from uas_env import InputError
from uas_env.airspace import Points
from uas_planning.readers.maps.earth import Polygon

WGS84 = "OGC:CRS84"
_NAME_IT = "name it, as with `crs='EPSG:32633'`"
# The ways in which a definition can make PROJ open a file or an address. Web Mercator has @null.
_REFERENCE = re.compile(
    r"""grids\s*=(?!\s*@null(?:\s|"|$))|init\s*=(?!\s*epsg:\d+\b)|(file|model)\s*=|proj=pipeline
    |parameterfile|proj4_grids|"value"\s*:\s*"|\\u00""",
    re.IGNORECASE | re.VERBOSE,
)
# A code or a definition. PROJ would match any other text loosely against the names that it knows.
_EXACT = re.compile(r"\d+|.*([:\[]|proj=).*", re.DOTALL)
# Names that people and old programs write, and that PROJ does not take as codes.
_NAMES_OF_WGS84 = re.compile(
    r"(urn:ogc:def:crs:OGC:[\d.]*:|OGC\W?)?CRS\W?84h?"
    r"|(GCS_)?(WGS|World Geodetic System)[\W_]?(19)?84",
    re.IGNORECASE,
)
_LOOSE_EPSG = re.compile(r"(?:EPSG[ _:-]*|\S*/epsg\.xml#)(\d+)", re.IGNORECASE)
# Only the first of two codes places a footprint, and PROJ refuses some pairs that files declare.
_WITH_HEIGHTS = re.compile(r"(\w+:\w+)\s*\+\s*(?:\w+:)?\w+")
# WGS84 itself, then NAD83, ETRS89, GDA94, GDA2020, JGD2000, JGD2011, NZGD2000, SIRGAS and CGCS2000,
# which national data sets use in its place.
_LIKE_WGS84 = (4326, 4979, 4269, 4258, 4283, 7844, 4612, 6668, 4167, 4674, 4490)
_GOOD_METRES = 2


class CoordinateSystem:
    """The coordinate system that the user gave, or else the one that the file declares.

    Attributes:
        doubts: warnings on how well the coordinates that were converted are placed.
    """

    def __init__(self, declared: str | None, given: str | None) -> None:
        self.doubts: list[str] = []
        self._transformer: pyproj.Transformer | None = None
        if not (text := (given or declared or "").strip()):
            raise InputError(f"it does not say what its coordinate system is; {_NAME_IT}")
        if _NAMES_OF_WGS84.fullmatch(text):
            return
        refuse_references(text)
        try:
            with _offline():
                self._crs = _parsed(text)
                if self._crs.is_geographic and self._crs.to_epsg(100) in _LIKE_WGS84:
                    return
                self._transformer = pyproj.Transformer.from_crs(self._crs, WGS84, always_xy=True)
        except ProjError:
            whose = "`crs`" if given else "its coordinate system"
            raise InputError(
                f"{whose}, {text[:60]!r}, is not known as a system for maps; {_NAME_IT}"
            ) from None

    def in_degrees(self, points: Points) -> Points:
        """Infinite where a point lies outside the system."""
        if self._transformer is None:
            return points
        with _offline():
            return np.column_stack(self._transformer.transform(*points.T))

    def polygons_in_degrees(self, buildings: list[list[Polygon]]) -> list[list[Polygon]]:
        if self._transformer is None:
            return buildings
        rings = [ring for parts in buildings for polygon in parts for ring in polygon]
        points = np.concatenate(rings)
        degrees = self.in_degrees(points)
        if np.isfinite(points).all() and not np.isfinite(degrees).all():
            raise InputError(f"its coordinates do not fit the system {self._crs.name}; {_NAME_IT}")
        self.doubts = list(self._doubts(self._transformer))
        converted = iter(np.split(degrees, np.cumsum([len(ring) for ring in rings])))
        return [[[next(converted) for _ in polygon] for polygon in parts] for parts in buildings]

    def _doubts(self, transformer: pyproj.Transformer) -> Iterator[str]:
        try:
            used = transformer.get_last_used_operation()
        except ProjError:  # There was only one to choose from.
            used = transformer
        is_guess = "ballpark" in used.description.lower()
        if not is_guess and used.accuracy <= _GOOD_METRES:
            return
        datum = self._crs.geodetic_crs or self._crs
        if datum.to_epsg() in _LIKE_WGS84:
            return
        error = "hundreds of metres" if is_guess else f"{used.accuracy:g} m"
        yield (
            f"converting its datum, {datum.name[:60]}, to WGS84 may misplace buildings by {error}; "
            "allow for that with `margin`, or convert the file yourself"
        )


def refuse_references(definition: str) -> None:
    if _REFERENCE.search(definition):
        raise InputError(
            "its coordinate system refers to another file, which is not opened; "
            "save it in a system that has an EPSG code"
        )


def _parsed(text: str) -> pyproj.CRS:
    if code := _LOOSE_EPSG.fullmatch(text) or _WITH_HEIGHTS.fullmatch(text):
        text = code[1]
    if not _EXACT.fullmatch(text):
        raise ProjError(text)
    crs = pyproj.CRS(re.sub(r"^\+init=(epsg:\d+)$", r"\1", text, flags=re.IGNORECASE)).to_2d()
    if not (crs.is_geographic or crs.is_projected) or crs.name.lower().startswith("undefined"):
        raise ProjError(text)
    return crs


@contextmanager
def _offline() -> Iterator[None]:
    """PROJ would fetch a datum's grids if the user's environment let it."""
    was_enabled = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        yield
    finally:
        pyproj.network.set_network_enabled(was_enabled)
