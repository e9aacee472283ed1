"""The scenario: every parameter of a route, or of a sky of several, checked once and frozen."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from uas_env.display import Brief, axes_or_new, frame_of
from uas_env.graph import Grid, blocked_level, map_grid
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
from uas_env.scenarios.keys import Pilot, Routes, check_together
from uas_env.scenarios.survey import MAX_SEGMENTS, Place, Segment, Survey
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
from uas_env.scenarios.toml_text import as_toml

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

FORMAT_VERSION = 2
MAX_ZONES = 6_000_000
"""In a sky, with every grid counted as large as the largest, which is how they are stored."""
_BLOCKERS_NAMED = 8


class Scenario(Brief, Table):
    """One airspace and its demand. The defaults are the paper's open corridor.

    With `routes` it is a sky, and its other keys are each route's defaults.
    """

    added_in_format_2 = ("pilot", "broadcast_loss", "blocks", "routes")

    format_version: Annotated[
        Literal[1, 2], allowing("1 or 2 (a later format needs a later uas-env)")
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
    mask: Annotated[Literal["rules", "graph"], allowing("'rules' or 'graph'")] = Field(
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
    blocks: Annotated[tuple[Literal["neighbours"], ...], allowing("[] or ['neighbours']")] = Field(
        default=(), description="Blocks of features that follow the usual ones."
    )
    costs: Costs = Field(default=Costs(), description="Weights of the reward.")
    crossings: tuple[Crossing, ...] = Field(
        default=(), max_length=MAX_CROSSINGS, description="Tracks of exogenous traffic."
    )
    place: Place | None = Field(default=None, description="Where the grid lies on the Earth.")
    survey: Survey | None = Field(default=None, description="Its altitude, and its buildings.")
    segments: tuple[Segment, ...] = Field(
        default=(), max_length=MAX_SEGMENTS, description="Further grids, flown after this one."
    )
    routes: Routes = Field(default=(), description="Several routes that share one sky.")

    @property
    def each_route(self) -> tuple["Scenario", ...]:
        """Each route of a sky as a scenario of its own, under its name; or else just this one."""
        return _routes_of(self) if self.routes else (self,)

    @property
    def measured_routes(self) -> tuple["Scenario", ...]:
        """The routes that a sky's own measures cover: those of agents, or all if there are none."""
        return tuple(each for each in self.each_route if each.pilot == "agents") or self.each_route

    @property
    def legs(self) -> tuple["Scenario", ...]:
        """Each segment as a scenario of its own. Only a route's last keeps the `exit`.

        In a sky they are those of the `measured_routes`, one route after another.
        """
        if self.routes:
            return tuple(leg for route in self.measured_routes for leg in route.legs)
        return _legs_of(self) if self.segments else (self,)

    @property
    def total_levels(self) -> int:
        """The levels of all `legs` together."""
        if self.routes:
            return sum(route.total_levels for route in self.measured_routes)
        return self.levels + sum(segment.levels for segment in self.segments)

    @property
    def zone_size(self) -> int:
        """S: the cells across a zone, and the slots that a service takes."""
        return 2 * self.look_ahead + 1

    @property
    def grid(self) -> Grid:
        """Which zones are no-fly, open, walled and reachable."""
        return map_grid(self.side_streams, self.levels, self.no_fly, self.exit == "destination")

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

    @property
    def expected_flights(self) -> int:
        """`flights`, or fewer where the demand comes to an end first; in a sky, of all routes."""
        if self.routes:
            return sum(route.expected_flights for route in self.measured_routes)
        demand = self.arrival_rate
        if isinstance(demand, Timetable):
            return min(self.flights, len(demand.slots))
        if isinstance(demand, Schedule) and not demand.repeat:
            return min(self.flights, round(sum(demand.rates) * demand.period))
        return self.flights

    @property
    def longest_delay(self) -> int:
        """A bound on one flight's lateral transitions, under any policy.

        Each takes it one cell outward, and each service brings it at most S cells back.
        """
        crossings_of_the_side = 2 if self.exit == "destination" else 1
        return (self.levels + crossings_of_the_side * self.side_streams) * self.zone_size

    @property
    def most_airborne(self) -> int:
        """A bound on the UAS over its grid at once, under any policy: one for each slot flown."""
        return min(self.flights, self.levels * self.zone_size + self.longest_delay)

    @property
    def longest_route_delay(self) -> int:
        """A bound on a flight's delay through every segment.

        It waits for a link no longer than another can have been delayed on the grid before it.
        """
        delays = [leg.longest_delay for leg in self.legs]
        return sum(delays) + sum(delays[:-1])

    @property
    def longest_flight(self) -> int:
        """A bound on the slots from a deployment to the end of a route, under any policy."""
        links = sum(segment.link_slots for segment in self.segments)
        return self.total_levels * self.zone_size + links + self.longest_route_delay

    def to_dict(self) -> dict[str, Any]:
        """The keys as plain data, which `load_scenario` takes back."""
        return self.model_dump(mode="json", exclude_none=True)

    def to_toml(self) -> str:
        """The text of a scenario file."""
        return as_toml(self.to_dict())

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each grid: where it lies in metres, its size and its traffic."""
        from uas_env.scenarios.describing import grid_rows  # It stands on this module.

        return frame_of(grid_rows(self))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the map: grids, no-fly zones and crossings.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
        """
        from uas_env.rendering import map_axes

        axes = axes_or_new(ax, map_axes.figure_size(self))
        map_axes.draw_ground(axes, self)
        map_axes.draw_names(axes, self)
        axes.set_title(map_axes.literal(self.name))
        return axes

    def _facts(self) -> tuple[str, dict[str, str]]:
        from uas_env.scenarios.describing import facts_of

        return self.name, facts_of(self)

    @model_validator(mode="after")
    def _check_keys_together(self) -> Self:
        self.__dict__.update(format_version=self.oldest_format, blocks=self.blocks[:1])
        if self.routes:
            self._check_sky()
            return self
        self._check_capacity()
        if self.segments:
            _legs_of(self)  # Making them checks each.
            return self
        for index, zone in enumerate(self.no_fly):
            self._check_on_grid(f"no_fly.{index}", *zone)
        for index, crossing in enumerate(self.crossings):
            self._check_crossing(f"crossings.{index}", crossing)
        self._check_source()
        return self

    def _check_sky(self) -> None:
        if self.place:
            raise ValueError("place: in a sky, each route has its own")
        check_together(self.routes)
        legs = [leg for route in self.each_route for leg in route.legs]
        zones = len(legs) * max(leg.grid.open.size for leg in legs)
        if zones > MAX_ZONES:
            raise ValueError(
                f"routes: {len(legs):,} grids as large as the largest have {zones:,} zones, "
                f"over the limit of {MAX_ZONES:,}"
            )
        winds = {
            (wind.transitions, wind.period, wind.start): route.name
            for route in self.each_route
            if isinstance(wind := route.capacity, Wind)
        }
        if len(winds) > 1:
            one, other, *_ = winds.values()
            raise ValueError(
                f"route {other!r}: capacity: the wind is the sky's, so transitions, period and "
                f"start must be those of route {one!r}; only by_wind may differ"
            )

    def _check_capacity(self) -> None:
        if isinstance(self.capacity, tuple) and len(self.capacity) != self.total_levels:
            raise ValueError(
                f"capacity: a list must have one value for each of the {self.total_levels} levels, "
                f"not {len(self.capacity)}"
            )
        highest = max(map(max, self.capacities))
        if highest > 2 * self.zone_size:
            raise ValueError(
                f"capacity: must be from 1 to 2S = {2 * self.zone_size} "
                f"with look_ahead = {self.look_ahead}, not {highest}"
            )

    def _check_on_grid(self, key: str, stream: int, level: int) -> None:
        if abs(stream) > self.side_streams or not 1 <= level <= self.levels + 1:
            raise ValueError(
                f"{key}: zone [{stream}, {level}] is off the grid; streams run from "
                f"{-self.side_streams} to {self.side_streams}, levels from 1 to {self.levels + 1}"
            )

    def _check_crossing(self, key: str, crossing: Crossing) -> None:
        self._check_on_grid(key, crossing.stream, crossing.level)
        for name, cells in (("offset", crossing.offset), ("shift", crossing.shift)):
            if cells is not None and abs(cells) > self.look_ahead:
                raise ValueError(
                    f"{key}.{name}: must be from {-self.look_ahead} to {self.look_ahead} "
                    f"(look_ahead), not {cells}"
                )
        if crossing.offset == 0 and crossing.heading in ("right", "left"):
            raise ValueError(
                f"{key}.offset: must not be 0, where the track would run along the row; "
                f"use 1 to {self.look_ahead} cells either way"
            )

    def _check_source(self) -> None:
        grid = self.grid
        if grid.open[0, self.side_streams]:
            return
        if grid.no_fly[0, self.side_streams]:
            raise ValueError("no_fly: the source is blocked: its own zone [0, 1] is no-fly")
        level = blocked_level(grid)
        blockers = sorted(
            (zone for zone in set(self.no_fly) if level - 1 <= zone[1] <= level),
            key=lambda zone: (-zone[1], abs(zone[0]), zone[0]),
        ) or sorted(set(self.no_fly))
        named = ", ".join(str(list(zone)) for zone in blockers[:_BLOCKERS_NAMED])
        more = " and more" if len(blockers) > _BLOCKERS_NAMED else ""
        raise ValueError(
            f"no_fly: the source is blocked: every way is a dead end by level {level}, "
            f"because of {named}{more}; free a zone or raise side_streams"
        )


@lru_cache(maxsize=32)
def _routes_of(sky: Scenario) -> tuple[Scenario, ...]:
    defaults = dict(sky) | {"routes": (), "description": ""}
    return tuple(
        _checked(defaults | route.own_keys, f"route {route.name!r}: ") for route in sky.routes
    )


@lru_cache(maxsize=2048)
def _legs_of(route: Scenario) -> tuple[Scenario, ...]:
    own_keys = ("levels", "no_fly", "crossings", "place")
    shared = dict(route) | {"segments": ()}
    legs: list[Scenario] = []
    segments: tuple[Scenario | Segment, ...] = (route, *route.segments)
    for index, segment in enumerate(segments):
        keys: dict[str, Any] = shared | {key: getattr(segment, key) for key in own_keys}
        if segment.side_streams is not None:
            keys["side_streams"] = segment.side_streams
        keys["name"] = f"{route.name[:480]}, segment {index + 1}"
        keys["exit"] = route.exit if index == len(route.segments) else "destination"
        if isinstance(route.capacity, tuple):
            keys["capacity"] = route.capacity[sum(leg.levels for leg in legs) :][: keys["levels"]]
        legs.append(_checked(keys, f"segments.{index - 1}." if index else ""))
    return tuple(legs)


def _checked(keys: dict[str, Any], where: str) -> Scenario:
    try:
        return Scenario.model_validate(keys)
    except ValidationError as error:
        raise ValueError(where + explain(error)) from None
