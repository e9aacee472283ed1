"""The scenario: its keys, checked once and frozen, and split by route and by segment."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from uas_env.display import Brief, frame_of
from uas_env.features import format_of
from uas_env.scenarios import checks
from uas_env.scenarios.fields import explain
from uas_env.scenarios.keys import Keys, Routes, Segment
from uas_env.scenarios.tables import Schedule, Timetable
from uas_env.scenarios.toml_text import as_toml

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

FORMAT_VERSION = 3


class Scenario(Brief, Keys):
    """One airspace and its demand. The defaults are the paper's open corridor.

    With `routes` it is a sky, and its other keys are each route's defaults.
    """

    added_in_format: ClassVar = {
        2: ("pilot", "broadcast_loss", "blocks", "routes"),
        3: ("separation_metres", "position_error_metres"),
    }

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
        return sum(leg.levels for leg in self.legs)

    @property
    def expected_flights(self) -> int:
        """Of the `measured_routes`: `flights`, or fewer where the demand comes to an end first."""
        return sum(map(_expected_flights, self.measured_routes))

    def to_dict(self) -> dict[str, Any]:
        """The keys as plain data, which `load_scenario` takes back."""
        return self.model_dump(mode="json", exclude_none=True)

    def to_toml(self) -> str:
        """The text of a scenario file."""
        return as_toml(self.to_dict())

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each grid: where it lies in metres, its size and its traffic."""
        from uas_env.airspace import airspace_of

        return frame_of(airspace_of(self).grid_rows())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the map: grids, no-fly zones and crossings.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
        """
        from uas_env.rendering.map_axes import plot_scenario

        return plot_scenario(ax, self)

    def _facts(self) -> tuple[str, dict[str, str]]:
        routes = self.each_route
        legs = [leg for route in routes for leg in route.legs]
        counts = {
            "routes": len(self.routes),
            "segments": len(legs) if len(legs) > len(routes) else 0,
            "no-fly zones": sum(len(leg.no_fly) for leg in legs),
            "crossings": sum(len(leg.crossings) for leg in legs),
        }
        steady = all(isinstance(route.arrival_rate, float) for route in routes)
        return self.name, {
            "arrival_rate" if steady else "peak arrival_rate": _range(
                [r.peak_rate for r in routes]
            ),
            "capacity": _range(np.concatenate([np.ravel(leg.capacities) for leg in legs])),
            "levels": _range([route.total_levels for route in routes]),
            "flights": f"{self.expected_flights:,}",
            **{label: f"{count:,}" for label, count in counts.items() if count},
        }

    @model_validator(mode="after")
    def _check_keys_together(self) -> Self:
        self.__dict__.update(format_version=max(self.oldest_format, format_of(self.blocks)))
        checks.check_separation(self)
        if self.routes:
            if self.place:
                raise ValueError("place: in a sky, each route has its own")
            checks.check_names_and_places(self.routes)
            checks.check_size([leg for route in self.each_route for leg in route.legs])
            checks.check_wind(self.each_route)
            return self
        checks.check_capacity(self)
        if self.segments:
            _legs_of(self)  # Making them checks each.
        else:
            checks.check_grid(self)
        return self


def _expected_flights(route: Scenario) -> int:
    demand = route.arrival_rate
    if isinstance(demand, Timetable):
        return min(route.flights, len(demand.slots))
    if isinstance(demand, Schedule) and not demand.repeat:
        return min(route.flights, round(sum(demand.rates) * demand.period))
    return route.flights


def _range(values: Any) -> str:
    low, high = min(values), max(values)
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


@lru_cache(maxsize=32)
def _routes_of(sky: Scenario) -> tuple[Scenario, ...]:
    defaults = dict(sky) | {"routes": (), "description": ""}
    return tuple(
        _checked(defaults | route.own_keys, f"route {route.name!r}: ") for route in sky.routes
    )


@lru_cache(maxsize=2048)
def _legs_of(route: Scenario) -> tuple[Scenario, ...]:
    own_keys = Segment.model_fields.keys() - {"link_slots", "side_streams"}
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
