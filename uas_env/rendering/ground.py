"""What every picture of an airspace shares: colours, axes in metres, zones and tracks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from uas_env.measures.spread import Band
from uas_env.scenarios.scenario import Scenario

# The Okabe-Ito colours, which stay apart for colour-blind readers.
OURS, EXOGENOUS, CONFLICT, CONGESTED = "#0072B2", "#009E73", "#D55E00", "#E69F00"
NO_FLY, DEAD_END, GRID_LINE = "#404040", "#BDBDBD", "#DDDDDD"
PALETTE = (OURS, CONFLICT, EXOGENOUS, "#CC79A7", CONGESTED, "#56B4E9", "#000000", "#999999")
_MOST_GRID_LINES = 60


def literal(text: str) -> str:
    """A user's text as a label, which Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def extent(scenario: Scenario) -> tuple[float, float, float, float]:
    """The left, right, bottom and top of the grid, in metres from the source."""
    zone = scenario.zone_size * scenario.cell_metres
    half_width = (scenario.side_streams + 0.5) * zone
    return -half_width, half_width, -zone / 2, (scenario.levels + 0.5) * zone


def figure_size(scenario: Scenario) -> tuple[float, float]:
    """In inches: the grid's shape, within reason, and room for the labels."""
    return 6.0, float(np.clip(5 * (scenario.levels + 1) / scenario.grid.open.shape[1], 2, 8)) + 1.3


def draw_ground(axes: Axes, scenario: Scenario) -> list[Artist]:
    """Draw all that stands still, and return its entries for a legend."""
    grid, metres = scenario.grid, scenario.cell_metres
    left, right, bottom, top = extent(scenario)
    legend: list[Artist] = []
    colours = np.zeros((*grid.open.shape, 4))
    for zones, colour, label in (
        (~grid.open & ~grid.no_fly, DEAD_END, "dead end"),
        (grid.no_fly, NO_FLY, "no-fly"),
    ):
        if zones.any():
            colours[zones] = to_rgba(colour)
            legend.append(Patch(color=colour, label=label))
    axes.imshow(
        colours, extent=(left, right, bottom, top), origin="lower", interpolation="none", zorder=1
    )
    levels, streams = grid.open.shape
    if max(levels, streams) <= _MOST_GRID_LINES:
        axes.vlines(np.linspace(left, right, streams + 1), bottom, top, GRID_LINE, lw=0.6, zorder=1)
        axes.hlines(np.linspace(bottom, top, levels + 1), left, right, GRID_LINE, lw=0.6, zorder=1)
    for crossing in scenario.crossings:
        x, y = np.multiply(crossing.cell(scenario.look_ahead), metres)
        if crossing.step == (0, 0):
            axes.plot(x, y, "+", color=EXOGENOUS)
        else:
            on = (x + crossing.step[0], y + crossing.step[1])
            axes.axline((x, y), on, color=EXOGENOUS, lw=0.7, ls=":")
    if scenario.crossings:
        legend.append(Line2D([], [], color=EXOGENOUS, ls=":", marker="s", ms=4, label="exogenous"))
    axes.plot(0, 0, "^", color="black", ms=6, zorder=3)
    to_scale = 0.2 < levels / streams < 5
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal" if to_scale else "auto")
    axes.set(xlabel="across the corridor (m)", ylabel="along the corridor (m)")
    return legend


def draw_spread(
    axes: Axes, scenario: Scenario, spread: Sequence[Band | None], **style: Any
) -> Line2D:
    """Outline each level's spread, around the zones that its services lead to."""
    zone = scenario.zone_size * scenario.cell_metres
    edges = np.array([band or (np.nan, np.nan) for band in spread]) + np.array([-0.5, 0.5])
    heights = np.repeat(np.arange(len(spread) + 1) + 0.5, 2)[1:-1]
    across = np.repeat(edges, 2, axis=0) * zone
    return axes.plot(across, heights * zone, lw=1.5, zorder=2, **style)[0]


def add_legend(figure: Figure, entries: Sequence[Any], columns: int = 6) -> None:
    figure.legend(
        handles=entries, loc="outside lower center", ncols=columns, frameon=False, fontsize=8
    )
