"""How far the traffic of a whole run spread."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uas_env.measures.result import Result
from uas_env.rendering import ground

_MOST_NUMBERED_ZONES = 300


def save_heat_map(path: Path, result: Result, title: str) -> None:
    """`in_service`, drawn in the zone that it is towards, with the spread and the 99% band."""
    parts = result.segments or (result,)
    width, height = max(ground.figure_size(part.scenario) for part in parts)
    columns = min(len(parts), 4)
    rows = -(-len(parts) // columns)
    figure = Figure(figsize=(width * columns + 0.8, height * rows), layout="constrained")
    darkest = max(result.in_service.max(), 1.0) * 1.25
    legend: dict[object, Artist] = {}
    for place, part in enumerate(parts, 1):
        axes = figure.add_subplot(rows, columns, place)
        legend |= {entry.get_label(): entry for entry in _draw(axes, part, darkest)}
        heading = f"{title}, segment {place}" if result.segments else title
        axes.set_title(ground.literal(heading), fontsize=11)
    label = "mean UAS in service towards the zone"
    figure.colorbar(axes.images[0], ax=figure.axes, label=label, shrink=0.75)
    ground.add_legend(figure, list(legend.values()))
    figure.savefig(path, dpi=200)


def _draw(axes: Axes, result: Result, darkest: float) -> list[Artist]:
    scenario = result.scenario
    zone = scenario.zone_size * scenario.cell_metres
    towards = np.pad(result.in_service, ((1, 0), (0, 0)))
    axes.imshow(
        np.ma.masked_equal(towards, 0),
        extent=ground.extent(scenario),
        origin="lower",
        cmap="Blues",
        vmin=0,
        vmax=darkest,
        interpolation="none",
    )
    legend = ground.draw_ground(axes, scenario)
    if towards.size <= _MOST_NUMBERED_ZONES:
        for row, column in np.argwhere(towards >= 0.05):
            value = towards[row, column]
            colour = "white" if value > 0.6 * darkest else "black"
            place = ((column - scenario.side_streams) * zone, row * zone)
            axes.annotate(f"{value:.1f}", place, ha="center", va="center", size=7, color=colour)
    style = {"color": ground.CONFLICT, "label": "spread (1 or more in service)"}
    legend.append(ground.draw_spread(axes, scenario, result.spread, **style))
    if band := result.band():
        for edge in (band[0] - 0.5, band[1] + 0.5):
            line = axes.axvline(edge * zone, color="k", ls="--", lw=1, label="99% of flight time")
        legend.append(line)
    return legend
