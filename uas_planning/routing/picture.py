"""A picture of what blocks a route."""

from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline

from uas_env.rendering import drawing
from uas_env.rendering.shapes import CONFLICT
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
    shown = obstacles.within(view, 0)
    others = np.setdiff1d(shown, barrier.obstacles)

    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.add_subplot()
    axes.set(xlim=view.bounds[::2], ylim=view.bounds[1::2], aspect="equal")
    for label, shapes, colour in (
        ("past the edge of the data or the search", np.array([view - searched]), "#F3E3BB"),
        ("too near for a stream's middle", chart.barred(shown), "#DDDDDD"),
        ("geozone", obstacles.outlines(others[obstacles.is_geozone[others]]), "#CC79A7"),
        ("building", obstacles.outlines(others[~obstacles.is_geozone[others]]), "#444444"),
        ("blocks the way", obstacles.outlines(barrier.obstacles), CONFLICT),
    ):
        drawing.fill(axes, outlines_of_shapes(shapely.intersection(shapes, view)), label, fc=colour)
    axes.plot(*chart.stops.T, "k--", lw=1, label="straight line")
    drawing.mark_stops(axes, chart.stops[:1], chart.stops[1:-1], chart.stops[-1:])
    longitude, latitude = chart.frame.to_degrees((0, 0))
    axes.set(xlabel=f"metres east of {longitude:.5f},{latitude:.5f}", ylabel="metres north")
    axes.set_title(drawing.literal(title))
    drawing.add_legend(figure, columns=4)
    figure.savefig(path, dpi=130)


def outlines_of_shapes(shapes: Shapes | list[shapely.Geometry]) -> list[Outline]:
    """Of those parts of Shapely's geometries that have an area."""
    parts = [part for part in shapely.get_parts(np.array(shapes, object)) if part.area > 0]
    rings = [list(map(shapely.get_coordinates, shapely.get_rings(part))) for part in parts]
    return drawing.outlines_of(rings)
