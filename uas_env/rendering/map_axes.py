"""The map of an airspace: its size, what stands still on it, and its names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator

from uas_env.airspace import Airspace, PlacedGrid, Points, airspace_of
from uas_env.measures import Band
from uas_env.rendering import drawing, shapes
from uas_env.rendering.for_print import COLUMN, NORMAL, PAGE, axes_or_new, legend_below
from uas_env.scenarios import Scenario

_MOST_TICKS = 17


def _span_in_zones(airspace: Airspace) -> Points:
    low, high = shapes.bounds(airspace)
    return (high - low) / shapes.zone_metres(airspace)


def _map_inches(airspace: Airspace) -> Points:
    """The map's shape, within reason. One of many zones is drawn larger."""
    across, along = _span_in_zones(airspace)
    width = 5.0 if shapes.is_one_grid(airspace) else float(np.clip(across / 4, 5, 8))
    inches = np.array([width, np.clip(width * along / across, 2, 8)])
    return inches if shapes.is_one_grid(airspace) else inches.round(1)


def figure_size(airspace: Airspace, with_scale: bool = False) -> tuple[float, float]:
    """In inches: the map, and room for the labels."""
    width, height = _map_inches(airspace).tolist()
    return width + 1 + 0.8 * with_scale, height + 1.3


def print_size(airspace: Airspace, with_scale: bool = False) -> tuple[float, float]:
    """A column's width for one grid. The names of routes and segments need the page's."""
    across, along = _map_inches(airspace).tolist()
    width = COLUMN if shapes.is_one_grid(airspace) else PAGE
    return width, min((width - 1 - 0.7 * with_scale) * along / across, 7) + 1.1


def zone_inches(airspace: Airspace) -> float:
    """About how large a zone is in a figure of that size."""
    return float((_map_inches(airspace) / _span_in_zones(airspace)).min())


def draw_ground(axes: Axes, airspace: Airspace) -> None:
    """Set the limits, and draw all that stands still."""
    _set_limits(axes, airspace)
    grids, lines = airspace.grids, list(shapes.lines(airspace))
    drawing.fill_zones(axes, map(shapes.dead_ends, grids), "dead end", fc=shapes.DEAD_END)
    drawing.fill_zones(axes, map(shapes.no_fly, grids), "no-fly", fc=shapes.NO_FLY)
    drawn = LineCollection(
        [line.points for line in lines],
        colors=[to_rgba(line.colour, line.opacity) for line in lines],
        linestyles=["--" if line.dashed else "-" for line in lines] or "-",
        linewidths=0.7,
        zorder=1,
    )
    axes.add_collection(drawn, autolim=False)
    if any(grid.tracks for grid in grids):
        drawing.explain(axes, "exogenous", color=shapes.EXOGENOUS, ls="--", marker="s", ms=4)
    sources = np.array([route.grids[0].source for route in airspace.routes])
    size = 7.5 if len(sources) <= shapes.MOST_NAMED_ROUTES else 4
    drawing.mark(axes, sources, "black", size, marker="^", zorder=3)


def _set_limits(axes: Axes, airspace: Airspace) -> None:
    (low, high), one_grid = shapes.bounds(airspace), shapes.is_one_grid(airspace)
    across, along = high - low
    margin = (high - low) * (0 if one_grid else 0.03)
    xlim, ylim = zip(low - margin, high + margin, strict=True)
    axes.set(xlim=xlim, ylim=ylim, aspect="equal" if 0.2 < along / across < 5 else "auto")
    if airspace.lists_routes or (airspace.scenario.place and not one_grid):
        axes.set(xlabel="east (m)", ylabel="north (m)")
    else:
        axes.set(xlabel="across the corridor (m)", ylabel="along the corridor (m)")


def draw_names(axes: Axes, airspace: Airspace, size: float = 8) -> list[Artist]:
    """Number the streams and levels of one grid, or name the routes. Returns the names."""
    if shapes.is_one_grid(airspace):
        _number_zones(axes, airspace)
    names = []
    for text, place, forward, colour in shapes.labels(airspace):
        beyond = forward * size * [len(text) / 3.5 + 0.7, 1.2]
        box = {"boxstyle": "round,pad=0.2", "lw": 0, "fc": colour}
        names.append(drawing.write(axes, text, place, beyond, bbox=box, c="white", size=size))
    return names


def _number_zones(axes: Axes, airspace: Airspace) -> None:
    zone, keys = shapes.zone_metres(airspace), airspace.scenario

    def ticks(least: int, most: int) -> list[int]:
        locator = MaxNLocator(_MOST_TICKS, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        found = locator.tick_values(least - 0.5, most + 0.5)
        return [round(each) for each in found if least <= each <= most]

    streams, levels = ticks(-keys.side_streams, keys.side_streams), ticks(1, keys.levels)
    levels = [each for each in levels if keys.levels + 1 - each >= keys.levels / 25]
    top, right = axes.secondary_xaxis("top"), axes.secondary_yaxis("right")
    top.set_ticks(np.multiply(streams, zone), map(str, streams))
    right.set_ticks((np.array([*levels, keys.levels + 1]) - 1) * zone, [*map(str, levels), "exit"])
    size = min(float(axes.xaxis.label.get_fontsize()), 9)
    top.set_xlabel("stream", fontsize=size)
    right.set_ylabel("level", fontsize=size, labelpad=-4)
    for each in (top, right):
        each.tick_params(length=0, labelsize=size - 1)


def draw_spread(axes: Axes, grid: PlacedGrid, spread: Sequence[Band | None], **style: Any) -> None:
    """Outline the spread on each level of one grid."""
    edges = np.array([band or (np.nan, np.nan) for band in spread]) + np.array([-0.5, 0.5])
    along = np.repeat(np.arange(len(spread) + 1) - 0.5, 2)[1:-1, None]
    places = np.stack(np.broadcast_arrays(np.repeat(edges, 2, axis=0), along), axis=-1)
    east, north = np.moveaxis(shapes.from_zones(grid, places), -1, 0)
    axes.plot(east, north, **style)


def plot_scenario(ax: Axes | None, scenario: Scenario) -> Axes:
    airspace = airspace_of(scenario)
    axes = axes_or_new(ax, print_size(airspace))
    draw_ground(axes, airspace)
    draw_names(axes, airspace)
    axes.set_title(drawing.literal(scenario.name), size=NORMAL)
    legend_below(axes)
    return axes
