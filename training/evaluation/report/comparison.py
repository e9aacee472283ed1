"""Plots across an evaluation's scenarios: bars, and curves against a swept key."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from training.evaluation.document import (
    EvaluatedScenario,
    estimated_spread,
    measure_of,
)
from training.evaluation.intervals import number_text
from training.evaluation.report.key_names import key_in_words, name_in_words
from training.evaluation.report.styles import (
    Style,
    label_bar,
    mean_of,
    reach_of,
    short,
    short_and_distinct,
    styled,
    wrapped,
)
from uas_env.measures import MEASURES
from uas_env.rendering.drawing import add_legend
from uas_env.rendering.for_print import COLUMN, NORMAL, PAGE, PrintFigure, axes_or_new, legend_below

MOST_BARS = 48
_CURVE_INCHES = 2.4
_CURVES = ("conflicts", "delay", "band_width", "cost")
_BOUND = {"color": "black", "lw": 1, "label": "lower bound"}
_ESTIMATE = {"color": "grey", "lw": 1, "label": "estimate for the rules"}


class Sweep(NamedTuple):
    """Scenarios that differ in the swept `key` alone, in its order if it is a number."""

    name: str
    key: str
    parts: list[EvaluatedScenario]


def sweeps_of(parts: Sequence[EvaluatedScenario]) -> list[Sweep]:
    """Against the key with the most values, of which one that is a number comes first."""
    values = {key: {repr(part["swept"][key]) for part in parts} for key in parts[0]["swept"]}
    varied = [key for key in values if len(values[key]) > 1]
    if not varied:
        return []
    key = max(varied, key=lambda key: (_is_number(parts, key), len(values[key])))
    sweeps: dict[tuple[str, int], Sweep] = {}
    for part in parts:
        others = [f"{other}={value}" for other, value in part["swept"].items() if other != key]
        name, number = " ".join([part["scenario"]["name"], *others]), 1
        # Two scenarios may have one name, and must not be joined into one curve.
        while (name, number) in sweeps and any(
            each["swept"] == part["swept"] for each in sweeps[name, number].parts
        ):
            number += 1
        label = name + f" ({number})" * (number > 1)
        sweeps.setdefault((name, number), Sweep(label, key, [])).parts.append(part)
    for sweep in sweeps.values() if _is_number(parts, key) else ():
        sweep.parts.sort(key=lambda part: part["swept"][key])
    return list(sweeps.values())


def _is_number(parts: Sequence[EvaluatedScenario], key: str) -> bool:
    return all(type(part["swept"][key]) in (int, float) for part in parts)


def plot_measure(ax: Axes | None, parts: Sequence[EvaluatedScenario], measure: str) -> Axes:
    if sweeps := sweeps_of(parts):
        axes = axes_or_new(ax, (COLUMN, _CURVE_INCHES))
        for sweep, dashes in zip(sweeps, cycle(("-", "--", "-.", ":"))):
            of = f", {short(_title_of(sweep), 40)}" * (len(sweeps) > 1)
            _draw_curves(axes, sweep, measure, dashes, of)
    else:
        axes = axes_or_new(ax, (COLUMN, _height_of(parts)))
        _draw_bars(axes, parts, measure)
    legend_below(axes)
    return axes


def in_overview(parts: Sequence[EvaluatedScenario]) -> Sequence[EvaluatedScenario]:
    return parts[: max(MOST_BARS // len(parts[0]["policies"]), 1)]


def overview_figure(parts: Sequence[EvaluatedScenario]) -> PrintFigure:
    """Every policy's cost beside the bound: against the swept key, if there is one sweep."""
    sweeps, charted = sweeps_of(parts), in_overview(parts)
    is_curve = len(sweeps) == 1
    figure = PrintFigure((COLUMN, _CURVE_INCHES if is_curve else _height_of(charted)))
    axes = figure.add_subplot()
    if is_curve:
        _draw_curves(axes, sweeps[0], "cost")
    else:
        _draw_bars(axes, charted, "cost")
    legend_below(axes)
    return figure


def curves_figure(sweep: Sweep) -> PrintFigure:
    figure = PrintFigure((PAGE, 2.5))
    figure.suptitle(short(_title_of(sweep), 100), size=NORMAL)
    for axes, measure in zip(figure.subplots(1, len(_CURVES)), _CURVES, strict=True):
        _draw_curves(axes, sweep, measure)
    add_legend(figure, columns=3)
    return figure


def _title_of(sweep: Sweep) -> str:
    return name_in_words(sweep.name, sweep.parts[0]["swept"])


def _height_of(parts: Sequence[EvaluatedScenario]) -> float:
    """Each scenario has room for its bars, and for a name of three lines."""
    return 0.7 + len(parts) * max(0.13 * (len(parts[0]["policies"]) + 1), 0.45)


def _draw_bars(axes: Axes, parts: Sequence[EvaluatedScenario], measure: str) -> None:
    pitch, digits = len(parts[0]["policies"]) + 1, MEASURES[measure].digits
    for group, part in enumerate(parts):
        for place, (policy, style) in enumerate(styled(part), group * pitch):
            figure, label = measure_of(policy, measure), None if group else style["label"]
            mean, reach = mean_of(figure), reach_of(figure)
            axes.barh(place, mean, 0.9, xerr=reach, color=style["color"], label=label)
            label_bar(axes, number_text(figure["mean"], digits), (mean + reach, place))
    middles = np.arange(len(parts)) * pitch + pitch / 2 - 1
    if theory := _theory(parts, measure):
        values, look = theory
        axes.vlines(values, middles - (pitch / 2 - 0.2), middles + (pitch / 2 - 0.2), **look)
    axes.set_yticks(
        middles, [wrapped(name_in_words(part["name"], part["swept"]), 22) for part in parts]
    )
    axes.set(xlabel=MEASURES[measure].label, ylim=(len(parts) * pitch - 1, -1))
    axes.margins(x=0.15)
    axes.set_xlim(left=0)  # No measure is negative, though an interval from few seeds may be.
    axes.spines[["top", "right"]].set_visible(False)


def _theory(parts: Sequence[EvaluatedScenario], measure: str) -> tuple[np.ndarray, Style] | None:
    """The bound on cost, or the estimate of spread, for each scenario; and how it is drawn."""
    if measure == "band_width":
        return np.array(list(map(estimated_spread, parts))), _ESTIMATE
    bounds = np.array([part.get("cost_bound") for part in parts], float)
    return (bounds, _BOUND) if measure == "cost" and not np.isnan(bounds).all() else None


def _draw_curves(axes: Axes, sweep: Sweep, measure: str, dashes: str = "-", of: str = "") -> None:
    parts, places = sweep.parts, [part["swept"][sweep.key] for part in sweep.parts]
    if not _is_number(parts, sweep.key):
        axes.set_xticks(range(len(places)), short_and_distinct(list(map(str, places)), 16))
        places = list(range(len(places)))
    for at, (_, style) in enumerate(styled(parts[0])):
        figures = [measure_of(part["policies"][at], measure) for part in parts]
        means, reaches = (np.array(list(map(each, figures))) for each in (mean_of, reach_of))
        axes.plot(places, means, ls=dashes, **style | {"label": style["label"] + of})
        axes.fill_between(places, means - reaches, means + reaches, fc=style["color"], alpha=0.2)
    if theory := _theory(parts, measure):
        values, look = theory
        axes.plot(places, values, ls=dashes, **look | {"label": look["label"] + of})
    # From the data, as the limits may be those that an earlier sweep set on these axes.
    top = 1.08 * max(0.01, axes.dataLim.y1)
    axes.set_ylim(-0.03 * top, top)
    axes.set(
        xlabel=wrapped(key_in_words(sweep.key), 56 if len(axes.figure.axes) == 1 else 26),
        ylabel=wrapped(MEASURES[measure].label, 26),
    )
