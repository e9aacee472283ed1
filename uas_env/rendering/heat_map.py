"""How far the traffic of a whole run spread."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uas_env.airspace import PlacedGrid, Points, airspace_of
from uas_env.measures import Result, spread_by_level
from uas_env.rendering import drawing, map_axes, shapes
from uas_env.rendering.for_print import NORMAL, axes_or_new, legend_below
from uas_env.scenarios import Scenario

InService = NDArray[np.float64]

_LEAST_NUMBERED_INCHES = 0.23
_MOST_OUTLINED_ROUTES = 4


def save_heat_map(
    path: Path, result: Result, title: str, conflicts: Points, conflicts_label: str
) -> None:
    """What `plot_heat` shows, with one route's values and band, and the places of conflicts."""
    airspace = airspace_of(result.scenario)
    in_service, zone = [r.in_service for r in result.each_route], map_axes.zone_inches(airspace)
    figure = Figure(map_axes.figure_size(airspace, with_scale=True), layout="constrained")
    axes = figure.add_subplot()
    draw_heat(axes, result.scenario, in_service, darkest_of(in_service))
    axes.set_title(drawing.literal(title), fontsize=11)
    add_heat_scale([axes], result.scenario, darkest_of(in_service))
    if not airspace.lists_routes:
        for grid, part in zip(airspace.grids, result.each_grid, strict=True):
            if zone >= _LEAST_NUMBERED_INCHES:
                _write_values(axes, grid, part.in_service, darkest_of(in_service))
            band = [part.band()] * (grid.scenario.levels + 1)
            map_axes.draw_spread(axes, grid, band, c="k", ls=":", lw=1, label="99% of flight time")
    places, size = np.unique(conflicts.round(2), axis=0), np.clip(16 * zone, 2.5, 5)
    drawing.mark(axes, places, shapes.CONFLICT, size, label=conflicts_label, zorder=2)
    drawing.add_legend(figure, columns=3)
    figure.savefig(path, dpi=200)


def plot_heat(
    ax: Axes | None, scenario: Scenario, in_service: Sequence[InService], title: str
) -> Axes:
    """Each route's `in_service` where its streams and levels lie."""
    darkest = darkest_of(in_service)
    axes = axes_or_new(ax, map_axes.print_size(airspace_of(scenario), with_scale=True))
    draw_heat(axes, scenario, in_service, darkest)
    axes.set_title(drawing.literal(fill(title, 44)), fontsize=NORMAL)
    add_heat_scale([axes], scenario, darkest)
    legend_below(axes)
    return axes


def add_heat_scale(beside: list[Axes], scenario: Scenario, darkest: float) -> None:
    label = "mean UAS in service\ntowards the next level"
    drawing.add_scale(beside, airspace_of(scenario), (0, 1), darkest, label)


def darkest_of(in_service: Sequence[InService]) -> float:
    return 1.25 * max(1.0, *(float(each.max()) for each in in_service))


def draw_heat(
    axes: Axes, scenario: Scenario, in_service: Sequence[InService], darkest: float
) -> None:
    """The map, with each route's `in_service` shaded and outlined in its colour."""
    airspace, outlined = airspace_of(scenario), len(in_service) <= _MOST_OUTLINED_ROUTES
    map_axes.draw_ground(axes, airspace)
    map_axes.draw_names(axes, airspace)
    for grid in airspace.grids:
        values = grid.own_zones(in_service[grid.route])
        flown = values > 0
        drawing.shade(axes, shapes.squares(grid, flown), grid.route, values[flown] / darkest, 0)
        if outlined:
            edge = shapes.colour_of(grid.route) if airspace.lists_routes else "black"
            dashes = "-" if airspace.routes[grid.route].has_agents else "--"
            map_axes.draw_spread(axes, grid, spread_by_level(values), c=edge, ls=dashes)
    key = "grey" if airspace.lists_routes else "black"
    if outlined:
        drawing.explain(axes, "extent (1 or more in service)", c=key, ls="-")
    if not all(route.has_agents for route in airspace.routes):
        drawing.explain(axes, "with a pilot", c=key, ls="--")


def _write_values(axes: Axes, grid: PlacedGrid, values: InService, darkest: float) -> None:
    shown = values >= 0.05
    # Above the row, on which the source and most conflicts lie.
    places = shapes.nodes(grid, shown) + shapes.from_zones(grid, (0, 0.25)) - grid.source
    for value, place in zip(values[shown], places, strict=True):
        drawing.write(axes, f"{value:.1f}", place, c="white" if value > 0.7 * darkest else "black")
