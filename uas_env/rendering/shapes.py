"""What stands still in any picture of an airspace, in metres on the map of `placed_grids`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from uas_env.airspace import Airspace, PlacedGrid, Points
from uas_env.graph import Flags
from uas_env.measures import Snapshot
from uas_env.scenarios import Scenario

Zones = tuple[PlacedGrid, Flags]
"""Those zones of a grid that are true in an array indexed as a `Graph`'s are."""

# The Okabe-Ito colours, which stay apart for colour-blind readers.
OURS, EXOGENOUS, CONFLICT, CONGESTED = "#0072B2", "#009E73", "#D55E00", "#E69F00"
PALETTE = (OURS, CONFLICT, EXOGENOUS, "#CC79A7", CONGESTED, "#56B4E9", "#000000", "#999999")
NO_FLY, DEAD_END, GRID_LINE = "#404040", "#BDBDBD", "#DDDDDD"
# No route is orange, which would pass for a conflict or for congestion.
ROUTE_COLOURS = (
    *(OURS, "#AA3399", "#7A8A1E", "#22B5C4", "#7B4A2D", "#332288", "#EE77AA", "#116644"),
    *("#9977EE", "#882244", "#66BB44", "#556677", "#66A5F5", "#B89B72", "#6611CC", "#222222"),
)
MOST_NAMED_ROUTES = 24
_FEW_GRIDS, _MOST_GRID_LINES = 4, 60
_LONGEST_NAME = 24
_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])
_CROSS = np.array([[(-2, 0), (2, 0)], [(0, -2), (0, 2)]])


class Line(NamedTuple):
    points: Points
    colour: str
    opacity: float = 1.0
    dashed: bool = False


class Label(NamedTuple):
    text: str
    place: Points
    forward: Points
    colour: str


def colour_of(route: int) -> str:
    return ROUTE_COLOURS[route % len(ROUTE_COLOURS)]


def is_one_grid(airspace: Airspace) -> bool:
    """Whether the map is the grid's own, with streams as columns and levels as rows."""
    return len(airspace.grids) == 1 and not airspace.lists_routes


def zone_metres(airspace: Airspace) -> float:
    return airspace.scenario.zone_size * airspace.scenario.cell_metres


def from_zones(grid: PlacedGrid, places: ArrayLike) -> Points:
    """To the map, from (stream, level - 1), which need not be whole."""
    return grid.to_metres(np.multiply(places, grid.scenario.zone_size))


def nodes(grid: PlacedGrid, zones: Flags) -> Points:
    """The middle of each of those zones."""
    return from_zones(grid, np.argwhere(zones)[:, ::-1] - [grid.scenario.side_streams, 0])


def squares(grid: PlacedGrid, zones: Flags) -> Points:
    """The corners of those zones, as (zones, 4, 2)."""
    return nodes(grid, zones)[:, None] + (from_zones(grid, _CORNERS) - grid.source)


def _outline(grid: PlacedGrid) -> Points:
    leg = grid.scenario
    size = np.array([2 * leg.side_streams + 1, leg.levels + 1])
    return from_zones(grid, _CORNERS[[0, 1, 2, 3, 0]] * size + [0, leg.levels / 2])


def bounds(airspace: Airspace) -> tuple[Points, Points]:
    """The south-west and north-east corners of a box that holds every grid and link."""
    links = [grid.link for grid in airspace.grids if grid.link is not None]
    points = np.vstack([*map(_outline, airspace.grids), *links])
    return points.min(axis=0), points.max(axis=0)


def no_fly(grid: PlacedGrid) -> Zones:
    return grid, grid.graph.no_fly


def dead_ends(grid: PlacedGrid) -> Zones:
    return grid, ~grid.graph.open & ~grid.graph.no_fly


def lines(airspace: Airspace) -> Iterator[Line]:
    """From back to front: the edges of zones, each route's grids and course, and crossings."""
    grids = airspace.grids
    for grid in () if airspace.lists_routes else grids:  # Where grids overlap, it would be clutter.
        yield from (Line(each, GRID_LINE) for each in _ruling(grid))
    for grid in () if is_one_grid(airspace) else grids:
        colour, piloted = colour_of(grid.route), grid.scenario.pilot != "agents"
        yield Line(_outline(grid), colour, 0.4 if len(grids) <= _FEW_GRIDS else 0.15)
        yield Line(np.array([grid.source, grid.destination]), colour, 0.45, piloted)
        if grid.link is not None:
            yield Line(grid.link, colour, 1, piloted)
    for grid in grids:
        yield from (Line(track, EXOGENOUS, dashed=True) for track in _tracks(grid))


def _ruling(grid: PlacedGrid) -> Iterator[Points]:
    levels, streams = grid.graph.open.shape
    if max(levels, streams) <= _MOST_GRID_LINES:
        across, along = np.arange(streams + 1) - streams / 2, np.arange(levels + 1) - 0.5
        yield from (from_zones(grid, [(x, along[0]), (x, along[-1])]) for x in across)
        yield from (from_zones(grid, [(across[0], y), (across[-1], y)]) for y in along)


def _tracks(grid: PlacedGrid) -> Iterator[Points]:
    """One out of plane is a cross on its cell."""
    for x, y, step_x, step_y, length, _ in grid.tracks:
        if step_x or step_y:
            yield grid.to_metres(np.outer([0, length - 1], [step_x, step_y]) + np.array([x, y]))
        else:
            yield from grid.to_metres(_CROSS + np.array([x, y]))


def name_of(route: Scenario) -> str:
    """Short and on one line, with its pilot if it has one."""
    name = " ".join(route.name.split())
    name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
    return name if route.pilot == "agents" else f"{name} ({route.pilot})"


def labels(airspace: Airspace) -> list[Label]:
    """The name of each route at its end, unless there are too many to read."""
    if not airspace.lists_routes or len(airspace.routes) > MOST_NAMED_ROUTES:
        return []
    ends = [grid for grid in airspace.grids if not grid.leads_on]
    return [
        Label(name_of(route.scenario), end.destination, end.forward, colour_of(end.route))
        for route, end in zip(airspace.routes, ends, strict=True)
    ]


def exogenous(grids: Sequence[PlacedGrid], now: Snapshot) -> Points:
    each = zip(grids, now.grids, strict=True)
    places = [grid.to_metres(state.exogenous) for grid, state in each if len(state.exogenous)]
    return np.vstack([np.empty((0, 2)), *places])


def congested(grids: Sequence[PlacedGrid], now: Snapshot) -> Iterator[Zones]:
    """The open zones that are congested for each grid that has UAS to heed them."""
    for grid, state in zip(grids, now.grids, strict=True):
        if grid.scenario.pilot != "unmitigated":
            yield grid, state.congested & grid.graph.open
