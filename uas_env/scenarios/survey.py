"""The tables that lay a scenario on the Earth, and record how its ground was surveyed."""

from datetime import datetime
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from uas_env.scenarios.fields import Between, Table, Text, Whole, Zone, allowing
from uas_env.scenarios.tables import (
    MAX_LEVELS,
    MAX_LOOK_AHEAD,
    MAX_SIDE_STREAMS,
)

DEFAULT_THICKNESS = 10.0

LonLat = Annotated[
    tuple[Annotated[float, Between(-180, 180)], Annotated[float, Between(-90, 90)]],
    allowing("[longitude, latitude] in degrees"),
]
Metres = Annotated[float, Between(0, 10_000)]
Bearing = Annotated[float, Between(0, 360)]
Elevation = Annotated[float, Between(-1_000, 10_000)]
Texts = Annotated[tuple[Text, ...], Field(max_length=1_000)]


def _as_instant(value: object) -> str:
    """TOML's own times become text too, so that a scenario can be written as JSON."""
    time = datetime.fromisoformat(value) if isinstance(value, str) else value
    if not isinstance(time, datetime) or time.tzinfo is None:
        raise ValueError
    return time.isoformat()


Instant = Annotated[
    str,
    BeforeValidator(_as_instant),
    allowing("a time with its offset from UTC, such as '2027-03-01T07:00:00Z'"),
]


class Survey(Table):
    """The layer in which a route is flown, and how its buildings and geozones were read."""

    added_in_format: ClassVar = {
        2: (
            *("thickness", "storey_property", "layer", "crs"),
            *("geozones", "granted", "ground_amsl", "ground_wgs84", "start", "end"),
        )
    }

    altitude: Metres = Field(description="Metres above the ground.")
    thickness: Annotated[float, Between(0.01, 10_000)] | None = Field(
        default=None, description="Of the layer about the altitude, in metres; by default 10."
    )
    margin: Metres = Field(default=0.0, description="Metres by which each building is enlarged.")
    buildings: Text | None = Field(
        default=None, description="The file of buildings, from the scenario's folder."
    )
    layer: Text | None = Field(default=None, description="Of that file, if it has several.")
    crs: Text | None = Field(
        default=None, description="Its coordinate system, in place of any that it declares."
    )
    height_property: Text | None = Field(
        default=None, description="The property that holds heights, if not a usual one."
    )
    height_unit: Annotated[Literal["m", "ft"], allowing("'m' or 'ft'")] | None = Field(
        default=None, description="Of heights that name none."
    )
    storey_property: Text | None = Field(
        default=None, description="The property that counts storeys, if not a usual one."
    )
    storey_metres: Annotated[float, Between(1, 20)] = Field(
        default=3.5, description="For a building that gives only its storeys."
    )
    missing_height: Metres | None = Field(
        default=None, description="Metres to assume for one that gives neither."
    )
    geozones: Texts | None = Field(
        default=None, description="ED-269 or ED-318 files, from the scenario's folder."
    )
    granted: Texts | None = Field(
        default=None, description="Identifiers or names of the geozones that may be entered."
    )
    ground_amsl: Elevation | None = Field(
        default=None, description="The ground's height in metres above mean sea level."
    )
    ground_wgs84: Elevation | None = Field(
        default=None, description="The ground's height in metres above the WGS84 ellipsoid."
    )
    start: Instant | None = Field(
        default=None, description="Geozones that are in force only before this close nothing."
    )
    end: Instant | None = Field(
        default=None, description="Geozones that are in force only after this close nothing."
    )

    @model_validator(mode="after")
    def _require_start_before_end(self) -> Self:
        start, end = self.window
        if start and end and end < start:
            raise ValueError(f"end, {self.end}, is before start, {self.start}")
        return self

    @property
    def window(self) -> tuple[datetime | None, datetime | None]:
        """`start` and `end` as times. None leaves that side open."""
        start, end = (
            datetime.fromisoformat(each) if each else None for each in (self.start, self.end)
        )
        return start, end

    @property
    def floor(self) -> float:
        """The bottom of the layer, in metres above the ground."""
        return self.altitude - (self.thickness or DEFAULT_THICKNESS) / 2

    @property
    def ceiling(self) -> float:
        """The top of the layer."""
        return self.altitude + (self.thickness or DEFAULT_THICKNESS) / 2


class Surveyed(Survey):
    """The keys as they stood when a grid was surveyed, so that a later change of one shows."""

    cell_metres: Metres
    look_ahead: Annotated[int, Whole(1, MAX_LOOK_AHEAD)]
    side_streams: Annotated[int, Whole(0, MAX_SIDE_STREAMS)]
    levels: Annotated[int, Whole(1, MAX_LEVELS)]
    source: LonLat
    bearing: Bearing
    no_fly: tuple[Zone, ...] = Field(description="Those that buildings closed, not the user.")


class Place(Table):
    """Where one grid lies."""

    added_in_format: ClassVar = {2: ("destination", "surveyed")}

    source: LonLat = Field(description="Its first node, on WGS84.")
    bearing: Bearing = Field(description="Of its nominal segment, in degrees clockwise from north.")
    waypoint: LonLat | None = Field(
        default=None, description="The turn on the link from the segment before."
    )
    unknown: tuple[Zone, ...] = Field(
        default=(), description="Zones beyond the data, or with a building of unknown height."
    )
    destination: LonLat | None = Field(
        default=None, description="Where the route ends, if this is its last grid."
    )
    surveyed: Surveyed | None = Field(default=None, description="What its survey was made for.")
