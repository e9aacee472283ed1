"""The table of one route among several, and what the routes of a sky must agree on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from uas_env.scenarios.fields import Between, Probability, Table, Text, Zone, allowing, explain
from uas_env.scenarios.survey import MAX_SEGMENTS, Place, Segment
from uas_env.scenarios.tables import (
    MAX_CROSSINGS,
    Capacities,
    Crossing,
    Demand,
    Exit,
    Flights,
    Levels,
    SideStreams,
)

MAX_ROUTES = 1_000
SHARED_KEYS = (
    *("look_ahead", "cell_metres", "slot_seconds", "max_slots", "mask", "costs", "blocks"),
    *("survey", "format_version", "routes"),
)

Pilot = Annotated[
    Literal["agents", "rules", "unmitigated"], allowing("'agents', 'rules' or 'unmitigated'")
]
_Metres = Annotated[float, Between(-10_000_000, 10_000_000)]
_EastNorth = Annotated[
    tuple[_Metres, _Metres], allowing("[east, north], finite metres of at most 10,000,000")
]


class Route(Table):
    """One route of a sky. A key that it leaves out is the scenario's top-level one."""

    name: Annotated[Text, Field(min_length=1)] = Field(description="Unlike any other route's.")
    source: _EastNorth | None = Field(default=None, description="Its first node; [0, 0].")
    bearing: Annotated[float, Between(-720, 720)] | None = Field(
        default=None, description="Degrees clockwise from north; 0."
    )
    place: Place | None = Field(default=None, description="On the Earth, in place of those two.")
    description: Text | None = None
    pilot: Pilot | None = None
    broadcast_loss: Probability | None = None
    arrival_rate: Demand | None = None
    capacity: Capacities | None = None
    right_bias: Probability | None = None
    side_streams: SideStreams | None = None
    levels: Levels | None = None
    flights: Flights | None = None
    no_fly: tuple[Zone, ...] | None = None
    exit: Exit | None = None
    crossings: Annotated[tuple[Crossing, ...], Field(max_length=MAX_CROSSINGS)] | None = None
    segments: Annotated[tuple[Segment, ...], Field(max_length=MAX_SEGMENTS)] | None = None

    @property
    def own_keys(self) -> dict[str, Any]:
        """The scenario keys that it sets."""
        placing = ("source", "bearing")
        return {key: value for key, value in self if value is not None and key not in placing}

    @model_validator(mode="after")
    def _must_lie_in_one_way(self) -> Self:
        if self.place and (self.source is not None or self.bearing is not None):
            raise ValueError("place: it has a source and a bearing, so give no others beside it")
        return self


def _naming_the_route(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    keys = given if isinstance(given, Mapping) else {}
    which = f"route {keys['name'][:60]!r}: " if isinstance(keys.get("name"), str) else ""
    if shared := [key for key in keys if key in SHARED_KEYS]:
        raise ValueError(f"{which}{shared[0]}: all routes share it, so set it at the top level")
    try:
        return handler(given)
    except ValidationError as error:
        raise ValueError(which + explain(error)) from None


Routes = Annotated[
    tuple[Annotated[Route, WrapValidator(_naming_the_route)], ...], Field(max_length=MAX_ROUTES)
]


def check_together(routes: Sequence[Route]) -> None:
    for name, count in Counter(route.name for route in routes).items():
        if count > 1:
            raise ValueError(f"route {name!r}: name: {count} routes have it; give each its own")
    for route in routes:
        if (route.place is None) != (routes[0].place is None):
            raise ValueError(
                f"route {route.name!r}: place: give every route a place on the Earth, or none"
            )
