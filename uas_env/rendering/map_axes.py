"""What every Matplotlib picture of an airspace shares: its axes in metres, and its chart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from uas_env.airspace import PlacedGrid, Points, placed_grids
from uas_env.display import axes_or_new
from uas_env.measures import Band
from uas_env.rendering import shapes
from uas_env.rendering.shapes import CONFLICT, CONGESTED, EXOGENOUS, OURS
from uas_env.scenarios import Scenario

PALETTE = (OURS, CONFLICT, EXOGENOUS, "#CC79A7", CONGESTED, "#56B4E9", "#000000", "#999999")
_MOST_TICKS = 17


def literal(text: str) -> str:
    """A user's text as a label, which Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def _span(scenario: Scenario) -> Points:
    low, high = shapes.bounds(scenario)
    return high - low


def _map_inches(scenario: Scenario) -> Points:
    """The map's shape, within reason. One of many zones is drawn larger."""
    across, along = _span(scenario)
    zones = across / (scenario.zone_size * scenario.cell_metres)
    width = 5.0 if shapes.is_one_grid(scenario) else float(np.clip(zones / 4, 5, 8))
    return np.array([width, np.clip(width * along / across, 2, 8)])


def figure_size(scenario: Scenario) -> tuple[float, float]:
    """In inches: the map, and room for the labels."""
    inches = _map_inches(scenario)
    width, height = (inches if shapes.is_one_grid(scenario) else inches.round(1)).tolist()
    return width + 1, height + 1.3


def zone_inches(scenario: Scenario) -> float:
    """About how large a zone is in a figure of that size."""
    zone = scenario.zone_size * scenario.cell_metres
    return float((zone * _map_inches(scenario) / _span(scenario)).min())


def draw_ground(axes: Axes, scenario: Scenario) -> list[Artist]:
    """Draw all that stands still, and return its entries for a legend."""
    grids, lines = placed_grids(scenario), list(shapes.lines(scenario))
    legend = _draw_closed_zones(axes, grids)
    drawn = LineCollection(
        [line.points for line in lines],
        colors=[to_rgba(line.colour, line.opacity) for line in lines],
        linestyles=["--" if line.dashed else "-" for line in lines] or "-",
        linewidths=0.7,
        zorder=1,
    )
    axes.add_collection(drawn, autolim=False)
    if any(grid.scenario.crossings for grid in grids):
        legend.append(Line2D([], [], color=EXOGENOUS, ls="--", marker="s", ms=4, label="exogenous"))
    sources = np.array([grid.source for grid in grids if grid.segment == 0])
    size = 6 if len(sources) <= shapes.MOST_NAMED_ROUTES else 3
    axes.plot(*sources.T, "^", color="black", ms=size, zorder=3)
    _set_limits(axes, scenario)
    return legend


def _draw_closed_zones(axes: Axes, grids: Sequence[PlacedGrid]) -> list[Artist]:
    legend: dict[str, Artist] = {}
    for grid in grids:
        for zones, colour, label in shapes.closed_zones(grid):
            squares = PolyCollection(
                list(shapes.squares(grid, zones)), color=colour, lw=0, zorder=1
            )
            axes.add_collection(squares, autolim=False)
            legend[label] = Patch(color=colour, label=label)
    return list(legend.values())


def _set_limits(axes: Axes, scenario: Scenario) -> None:
    (low, high), one_grid = shapes.bounds(scenario), shapes.is_one_grid(scenario)
    across, along = high - low
    margin = (high - low) * (0 if one_grid else 0.03)
    xlim, ylim = zip(low - margin, high + margin, strict=True)
    axes.set(xlim=xlim, ylim=ylim, aspect="equal" if 0.2 < along / across < 5 else "auto")
    if scenario.routes or (scenario.segments and scenario.place):
        axes.set(xlabel="east (m)", ylabel="north (m)")
    else:
        axes.set(xlabel="across the corridor (m)", ylabel="along the corridor (m)")


def draw_names(axes: Axes, scenario: Scenario, size: float = 8) -> list[Artist]:
    """Number the streams and levels of one grid, or name the routes. Returns the names."""
    if shapes.is_one_grid(scenario):
        _number_zones(axes, scenario)
    box = {"boxstyle": "round,pad=0.2", "lw": 0}
    style: dict[str, Any] = {"color": "white", "size": size, "ha": "center", "va": "center"}
    names: list[Artist] = [
        axes.annotate(
            literal(label.text),
            tuple(label.place),
            tuple(label.forward * size * [len(label.text) / 3.5 + 0.7, 1.2]),
            textcoords="offset points",
            bbox=box | {"fc": label.colour},
            zorder=5,
            **style,
        )
        for label in shapes.labels(scenario)
    ]
    for name in names:
        name.set_in_layout(False)
    return names


def _number_zones(axes: Axes, scenario: Scenario) -> None:
    zone, side = scenario.zone_size * scenario.cell_metres, scenario.side_streams

    def ticks(least: int, most: int) -> list[int]:
        locator = MaxNLocator(_MOST_TICKS, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        found = locator.tick_values(least - 0.5, most + 0.5)
        return [round(each) for each in found if least <= each <= most]

    streams, levels = ticks(-side, side), ticks(1, scenario.levels)
    levels = [each for each in levels if scenario.levels + 1 - each >= scenario.levels / 25]
    top, right = axes.secondary_xaxis("top"), axes.secondary_yaxis("right")
    top.set_ticks(np.multiply(streams, zone), map(str, streams))
    right.set_ticks(
        (np.array([*levels, scenario.levels + 1]) - 1) * zone, [*map(str, levels), "exit"]
    )
    top.set_xlabel("stream", fontsize=9)
    right.set_ylabel("level", fontsize=9, labelpad=-4)
    for each in (top, right):
        each.tick_params(length=0, labelsize=8)


def draw_spread(
    axes: Axes, grid: Scenario | PlacedGrid, spread: Sequence[Band | None], **style: Any
) -> Line2D:
    """Outline the spread on each level of one grid."""
    grid = placed_grids(grid)[0] if isinstance(grid, Scenario) else grid
    edges = np.array([band or (np.nan, np.nan) for band in spread]) + np.array([-0.5, 0.5])
    along = np.repeat(np.arange(len(spread) + 1) - 0.5, 2)[1:-1, None]
    places = np.stack(np.broadcast_arrays(np.repeat(edges, 2, axis=0), along), axis=-1)
    east, north = np.moveaxis(shapes.from_zones(grid, places), -1, 0)
    style = {"lw": 1.5, "zorder": 2} | style
    return axes.plot(east, north, **style)[0]


def add_legend(figure: Figure, entries: Sequence[Any], columns: int = 6) -> None:
    figure.legend(
        handles=entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=8
    )


def plot_scenario(ax: Axes | None, scenario: Scenario) -> Axes:
    axes = axes_or_new(ax, figure_size(scenario))
    draw_ground(axes, scenario)
    draw_names(axes, scenario)
    axes.set_title(literal(scenario.name))
    return axes
