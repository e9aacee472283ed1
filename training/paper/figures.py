"""Each of the paper's figures, with the rows of its CSV file."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from training.paper.experiments import (
    CURVES,
    PANELS,
    RATES,
    SETTLED_SLOT,
    Points,
    Row,
    setting,
    timeline,
)
from training.running.episodes import film
from uas_env import Scenario
from uas_env.airspace import airspace_of
from uas_env.measures import MEASURES
from uas_env.rendering import drawing, map_axes, shapes
from uas_env.rendering.scene import TRAIL_SLOTS, Scene

_ROWS_AND_COLUMNS = {21: (2, 3), 24: (3, 4), 25: (1, 3), 26: (2, 4)}
_COLOURS = (*shapes.PALETTE, "#882255", "#999933", "#332288")
_THEORY_LINES = {
    "paper": ("the paper's Algorithm 1", "--", "#CC79A7"),
    "conserving": ("conserving estimator", "-", "black"),
}
_TIMELINE_SLOTS = 110
_WIND_SLOTS = 1_500
_SLOTS_AFTER_CHANGE = 14


def all_figures(points: Points, seed: int) -> Iterator[tuple[int, Figure, list[Row]]]:
    for number in PANELS:
        yield number, *_snapshots_figure(number, points, seed)
    yield 20, *_congestion_figure(points, seed)
    for number in CURVES:
        yield number, *_curves_figure(number, points, seed)


def _curves_figure(number: int, points: Points, seed: int) -> tuple[Figure, list[Row]]:
    """An axes for each panel and measure: dots for the simulation, and lines for the theories."""
    shape, rows = _ROWS_AND_COLUMNS[number], []
    figure = Figure(figsize=(4 * shape[1], 3.1 * shape[0] + 0.5), layout="constrained")
    panels = groupby(CURVES[number], lambda curve: (curve.panel, curve.measure))
    for place, ((panel, measure), curves) in enumerate(panels, 1):
        axes = figure.add_subplot(*shape, place)
        for curve, colour in zip(curves, _COLOURS, strict=False):
            line = [points[each].compared(measure, curve.zone) for each in curve.scenarios()]
            _draw_curve(axes, curve.series, line, colour)
            names: Row = {"panel": panel, "measure": measure, "series": curve.series}
            rows += [names | {"arrival_rate": x} | y for x, y in zip(RATES, line, strict=True)]
        label = MEASURES[measure].label if measure in MEASURES else measure.replace("_", " ")
        axes.set(xlabel="arrival rate λ", ylabel=label)
        axes.set_title(panel, fontsize=10)
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(fontsize=7, frameon=False, handletextpad=0, **beside)
    if number == 26:
        axes = figure.add_subplot(*shape, (7, 8))
        _draw_moment(axes, points, seed, "λ = 0.8, M = 4", setting("crossing"), SETTLED_SLOT)
    dots = Line2D([], [], c="black", marker="o", ms=3, ls="", label="simulation")
    lines = [Line2D([], [], c="k", ls=ls, lw=1, label=t) for t, ls, _ in _THEORY_LINES.values()]
    drawing.add_legend(figure, [dots, *lines])
    return figure, rows


def _draw_curve(axes: Axes, series: str, line: list[Row], colour: str) -> None:
    columns = {name: np.array([row[name] for row in line], float) for name in line[0]}
    # The streams that stay empty would only crowd the legend.
    if series.startswith("X") and columns["simulated"].max() < 0.02:
        return
    axes.plot(RATES, columns["simulated"], "o", ms=2.5, c=colour, label=series)
    for theory, (_, dashes, _) in _THEORY_LINES.items():
        axes.plot(RATES, columns[theory], dashes, lw=0.9, c=colour)


def _draw_moment(
    axes: Axes, points: Points, seed: int, title: str, scenario: Scenario, slot: int
) -> None:
    """The traffic in one slot, under the spread that each theory predicts, if any does."""
    airspace = airspace_of(scenario)
    scene = Scene(axes, airspace, dot=2.2)
    for now in film(scenario, "rules", seed, TRAIL_SLOTS, slot - TRAIL_SLOTS + 1):
        scene.update(now)
    axes.set_title(title, fontsize=10)
    if scenario in points:
        for theory, (name, ls, colour) in reversed(_THEORY_LINES.items()):
            spread, label = points[scenario].theories[theory].spread, f"spread, {name}"
            map_axes.draw_spread(axes, airspace.grids[0], spread, c=colour, ls=ls, label=label)


def _snapshots_figure(number: int, points: Points, seed: int) -> tuple[Figure, list[Row]]:
    shown = [(title, scenario, SETTLED_SLOT) for title, scenario in PANELS[number].items()]
    if number == 19:
        steps = [[0, 1, 0], [0, 0, 1], [0, 0, 1]]
        wind = {"by_wind": [4, 2, 3], "transitions": steps, "period": SETTLED_SLOT}
        for change, title in ((2, "M just raised to 3"), (1, "M just lowered to 2")):
            slot = change * SETTLED_SLOT + _SLOTS_AFTER_CHANGE
            shown.insert(change, (title, setting(capacity=wind), slot))
    count = len(shown) + (number == 23)
    figure = Figure(figsize=(max(3.3 * count, 9), 4.1), layout="constrained")
    panels = list(figure.subplots(1, count))
    if number == 23:
        _draw_wind(panels.pop(0), seed)
    for axes, moment in zip(panels, shown, strict=True):
        _draw_moment(axes, points, seed, *moment)
    drawing.add_legend(figure, axes.get_legend_handles_labels()[0], columns=7)
    rows: list[Row] = [
        Row(panel=title, measure="in_service", stream=stream, level=level)
        | points[scenario].compared("in_service", (stream, level))
        for title, scenario in PANELS[number].items()
        for level in range(1, scenario.levels + 1)
        for stream in range(-scenario.side_streams, scenario.side_streams + 1)
    ]
    return figure, rows


def _draw_wind(axes: Axes, seed: int) -> None:
    snapshots = film(setting("wind"), "rules", seed, _WIND_SLOTS)
    slots = [now.slot for now in snapshots]
    in_service = [now.in_service[1, now.in_service.shape[1] // 2] for now in snapshots]
    axes.plot(slots, in_service, c=shapes.OURS, lw=0.4, label="in service, zone (0, 1)")
    axes.step(slots, [now.capacity[0] for now in snapshots], c="black", where="post", label="M")
    axes.set(xlabel="slot", ylabel="UAS", ylim=(0, 5.4))
    axes.set_title("M follows the wind", fontsize=10)
    axes.legend(fontsize=7, ncols=2)


def _congestion_figure(points: Points, seed: int) -> tuple[Figure, list[Row]]:
    """Figure 20: how long congestion lasts."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    rows: list[Row] = []
    for place, (rate, level) in enumerate([(0.2, 1), (0.2, 10), (1.0, 1)], 1):
        axes = figure.add_subplot(3, 1, place)
        scenario, title = setting(arrival_rate=rate), f"λ = {rate}, zone (0, {level})"
        own = list(timeline(scenario, level, seed, _TIMELINE_SLOTS))
        slots = [row["slot"] for row in own]
        congested = [2.3 * row["congested"] for row in own]
        axes.fill_between(slots, congested, step="post", color=shapes.CONGESTED, alpha=0.25, lw=0)
        axes.step(slots, [row["in_service"] for row in own], c=shapes.OURS, where="post")
        shares = points[scenario].compared("congested", (0, level))
        axes.set_title(
            f"{title}: congested (amber) for {shares['simulated']:.2f} of all slots; "
            f"Algorithm 1 gives {shares['paper']:.2f}, conserving {shares['conserving']:.2f}",
            fontsize=9,
        )
        axes.set(ylabel="in service", yticks=[0, 1, 2], xlim=(slots[0], slots[-1]))
        rows += [{"panel": title, **row} for row in own]
    axes.set_xlabel("slot")
    return figure, rows
