"""How far the traffic of a whole run spread."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from uas_env.airspace import PlacedGrid, Points, placed_grids
from uas_env.display import axes_or_new
from uas_env.measures import Result, spread_by_level
from uas_env.rendering import map_axes, shapes
from uas_env.scenarios import Scenario

_LEAST_NUMBERED_INCHES = 0.23
_MOST_OUTLINED_ROUTES = 4


def save_heat_map(
    path: Path, result: Result, title: str, conflicts: Points, conflicts_label: str
) -> None:
    """Each zone's `in_service` where its stream and level lie, and the places of conflicts."""
    scenario = result.scenario
    in_service = [route.in_service for route in result.routes.values() or [result]]
    darkest = darkest_of(in_service)
    width, height = map_axes.figure_size(scenario)
    figure = Figure(figsize=(width + 0.8, height), layout="constrained")
    axes = figure.add_subplot()
    axes.set_title(map_axes.literal(title), fontsize=11)
    legend = draw_heat(axes, scenario, in_service, darkest)
    map_axes.draw_names(axes, scenario)
    if not scenario.routes:
        for grid, part in zip(placed_grids(scenario), result.segments or [result], strict=True):
            _write_values(axes, scenario, grid, part.in_service, darkest)
            band = _draw_band(axes, grid, part)
        legend += band
    if len(conflicts):
        size = float(np.clip(16 * map_axes.zone_inches(scenario), 2.5, 5))
        east, north = np.unique(conflicts.round(2), axis=0).T
        (dots,) = axes.plot(east, north, "o", c=shapes.CONFLICT, label=conflicts_label)
        dots.set(ms=size, mec="white", mew=size / 10)
        legend.append(dots)
    _add_scale(axes, scenario, darkest)
    map_axes.add_legend(figure, legend, columns=3 if len(legend) > 4 else 4)
    figure.savefig(path, dpi=200)


def plot_heat(
    ax: Axes | None, scenario: Scenario, in_service: Sequence[NDArray[np.float64]], title: str
) -> Axes:
    width, height = map_axes.figure_size(scenario)
    axes, darkest = axes_or_new(ax, (width + 0.8, height)), darkest_of(in_service)
    draw_heat(axes, scenario, in_service, darkest)
    map_axes.draw_names(axes, scenario)
    axes.set_title(map_axes.literal(title))
    _add_scale(axes, scenario, darkest)
    return axes


def _add_scale(axes: Axes, scenario: Scenario, darkest: float) -> None:
    shades = ["white", "#555555" if scenario.routes else shapes.OURS]
    scale = ScalarMappable(Normalize(0, darkest), LinearSegmentedColormap.from_list("", shades))
    label = "mean UAS in service\ntowards the next level"
    axes.figure.colorbar(scale, ax=axes, label=label, shrink=0.7)


def darkest_of(in_service: Sequence[NDArray[np.float64]]) -> float:
    return 1.25 * max(1.0, *(float(each.max()) for each in in_service))


def draw_heat(
    axes: Axes, scenario: Scenario, in_service: Sequence[NDArray[np.float64]], darkest: float
) -> list[Artist]:
    """Shade and outline each route's `in_service` in its colour. Returns the legend."""
    legend, level = map_axes.draw_ground(axes, scenario), 0
    outlined = len(in_service) <= _MOST_OUTLINED_ROUTES
    for grid in placed_grids(scenario):
        leg, colour, route = grid.scenario, shapes.colour_of(grid.route), in_service[grid.route]
        level = level if grid.segment else 0
        spare = route.shape[1] // 2 - leg.side_streams
        values = route[level : level + leg.levels, spare : route.shape[1] - spare]
        level += leg.levels
        shades = [to_rgba(colour, value / darkest) for value in values[values > 0]]
        zones = PolyCollection(list(shapes.squares(grid, values > 0)), fc=shades, lw=0, zorder=0)
        axes.add_collection(zones, autolim=False)
        if outlined:
            edge = colour if scenario.routes else "black"
            dashes = "-" if leg.pilot == "agents" else "--"
            map_axes.draw_spread(axes, grid, spread_by_level(values), c=edge, ls=dashes)
    key = "grey" if scenario.routes else "black"
    if outlined:
        legend.append(Line2D([], [], color=key, label="spread (1 or more in service)"))
    if any(route.pilot != "agents" for route in scenario.each_route):
        legend.append(Line2D([], [], color=key, ls="--", label="with a pilot"))
    return legend


def _write_values(
    axes: Axes, whole: Scenario, grid: PlacedGrid, values: NDArray[np.float64], darkest: float
) -> None:
    if map_axes.zone_inches(whole) < _LEAST_NUMBERED_INCHES:
        return
    shown = values >= 0.05
    # Above the row, on which the source and most conflicts lie.
    places = shapes.nodes(grid, shown) + shapes.from_zones(grid, (0, 0.25)) - grid.source
    for value, (east, north) in zip(values[shown], places, strict=True):
        colour = "white" if value > 0.7 * darkest else "black"
        axes.text(east, north, f"{value:.1f}", ha="center", va="center", size=7, c=colour)


def _draw_band(axes: Axes, grid: PlacedGrid, result: Result) -> list[Artist]:
    bands = [result.band()] * (grid.scenario.levels + 1)
    return [
        map_axes.draw_spread(axes, grid, bands, c="k", ls=":", lw=1, label="99% of flight time")
    ]
