"""How far the traffic of a whole run spread."""

from pathlib import Path

import numpy as np
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from uas_env.measures.result import Result
from uas_env.measures.spread import Band
from uas_env.rendering import ground

_MOST_NUMBERED_ZONES = 300


def save_heat_map(path: Path, result: Result, title: str) -> None:
    """`in_service`, drawn in the zone that it is towards, with the spread and the 99% band."""
    scenario = result.scenario
    zone = scenario.zone_size * scenario.cell_metres
    width, height = ground.figure_size(scenario)
    figure = Figure(figsize=(width + 0.8, height), layout="constrained")
    axes = figure.add_subplot()
    towards = np.pad(result.in_service, ((1, 0), (0, 0)))
    darkest = max(towards.max(), 1.0) * 1.25
    image = axes.imshow(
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

    def box(band: Band, row: int) -> Rectangle:
        corner = ((band[0] - 0.5) * zone, (row - 0.5) * zone)
        return Rectangle(corner, (band[1] - band[0] + 1) * zone, zone)

    boxes = [box(band, level) for level, band in enumerate(result.spread, 1) if band]
    axes.add_collection(PatchCollection(boxes, fc="none", ec=ground.CONFLICT, lw=1.3, zorder=2))
    legend.append(Patch(fc="none", ec=ground.CONFLICT, label="spread (1 or more in service)"))
    if band := result.band():
        for edge in (band[0] - 0.5, band[1] + 0.5):
            line = axes.axvline(edge * zone, color="k", ls="--", lw=1, label="99% of flight time")
        legend.append(line)
    axes.set_title(ground.literal(title), fontsize=11)
    figure.colorbar(image, label="mean UAS in service towards the zone", shrink=0.75)
    figure.legend(handles=legend, loc="outside lower center", ncols=5, frameon=False, fontsize=8)
    figure.savefig(path, dpi=200)
