"""The scores as a picture: a row for each method, so that no tie can hide one."""

from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from training.benchmarking.scores import (
    Benchmark,
    MethodScore,
    caveat_of,
    compared,
    conditions_in_words,
    headlines,
    overall_in,
    suite_of,
)
from training.evaluation.report.styles import as_bytes, short_and_distinct, styles
from uas_env.rendering.for_print import (
    COLUMN,
    NORMAL,
    SMALL,
    PrintFigure,
    axes_or_new,
    legend_below,
)

_BASELINE, _PICKED_OUT = "#E4E4E4", "#FFE9A8"
_BAR = 0.84
"""Its share of a row."""


def _inches_for(methods: Mapping[str, MethodScore]) -> tuple[float, float]:
    lines = max(len(headlines(each)) for each in methods.values())
    return COLUMN, 0.9 + max(0.42, 0.14 * lines) * len(methods)


def chart_of(benchmark: Benchmark, kind: str) -> bytes:
    figure = PrintFigure(_inches_for(compared(benchmark)))
    draw_scores(figure.add_subplot(), benchmark)
    return as_bytes(figure, kind)


def draw_scores(
    ax: Axes | None, benchmark: Benchmark, baselines: str | Sequence[str] | None = None
) -> Axes:
    methods = compared(benchmark, baselines)
    axes, first = axes_or_new(ax, _inches_for(methods)), next(iter(methods.values()))
    is_own, overall = [name in benchmark.methods for name in methods], overall_in(first)
    tracks = [track for track in first.tracks if track != overall]
    entries = _draw_tracks(axes, list(methods.values()), tracks)
    if overall:
        entries += _draw_overall(axes, list(methods.values()), is_own, overall)
    for row, method in enumerate(methods.values()):
        shown = headlines(method)
        for track, place in zip(shown, row + _places(len(shown)), strict=True):
            text, weight = f"{method.tracks[track].score:z.3f}", "bold" if is_own[row] else "normal"
            beside = axes.get_yaxis_transform()
            axes.text(1.02, place, text, transform=beside, va="center", size=SMALL, weight=weight)
    axes.text(1.02, 1, "score", transform=axes.transAxes, va="bottom", size=SMALL)
    _name_rows(axes, methods, is_own)
    for row in range(1, len(methods)):
        axes.axhline(row - 0.5, color=_BASELINE, lw=0.5, zorder=0)
    axes.use_sticky_edges = False  # Else the bars' foot would cut the markers at 0 in half.
    axes.axvline(0, color="black", lw=0.8)
    axes.axvline(1, color="black", lw=0.8, ls=":")
    axes.set(xlabel="score (rules 0, bound 1)", ylim=(len(methods) - 0.5, -0.5))
    title = caveat_of(benchmark) or f"Scores on {suite_of(benchmark)}"
    axes.set_title("\n".join(fill(line, 32) for line in title.split("; ")), size=NORMAL)
    axes.spines[["top", "right", "left"]].set_visible(False)
    legend_below(axes, entries)
    return axes


def _places(count: int) -> np.ndarray:
    """Evenly within a row, from its middle."""
    return _BAR * ((np.arange(count) + 0.5) / count - 0.5)


def _draw_tracks(axes: Axes, methods: list[MethodScore], tracks: list[str]) -> list[Artist]:
    entries: list[Artist] = []
    for track, style, place in zip(tracks, styles(tracks), _places(len(tracks)), strict=True):
        own, rows = [each.tracks[track] for each in methods], np.arange(len(methods)) + place
        lows, highs = [each.low for each in own], [each.high for each in own]
        axes.hlines(rows, lows, highs, color=style["color"], lw=0.8, zorder=3)
        style |= {"ls": "", "ms": 2.5, "mfc": style["color"], "zorder": 3}
        entries += axes.plot([each.score for each in own], rows, **style)
    return entries


def _draw_overall(
    axes: Axes, methods: list[MethodScore], is_own: list[bool], name: str
) -> list[Artist]:
    rows, own = range(len(methods)), [each.overall for each in methods]
    colours = [_PICKED_OUT if each else _BASELINE for each in is_own]
    axes.barh(rows, [each.score for each in own], _BAR, color=colours)
    widths = [each.high - each.low for each in own]
    axes.barh(rows, widths, _BAR, [each.low for each in own], color="black", alpha=0.25, lw=0)
    keys = [
        Patch(fc=_PICKED_OUT, label=name),
        Patch(fc="black", alpha=0.25, label="its 95% interval"),
    ]
    return [*keys, *[Patch(fc=_BASELINE, label=f"{name}, of a baseline")] * (not all(is_own))]


def _name_rows(axes: Axes, methods: Mapping[str, MethodScore], is_own: list[bool]) -> None:
    """Each name has the method's conditions under it."""
    names = [f"{name}\n" for name in short_and_distinct(list(methods), 22)]
    axes.set_yticks(range(len(methods)), names)
    axes.tick_params("y", length=0)
    labels = zip(axes.get_yticklabels(), methods.values(), is_own, strict=True)
    for row, (label, method, picked_out) in enumerate(labels):
        label.set_fontweight("bold" if picked_out else "normal")
        words = fill(conditions_in_words(method), 24)
        place: dict[str, Any] = {
            "xycoords": axes.get_yaxis_transform(),
            "textcoords": "offset points",
        }
        axes.annotate(words, (0, row), (-3.5, -1), ha="right", va="top", size=6, **place)
