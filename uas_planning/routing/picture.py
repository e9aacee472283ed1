"""A picture of what blocks a route."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path as Outline

from uas_env.rendering import map_axes
from uas_planning.routing.barrier import Barrier
from uas_planning.surveying.obstacles import Shapes

_BORDER_ZONES = 4


def save_picture(path: Path, barrier: Barrier, title: str) -> None:
    """North is up. Only where a stream's middle may lie is white, so that no false gap shows."""
    chart, obstacles = barrier.chart, barrier.chart.obstacles
    searched = chart.window(chart.reach)
    subject = shapely.GeometryCollection([chart.line, *obstacles.outlines(barrier.obstacles)])
    left, bottom, right, top = (subject.envelope.buffer(1) & searched).bounds
    border = max(_BORDER_ZONES * chart.zone, (right - left) / 10, (top - bottom) / 10)
    view = shapely.box(left - border, bottom - border, right + border, top + border)
    shown = chart.within(view, 0)
    others = np.setdiff1d(shown, barrier.obstacles)

    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.add_subplot()
    legend = [
        patch
        for label, shapes, colour in (
            ("past the edge of the data or the search", np.array([view - searched]), "#F3E3BB"),
            ("too near for a stream's middle", chart.barred(shown), "#DDDDDD"),
            ("geozone", obstacles.outlines(others[obstacles.is_geozone[others]]), "#CC79A7"),
            ("building", obstacles.outlines(others[~obstacles.is_geozone[others]]), "#444444"),
            ("blocks the way", obstacles.outlines(barrier.obstacles), map_axes.CONFLICT),
        )
        for patch in _filled(axes, shapely.intersection(shapes, view), label, colour)
    ]
    marks = [
        *axes.plot(*chart.stops.T, "k--", lw=1, label="straight line"),
        *axes.plot(*chart.stops[0], "k^", ms=8, label="source"),
        *axes.plot(*chart.stops[-1], "k*", ms=12, label="destination"),
    ]
    if len(chart.stops) > 2:
        marks += axes.plot(*chart.stops[1:-1].T, "ko", ms=5, label="waypoint")
    longitude, latitude = chart.frame.to_degrees((0, 0))
    axes.set(xlim=view.bounds[::2], ylim=view.bounds[1::2], aspect="equal")
    axes.set(xlabel=f"metres east of {longitude:.5f},{latitude:.5f}", ylabel="metres north")
    axes.set_title(map_axes.literal(title))
    map_axes.add_legend(figure, [*legend, *marks], columns=4)
    figure.savefig(path, dpi=130)


def _filled(axes: Axes, shapes: Shapes, label: str, colour: str) -> list[Patch]:
    """Draws the shapes as one patch, and gives its entry for the legend if there are any."""
    parts = shapely.get_parts(shapes)
    polygons = [shapely.geometry.polygon.orient(each) for each in parts[shapely.area(parts) > 0]]
    if not polygons:
        return []
    rings = [Outline(ring.coords, closed=True) for ring in shapely.get_rings(polygons)]
    axes.add_artist(PathPatch(Outline.make_compound_path(*rings), fc=colour, lw=0))
    return [Patch(fc=colour, label=label)]
