"""Every key of a scenario file, declared once: at its top level, in a route, or in a segment."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, get_type_hints

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    Strict,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
    model_validator,
)

from uas_env.features import in_order
from uas_env.graph import Graph, graph_of
from uas_env.scenarios.fields import (
    Between,
    Probability,
    Table,
    Text,
    Whole,
    Zone,
    allowing,
    explain,
)
from uas_env.scenarios.survey import Place, Survey
from uas_env.scenarios.tables import (
    MAX_CROSSINGS,
    MAX_LOOK_AHEAD,
    Capacities,
    Costs,
    Crossing,
    Demand,
    Exit,
    Flights,
    Levels,
    Schedule,
    SideStreams,
    Timetable,
    Wind,
)

MAX_ROUTES = 1_000
MAX_SEGMENTS = 50
SHARED_KEYS = (
    *("look_ahead", "cell_metres", "slot_seconds", "max_slots", "costs", "blocks"),
    *("separation_metres", "position_error_metres", "survey", "format_version", "routes"),
)
"""Those that no route may set for itself."""

Mask = Literal["rules", "graph"]
Crossings = Annotated[tuple[Crossing, ...], Field(max_length=MAX_CROSSINGS)]
Pilot = Annotated[
    Literal["agents", "rules", "unmitigated"], allowing("'agents', 'rules' or 'unmitigated'")
]
Blocks = Annotated[
    tuple[Literal["neighbours", "approach", "rules_mask", "ways"], ...],
    AfterValidator(in_order),
    allowing("a list of any of 'neighbours', 'approach', 'rules_mask' and 'ways'"),
]
_Separation = Annotated[
    float, Strict(), allowing("a number of metres, more than 0 and at most two cells")
]
_Metres = Annotated[float, Between(-10_000_000, 10_000_000)]
_EastNorth = Annotated[
    tuple[_Metres, _Metres], allowing("[east, north], finite metres of at most 10,000,000")
]


class Segment(Table):
    """A further nominal segment, whose source takes the UAS that finish the one before."""

    added_in_format: ClassVar = {2: ("side_streams",)}

    levels: Levels = Field(description="Y_e of its grid.")
    side_streams: SideStreams | None = Field(
        default=None, description="X_e of its grid, if not that of the route's first."
    )
    no_fly: tuple[Zone, ...] = Field(default=(), description="Zones of its grid.")
    link_slots: Annotated[int, Whole(0, 1_000_000)] = Field(
        default=0, description="Slots of flight, in single file, from the last destination."
    )
    place: Place | None = Field(default=None, description="Where its grid lies.")
    crossings: Crossings = Field(default=(), description="Tracks across its grid.")


class Keys(Table):
    """The top level of a scenario, but for its `routes`, and what follows from those keys alone."""

    format_version: Annotated[
        Literal[1, 2, 3], allowing("1, 2 or 3 (a later format needs a later uas-env)")
    ] = Field(default=1, description="The oldest file format that can hold it.")
    name: Text = Field(default="custom", description="Shown in tables and pictures.")
    description: Text = Field(default="", description="One line about it.")
    arrival_rate: Demand = Field(
        default=0.8, description="λ, the chance of a deployment in a slot; or a table, over time."
    )
    capacity: Capacities = Field(
        default=2, description="M, the count at which a zone is congested; or by level, or by wind."
    )
    right_bias: Probability = Field(
        default=0.5, description="η, the chance that the right side wins in Rules 8 and 9."
    )
    look_ahead: Annotated[int, Whole(1, MAX_LOOK_AHEAD)] = Field(
        default=5, description="L, in slots. A zone is S = 2L + 1 cells across."
    )
    side_streams: SideStreams = Field(
        default=5, description="X_e, the streams on each side of the nominal one."
    )
    levels: Levels = Field(default=10, description="Y_e, the levels on which UAS decide.")
    flights: Flights = Field(
        default=1200, description="UAS deployed in an episode, which ends when the last finishes."
    )
    no_fly: tuple[Zone, ...] = Field(default=(), description="Zones, each as [stream, level].")
    exit: Exit = Field(
        default="open", description="End anywhere on the exit row, or fly along it to x = 0."
    )
    mask: Annotated[Mask, allowing("'rules' or 'graph'")] = Field(
        default="rules", description="Legal moves: those that respect M, or any on the graph."
    )
    max_slots: Annotated[int, Whole(1, 10**12)] | None = Field(
        default=None, description="Truncate the episode after this many slots."
    )
    cell_metres: Annotated[float, Between(0.01, 1_000)] = Field(
        default=5.0, description="d, the edge of a cell."
    )
    slot_seconds: Annotated[float, Between(0.001, 3_600)] = Field(
        default=2.5, description="ΔT, the length of a slot."
    )
    pilot: Pilot = Field(default="agents", description="Who flies it: agents, or the simulator.")
    broadcast_loss: Probability = Field(
        default=0.0, description="The chance that other routes do not hear of a service."
    )
    separation_metres: _Separation | None = Field(
        default=None, description="Any two UAS that come closer than this are in conflict."
    )
    position_error_metres: Annotated[float, Between(0, 1_000)] = Field(
        default=0.0, description="The standard deviation of each UAS's offset along each axis."
    )
    blocks: Blocks = Field(default=(), description="Blocks of features that follow the usual ones.")
    costs: Costs = Field(default=Costs(), description="Weights of the reward.")
    crossings: Crossings = Field(default=(), description="Tracks of exogenous traffic.")
    place: Place | None = Field(default=None, description="Where the grid lies on the Earth.")
    survey: Survey | None = Field(default=None, description="Its altitude, and its buildings.")
    segments: Annotated[tuple[Segment, ...], Field(max_length=MAX_SEGMENTS)] = Field(
        default=(), description="Further grids, flown after this one."
    )

    @property
    def zone_size(self) -> int:
        """S: the cells across a zone, and the slots that a service takes."""
        return 2 * self.look_ahead + 1

    @property
    def tests_every_pair(self) -> bool:
        """Whether one test of distance finds every conflict. If not, a route's own go by cells."""
        return bool(self.separation_metres or self.position_error_metres)

    @property
    def separation_cells(self) -> float:
        """Where none is set, half a cell applies to tests of distance."""
        metres = self.separation_metres
        return metres / self.cell_metres if metres else 0.5

    @property
    def graph(self) -> Graph:
        """The legal moves on the grid that these keys give."""
        return graph_of(self.side_streams, self.levels, self.no_fly, self.exit == "destination")

    @property
    def capacities(self) -> tuple[tuple[int, ...], ...]:
        """M by wind state, then by level. Without wind there is one state."""
        if isinstance(self.capacity, tuple):
            return (self.capacity,)
        by_state = self.capacity.by_wind if isinstance(self.capacity, Wind) else (self.capacity,)
        return tuple((capacity,) * self.levels for capacity in by_state)

    @property
    def peak_rate(self) -> float:
        """The highest λ; for a timetable, the most requests a slot over any ten service times."""
        if isinstance(self.arrival_rate, Schedule):
            return max(self.arrival_rate.rates)
        if isinstance(self.arrival_rate, Timetable):
            slots, window = np.array(self.arrival_rate.slots), 10 * self.zone_size
            busiest = (np.searchsorted(slots, slots + window) - np.arange(len(slots))).max()
            return min(1.0, float(busiest) / window)
        return self.arrival_rate


class _PlacedRoute(Table):
    """One route of a sky. A key that it leaves out is the scenario's top-level one."""

    added_in_format: ClassVar = {3: ("mask",)}

    name: Annotated[Text, Field(min_length=1)] = Field(description="Unlike any other route's.")
    source: _EastNorth | None = Field(default=None, description="Its first node; [0, 0].")
    bearing: Annotated[float, Between(-720, 720)] | None = Field(
        default=None, description="Degrees clockwise from north; 0."
    )
    place: Place | None = Field(default=None, description="On the Earth, in place of those two.")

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


if TYPE_CHECKING:
    RouteKeys = _PlacedRoute
else:
    RouteKeys = create_model(
        "RouteKeys",
        __base__=_PlacedRoute,
        __module__=__name__,
        **{
            key: (kind | None, None)
            for key, kind in get_type_hints(Keys, include_extras=True).items()
            if key in Keys.model_fields and key not in (*SHARED_KEYS, *_PlacedRoute.model_fields)
        },
    )


def _naming_the_route(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    keys = given if isinstance(given, Mapping) else {}
    which = f"route {keys['name'][:60]!r}: " if isinstance(keys.get("name"), str) else ""
    if shared := [key for key in keys if key in SHARED_KEYS]:
        raise ValueError(f"{which}{shared[0]}: all routes share it, so set it at the top level")
    # So the sky's own mask is always the widest in it, which is what results must report.
    if keys.get("mask") == "graph":
        raise ValueError(
            f"{which}mask: set 'graph' at the top level; a route may only keep to 'rules'"
        )
    try:
        return handler(given)
    except ValidationError as error:
        raise ValueError(which + explain(error)) from None


Routes = Annotated[
    tuple[Annotated[RouteKeys, WrapValidator(_naming_the_route)], ...], Field(max_length=MAX_ROUTES)
]
