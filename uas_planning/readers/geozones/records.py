"""A geozone as its file states it, whichever format that is."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from uas_planning.readers.geozones.shapes import UnusableShape
from uas_planning.readers.geozones.times import TimePeriod
from uas_planning.readers.maps.earth import Polygon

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
        issuer: its country, or else the name of its file.
        own_identifier: as the file gives it, which is unique only for one issuer.
        is_namesake: whether a zone of another issuer has that identifier too.
        names: in each language that the file gives.
        restriction: one of `RESTRICTIONS`, or whatever else the file wrote.
        periods: when it is in force; there is at least one.
        file_period: the dates for which its file says that it is valid.
        doubts: what had to be assumed in reading it.
    """

    issuer: str
    own_identifier: str
    names: tuple[str, ...]
    restriction: str
    volumes: tuple[Volume, ...]
    unusable_shapes: tuple[UnusableShape, ...]
    periods: tuple[TimePeriod, ...]
    file: Path
    file_period: TimePeriod
    doubts: tuple[str, ...]
    is_namesake: bool = False

    @property
    def spellings(self) -> tuple[str, str]:
        """Of its identifier: `NFZ1` and `FRA:NFZ1`."""
        return self.own_identifier, f"{self.issuer}:{self.own_identifier}"

    @property
    def identifier(self) -> str:
        """The shorter spelling that tells it from every other zone that was read."""
        short, full = self.spellings
        return full if self.is_namesake else short

    @property
    def label(self) -> str:
        """For messages and maps: `NFZ1 (Airport)`."""
        named = self.names and self.names[0] != self.own_identifier
        return self.identifier[:60] + (f" ({self.names[0][:60]})" if named else "")

    @property
    def grantable(self) -> bool:
        return self.restriction in GRANTABLE
