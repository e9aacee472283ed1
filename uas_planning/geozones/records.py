"""A geozone as its file states it, whichever format that is."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from uas_planning.geo.geojson import Polygon
from uas_planning.geozones.times import Period

GRANTABLE = ("REQ_AUTHORISATION", "CONDITIONAL")
OPEN = ("NO_RESTRICTION", "USPACE")
RESTRICTIONS = ("PROHIBITED", *GRANTABLE, *OPEN)


class Limit(NamedTuple):
    """Metres above a reference: AGL, AMSL, WGS84, or whatever else the file wrote."""

    metres: float
    reference: str


@dataclass(frozen=True, eq=False)
class Volume:
    """Polygons in degrees, between two heights. None leaves that side unbounded."""

    polygons: list[Polygon]
    lower: Limit | None
    upper: Limit | None


@dataclass(frozen=True, eq=False)
class Geozone:
    """
    Attributes:
        names: in each language that the file gives.
        restriction: one of `RESTRICTIONS`, or whatever else the file wrote.
        periods: when it is in force; there is at least one.
        file_period: the dates for which its file says that it is valid.
        doubts: what had to be assumed in reading it.
    """

    identifier: str
    names: tuple[str, ...]
    restriction: str
    volumes: tuple[Volume, ...]
    periods: tuple[Period, ...]
    file: Path
    file_period: Period
    doubts: tuple[str, ...]

    @property
    def label(self) -> str:
        """For messages and maps: `NFZ1 (Airport)`."""
        named = self.names and self.names[0] != self.identifier
        return self.identifier[:60] + (f" ({self.names[0][:60]})" if named else "")

    @property
    def grantable(self) -> bool:
        return self.restriction in GRANTABLE
