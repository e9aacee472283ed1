"""The one model of an airspace: routes, which are runs of grids, all on one flat map.

A scenario without `routes` is a sky of one route, and a route without `segments` has one grid.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uas_env.airspace.earth import Points, TangentPlane, unit_vector
from uas_env.graph import Graph
from uas_env.scenarios import Crossing, Scenario


class Track(NamedTuple):
    """Cell k is (x + k·step_x, y + k·step_y), and cells 0 to `length - 1` lie in its grid."""

    x: int
    y: int
    step_x: int
    step_y: int
    length: int
    rate: float


@dataclass(frozen=True, eq=False)
class PlacedGrid:
    """One segment of one route, on the map.

    Attributes:
        scenario: the grid by itself.
        route: the index of its route, and `segment` its own along that route, both from 0.
        source: its first node, in metres.
        forward: the unit vector along it.
        link: where the link to it begins, turns and ends, as (3, 2); None on a first segment.
        link_slots: the slots that the link takes.
        levels_before: those of its route's earlier segments.
        leads_on: another segment follows it.
    """

    scenario: Scenario
    route: int
    segment: int
    source: Points
    forward: Points
    link: Points | None
    link_slots: int
    levels_before: int = 0
    leads_on: bool = False

    @cached_property
    def graph(self) -> Graph:
        """Its open zones, and the legal moves between them."""
        return self.scenario.graph

    @cached_property
    def tracks(self) -> list[Track]:
        """Those of its exogenous traffic."""
        return [_track_of(self.scenario, each) for each in self.scenario.crossings]

    @property
    def longest_delay(self) -> int:
        """A bound on one flight's lateral transitions over it, under any policy.

        Each takes it one cell outward, and each service brings it at most S cells back.
        """
        keys, crossings_of_the_side = self.scenario, 1 + self.graph.to_destination
        return (keys.levels + crossings_of_the_side * keys.side_streams) * keys.zone_size

    @property
    def axes(self) -> Points:
        """The unit vectors to its right and along it, as rows."""
        return np.array([[self.forward[1], -self.forward[0]], self.forward])

    @property
    def destination(self) -> Points:
        """The middle of its exit row, in metres."""
        return self.to_metres((0, self.scenario.levels * self.scenario.zone_size))

    def to_metres(self, cells: ArrayLike) -> Points:
        """From its own `cells`, as (..., 2) of x and y, to metres east and north."""
        return self.source + np.asarray(cells, float) * self.scenario.cell_metres @ self.axes

    def to_cells(self, metres: ArrayLike) -> Points:
        """From `metres` east and north, as (..., 2), to its own cells, unrounded."""
        return (np.asarray(metres, float) - self.source) @ self.axes.T / self.scenario.cell_metres

    def own_zones(self, of_route: NDArray[Any]) -> NDArray[Any]:
        """Its part of `of_route`, an array by level and stream that runs on through a route."""
        spare = of_route.shape[1] // 2 - self.scenario.side_streams
        levels = of_route[self.levels_before :][: self.scenario.levels]
        return levels[:, spare : of_route.shape[1] - spare]


@dataclass(frozen=True, eq=False)
class Route:
    """One source's traffic. Its `scenario` has the keys that hold for it, and it alone."""

    scenario: Scenario
    grids: tuple[PlacedGrid, ...]

    @property
    def name(self) -> str:
        return self.scenario.name

    @property
    def has_agents(self) -> bool:
        return self.scenario.pilot == "agents"

    @property
    def levels(self) -> int:
        return sum(grid.scenario.levels for grid in self.grids)

    @property
    def longest_delay(self) -> int:
        """A bound. A UAS waits for a link no longer than another can have been delayed before."""
        return sum(grid.longest_delay * (1 + grid.leads_on) for grid in self.grids)

    @property
    def longest_flight(self) -> int:
        """A bound on the slots from a deployment to its end, under any policy."""
        links = sum(grid.link_slots for grid in self.grids)
        return self.levels * self.scenario.zone_size + links + self.longest_delay


@dataclass(frozen=True, eq=False)
class Airspace:
    """Its `scenario` has the keys that all routes share, such as `costs` and `cell_metres`."""

    scenario: Scenario
    routes: tuple[Route, ...]

    @cached_property
    def grids(self) -> tuple[PlacedGrid, ...]:
        return tuple(grid for route in self.routes for grid in route.grids)

    @cached_property
    def measured(self) -> tuple[Route, ...]:
        """The routes that its own measures cover: those of agents, or all if there are none."""
        return tuple(route for route in self.routes if route.has_agents) or self.routes

    @property
    def has_agents(self) -> bool:
        return self.measured[0].has_agents

    @property
    def lists_routes(self) -> bool:
        """Whether its file does. If so, tables, documents and pictures tell routes apart."""
        return bool(self.scenario.routes)

    def where(self, route: Route) -> str:
        """How a message about one of its routes begins, after the name of the scenario."""
        return f"route {route.name!r}: " if self.lists_routes else ""

    def grid_rows(self) -> list[dict[str, Any]]:
        return [
            {
                "route": self.routes[grid.route].name,
                "segment": grid.segment + 1,
                "east": float(grid.source[0]),
                "north": float(grid.source[1]),
                "bearing": round(float(np.degrees(np.arctan2(*grid.forward))), 6) % 360,
                "pilot": leg.pilot,
                "peak_rate": leg.peak_rate,
                "least_capacity": int(np.min(leg.capacities)),
                "side_streams": leg.side_streams,
                "levels": leg.levels,
                "flights": leg.expected_flights,
                "no_fly": len(leg.no_fly),
                "crossings": len(leg.crossings),
            }
            for grid in self.grids
            for leg in [grid.scenario]
        ]


@lru_cache(maxsize=32)
def airspace_of(scenario: Scenario) -> Airspace:
    """Surveyed routes are measured from the first one's source. One grid is its own map."""
    origin = scenario.each_route[0].place if scenario.routes or scenario.segments else None
    plane = TangentPlane(origin.source) if origin else None
    poses = [(each.source, each.bearing) for each in scenario.routes] or [(None, None)]
    routes = []
    for number, (route, (source, bearing)) in enumerate(
        zip(scenario.each_route, poses, strict=True)
    ):
        start = np.array(source or (0.0, 0.0)), unit_vector(bearing or 0.0)
        routes.append(Route(route, tuple(_grids_of(route, number, plane, *start))))
    return Airspace(scenario, tuple(routes))


def placed_grids(scenario: Scenario) -> tuple[PlacedGrid, ...]:
    """Every grid of `scenario`, route by route, with where it lies in metres east and north.

    Surveyed routes are measured from the first one's source. A scenario of one grid is its own
    map: it starts at (0, 0) and points north.
    """
    return airspace_of(scenario).grids


def _grids_of(
    route: Scenario, number: int, plane: TangentPlane | None, source: Points, forward: Points
) -> Iterator[PlacedGrid]:
    end, levels = source, 0
    for segment, leg in enumerate(route.legs):
        link, slots = None, route.segments[segment - 1].link_slots if segment else 0
        if plane and leg.place:
            source, forward = plane.pose(leg.place.source, leg.place.bearing)
        elif segment:
            source = end + slots * route.cell_metres * forward
        if segment:
            waypoint = leg.place and leg.place.waypoint
            link = np.array(
                [end, plane.pose(waypoint, 0)[0] if plane and waypoint else source, source]
            )
        leads_on = segment < len(route.segments)
        grid = PlacedGrid(leg, number, segment, source, forward, link, slots, levels, leads_on)
        yield grid
        end, levels = grid.destination, levels + leg.levels


def _track_of(scenario: Scenario, crossing: Crossing) -> Track:
    x, y = crossing.cell(scenario.look_ahead)
    step_x, step_y = crossing.step
    margin = scenario.look_ahead
    half_width = scenario.side_streams * scenario.zone_size + margin
    top = scenario.levels * scenario.zone_size + margin

    def cells_to_edge(sign: int) -> int:
        room_x = [half_width - sign * step_x * x] if step_x else []
        room_y = [top - y if sign * step_y > 0 else y + margin] if step_y else []
        return min(room_x + room_y, default=0)

    before, after = cells_to_edge(-1), cells_to_edge(1)
    entry = (x - before * step_x, y - before * step_y)
    return Track(*entry, step_x, step_y, before + 1 + after, crossing.rate)
