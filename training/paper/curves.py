"""The figures that plot measures against λ: 21, 24, 25 and 26. Each is drawn from its rows."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from training.evaluation.intervals import interval
from training.paper import experiments
from training.paper.experiments import RATES, THEORIES, Point, Points, first_level, setting
from uas_env.measures import MEASURES, ZONE_MEASURES
from uas_env.rendering import drawing, shapes

Row = dict[str, Any]

_LINES = {"paper": "--", "conserving": "-"}
_COLOURS = (*shapes.PALETTE, "#882255", "#999933", "#332288")


def _row(panel: str, measure: str, series: str, rate: float, values: Row) -> Row:
    return {"panel": panel, "measure": measure, "series": series, "arrival_rate": rate, **values}


def _per_flight(point: Point, measure: str) -> Row:
    simulated = interval([MEASURES[measure].of(result) for result in point.results])
    predicted: Row = dict.fromkeys(THEORIES)
    if measure == "delay":
        # Each lateral transition ends on a row, so Little's law gives the delay from the queues.
        rate = point.results[0].scenario.peak_rate
        predicted = {
            name: float(each.in_queue.sum() / rate) for name, each in point.theories.items()
        }
    return experiments.columns(simulated) | predicted


def rows_21(points: Points) -> Iterator[Row]:
    for measure in ZONE_MEASURES:
        for level in range(1, 11):
            for rate in RATES:
                zone = points[setting(arrival_rate=rate)].zone(measure, 0, level)
                yield _row("zone (0, Y)", measure, f"Y = {level}", rate, zone)
    for measure in ("delay", "diagonal"):
        for rate in RATES:
            flight = _per_flight(points[setting(arrival_rate=rate)], measure)
            yield _row("per flight", measure, "M = 2", rate, flight)


def rows_24(points: Points) -> Iterator[Row]:
    panels = [("zone (0, 1)", 0, 0.5, experiments.SOURCE_CAPACITIES)]
    panels += [
        (f"zone (-1, 1), η = {bias:g}", -1, bias, experiments.NEIGHBOUR_CAPACITIES)
        for bias in experiments.NEIGHBOUR_BIASES
    ]
    for panel, stream, bias, capacities in panels:
        for measure in ZONE_MEASURES:
            for capacity in capacities:
                for rate in RATES:
                    zone = points[first_level(rate, capacity, bias)].zone(measure, stream, 1)
                    yield _row(panel, measure, f"M = {capacity}", rate, zone)


def rows_25(points: Points) -> Iterator[Row]:
    for bias in experiments.SPREAD_BIASES:
        for stream in range(-5, 6):
            for rate in RATES:
                zone = points[first_level(rate, bias=bias)].zone("in_service", stream, 1)
                yield _row(f"level 1, η = {bias}", "in_service", f"X = {stream}", rate, zone)


def rows_26(points: Points) -> Iterator[Row]:
    for measure in ("exogenous_conflicts", "internal_conflicts", "delay", "diagonal"):
        for capacity in (4, 11):
            for rate in RATES:
                point = points[setting("crossing", arrival_rate=rate, capacity=capacity)]
                yield _row(
                    "per flight", measure, f"M = {capacity}", rate, _per_flight(point, measure)
                )
    for level in (1, 2):
        for stream in range(-5, 6):
            for rate in RATES:
                zone = points[setting("crossing", arrival_rate=rate)].zone(
                    "in_service", stream, level
                )
                yield _row(f"level {level}, M = 4", "in_service", f"X = {stream}", rate, zone)


def draw_curves(figure: FigureBase, rows: list[Row], shape: tuple[int, int]) -> None:
    """An axes for each panel and measure: dots for the simulation, and lines for the theories."""
    for place, ((panel, measure), own) in enumerate(_grouped(rows, "panel", "measure"), 1):
        axes = figure.add_subplot(*shape, place)
        series = _grouped(own, "series")
        for ((name,), line), colour in zip(series, _COLOURS, strict=False):
            # The streams that stay empty would only crowd the legend.
            if name.startswith("X") and max(row["simulated"] for row in line) < 0.02:
                continue
            axes.plot(RATES, [row["simulated"] for row in line], "o", ms=2.5, c=colour, label=name)
            for theory, style in _LINES.items():
                predicted = np.array([row[theory] for row in line], float)
                axes.plot(RATES, predicted, style, lw=0.9, c=colour)
        label = MEASURES[measure].label if measure in MEASURES else measure.replace("_", " ")
        axes.set(xlabel="λ", ylabel=label)
        axes.set_title(panel, fontsize=10)
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(fontsize=7, frameon=False, handletextpad=0, **beside)


def add_key(figure: Figure) -> None:
    entries = [
        Line2D([], [], c="black", marker="o", ms=3, ls="", label="simulation"),
        Line2D([], [], c="black", ls=_LINES["paper"], lw=1, label="the paper's Algorithm 1"),
        Line2D([], [], c="black", ls=_LINES["conserving"], lw=1, label="conserving estimator"),
    ]
    drawing.add_legend(figure, entries)


def _grouped(rows: Iterable[Row], *keys: str) -> list[tuple[tuple[Any, ...], list[Row]]]:
    return [(key, list(own)) for key, own in groupby(rows, lambda row: tuple(map(row.get, keys)))]
