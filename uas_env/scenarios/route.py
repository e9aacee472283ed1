"""The tables that lay a scenario on the Earth, and chain further segments after its grid."""

from typing import Annotated, Literal

from pydantic import Field

from uas_env.scenarios.fields import Between, Table, Text, Whole, Zone, allowing
from uas_env.scenarios.parts import MAX_CROSSINGS, MAX_LEVELS, Crossing

MAX_SEGMENTS = 50

LonLat = Annotated[
    tuple[Annotated[float, Between(-180, 180)], Annotated[float, Between(-90, 90)]],
    allowing("[longitude, latitude] in degrees"),
]
Metres = Annotated[float, Between(0, 10_000)]


class Place(Table):
    """Where one grid lies."""

    source: LonLat = Field(description="Its first node, on WGS84.")
    bearing: Annotated[float, Between(0, 360)] = Field(
        description="Of its nominal segment, in degrees clockwise from north."
    )
    waypoint: LonLat | None = Field(
        default=None, description="The turn on the link from the segment before."
    )
    unknown: tuple[Zone, ...] = Field(
        default=(), description="Zones beyond the data, or with a building of unknown height."
    )


class Survey(Table):
    """The layer in which a route is flown, and how its buildings were read."""

    altitude: Metres = Field(description="Metres above the ground.")
    margin: Metres = Field(default=0.0, description="Metres by which each building is enlarged.")
    buildings: Text | None = Field(
        default=None, description="The GeoJSON file, from the scenario's folder; for maps."
    )
    height_property: Text | None = Field(
        default=None, description="The property that holds heights, if not a usual one."
    )
    height_unit: Annotated[Literal["m", "ft"], allowing("'m' or 'ft'")] | None = Field(
        default=None, description="Of heights that name none."
    )
    storey_metres: Annotated[float, Between(1, 20)] = Field(
        default=3.5, description="For a building that gives only its storeys."
    )
    missing_height: Metres | None = Field(
        default=None, description="Metres to assume for one that gives neither."
    )


class Segment(Table):
    """A further nominal segment, whose source takes the UAS that finish the one before."""

    levels: Annotated[int, Whole(1, MAX_LEVELS)] = Field(description="Y_e of its grid.")
    no_fly: tuple[Zone, ...] = Field(default=(), description="Zones of its grid.")
    link_slots: Annotated[int, Whole(0, 1_000_000)] = Field(
        default=0, description="Slots of flight, in single file, from the last destination."
    )
    place: Place | None = Field(default=None, description="Where its grid lies.")
    crossings: tuple[Crossing, ...] = Field(
        default=(), max_length=MAX_CROSSINGS, description="Tracks across its grid."
    )
