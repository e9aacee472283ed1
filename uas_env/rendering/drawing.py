"""The layers of which every map is made. They are in metres, and need the axes' limits set.

Whatever is drawn with a `label` has an entry in the legend.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from numpy.typing import ArrayLike

from uas_env.airspace import Airspace, Points
from uas_env.graph import Flags
from uas_env.rendering import shapes

Rings = Sequence[Any]
"""A polygon: the points of its outer ring, and then those of each hole."""

_POLYGONS_A_PATH = 2_000
"""Far quicker than a path for each, and well within what Matplotlib can fill at once."""
_STOPS = {"source": ("^", 9), "waypoint": ("D", 6), "destination": ("*", 14)}


def literal(text: str) -> str:
    """A user's text as a label, which Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def outlines_of(
    polygons: Sequence[Rings], to_metres: Callable[[Points], Points] = np.asarray
) -> list[Outline]:
    starts = range(0, len(polygons), _POLYGONS_A_PATH)
    return [_outline(polygons[at : at + _POLYGONS_A_PATH], to_metres) for at in starts]


def _outline(polygons: Sequence[Rings], to_metres: Callable[[Points], Points]) -> Outline:
    """A hole is left unfilled only if it winds against the outer ring."""
    rings = [ring for polygon in polygons for ring in polygon]
    is_outer = np.array([not index for polygon in polygons for index in range(len(polygon))])
    counts = np.array([len(ring) for ring in rings])
    firsts, metres = counts.cumsum() - counts, to_metres(np.concatenate(rings))
    first, count = np.repeat(firsts, counts), np.repeat(counts, counts)
    place = np.arange(len(metres)) - first
    (x, y), (next_x, next_y) = metres.T, metres[first + (place + 1) % count].T
    anticlockwise = np.add.reduceat(x * next_y - y * next_x, firsts) > 0
    place = np.where(np.repeat(anticlockwise == is_outer, counts), place, count - 1 - place)
    codes = np.full(len(metres), Outline.LINETO)
    codes[firsts] = Outline.MOVETO
    return Outline(metres[first + place], codes)


def fill(axes: Axes, outlines: Iterable[Outline], label: str, **style: Any) -> None:
    """Polygons of one outline are no darker where they overlap."""
    for outline in outlines:
        axes.add_artist(PathPatch(outline, label=label, **{"lw": 0} | style))


def fill_zones(axes: Axes, zones: Iterable[shapes.Zones], label: str, **style: Any) -> None:
    squares = np.concatenate([shapes.squares(*each) for each in zones])
    fill(axes, outlines_of(list(squares[in_view(axes, squares), None])), label, **style)


def shade(axes: Axes, squares: Points, route: int, opacities: Points, zorder: float) -> None:
    """Each square in its route's colour, with an opacity of its own."""
    if (shown := in_view(axes, squares)).any():
        corners: Any = squares[shown]  # An array is far quicker than the list that is asked for.
        colours = to_rgba_array([shapes.colour_of(route)]).repeat(len(corners), axis=0)
        colours[:, 3] = opacities[shown]
        axes.add_collection(PolyCollection(corners, fc=colours, lw=0, zorder=zorder), autolim=False)


def in_view(axes: Axes, corners: Points) -> Flags:
    """For each shape of (shapes, corners, 2), whether it reaches within the axes' limits."""
    low, high = axes.viewLim.get_points()
    return ((corners.max(axis=1) > low) & (corners.min(axis=1) < high)).all(axis=1)


def mark(axes: Axes, places: Points, colour: str, size: ArrayLike, **style: Any) -> None:
    """Dots or other markers, `size` points across, with a white rim."""
    if len(places):
        style = {"edgecolors": "white", "linewidths": min(np.max(size) / 10, 0.6)} | style
        axes.scatter(places[:, 0], places[:, 1], np.square(size), colour, **style)


def mark_stops(axes: Axes, sources: Points, waypoints: Points, destinations: Points) -> None:
    stops = zip(_STOPS.items(), (sources, waypoints, destinations), strict=True)
    for (label, (marker, size)), places in stops:
        mark(axes, places, "black", size, marker=marker, label=label, zorder=7)


def write(axes: Axes, text: str, place: Points, offset: Any = (0, 0), **style: Any) -> Artist:
    """Text about `place`, and `offset` points from it. It is hidden if `place` is out of view."""
    style = {"size": 7, "ha": "center", "va": "center", "zorder": 5, "in_layout": False, **style}
    return axes.annotate(literal(text), tuple(place), offset, textcoords="offset points", **style)


def explain(axes: Axes, label: str, ls: str = "", **style: Any) -> None:
    """An entry in the legend, for marks of which no one could stand for all."""
    axes.plot([], [], label=label, ls=ls, **style)


def add_legend(figure: Figure, entries: Sequence[Artist] = (), columns: int = 6) -> None:
    """Of `entries`, or else of all that has a label."""
    labelled = (each for axes in figure.axes for each in axes.get_legend_handles_labels()[0])
    handles = list({each.get_label(): each for each in entries or labelled}.values())
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=8
    )


def add_scale(
    beside: list[Axes], airspace: Airspace, opacities: Sequence[float], most: float, label: str
) -> None:
    """The key to `shade`, where the two `opacities` stand for 0 and `most`."""
    colour = "#404040" if len(airspace.routes) > 1 else shapes.OURS
    shades = LinearSegmentedColormap.from_list("", [to_rgba(colour, each) for each in opacities])
    scale = ScalarMappable(Normalize(0, most), shades)
    bar = beside[0].figure.colorbar(scale, ax=beside, shrink=0.65, aspect=25)
    bar.set_label(label, size=beside[0].xaxis.label.get_fontsize())
    bar.ax.tick_params(labelsize=beside[0].get_xticklabels()[0].get_fontsize())
