"""The tables that lay a scenario on the Earth, and chain further segments after its grid."""

from typing import Annotated, Literal

from pydantic import Field

from uas_env.scenarios.fields import Between, Table, Text, Whole, Zone, allowing
from uas_env.scenarios.parts import (
    MAX_CROSSINGS,
    MAX_LEVELS,
    MAX_LOOK_AHEAD,
    MAX_SIDE_STREAMS,
    Crossing,
    SideStreams,
)

MAX_SEGMENTS = 50
DEFAULT_THICKNESS = 10.0

LonLat = Annotated[
    tuple[Annotated[float, Between(-180, 180)], Annotated[float, Between(-90, 90)]],
    allowing("[longitude, latitude] in degrees"),
]
Metres = Annotated[float, Between(0, 10_000)]
Bearing = Annotated[float, Between(0, 360)]


class Survey(Table):
    """The layer in which a route is flown, and how its buildings were read."""

    added_in_format_2 = ("thickness", "storey_property")

    altitude: Metres = Field(description="Metres above the ground.")
    thickness: Annotated[float, Between(0.01, 10_000)] | None = Field(
        default=None, description="Of the layer about the altitude, in metres; by default 10."
    )
    margin: Metres = Field(default=0.0, description="Metres by which each building is enlarged.")
    buildings: Text | None = Field(
        default=None, description="The GeoJSON file, from the scenario's folder."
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

    added_in_format_2 = ("destination", "surveyed")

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


class Segment(Table):
    """A further nominal segment, whose source takes the UAS that finish the one before."""

    added_in_format_2 = ("side_streams",)

    levels: Annotated[int, Whole(1, MAX_LEVELS)] = Field(description="Y_e of its grid.")
    side_streams: SideStreams | None = Field(
        default=None, description="X_e of its grid, if not that of the route's first."
    )
    no_fly: tuple[Zone, ...] = Field(default=(), description="Zones of its grid.")
    link_slots: Annotated[int, Whole(0, 1_000_000)] = Field(
        default=0, description="Slots of flight, in single file, from the last destination."
    )
    place: Place | None = Field(default=None, description="Where its grid lies.")
    crossings: tuple[Crossing, ...] = Field(
        default=(), max_length=MAX_CROSSINGS, description="Tracks across its grid."
    )
