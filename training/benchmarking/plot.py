"""The scores as a picture."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from training.benchmarking.scores import MethodScore, conditions_in_words
from training.evaluation.report.styles import as_bytes, label_bar, legend_beside, styles
from uas_env.display import axes_or_new


def _inches_for(methods: int) -> tuple[float, float]:
    return 8.5, 0.9 + 0.85 * (methods + 1)


def chart_of(methods: Mapping[str, MethodScore], kind: str) -> bytes:
    figure = Figure(_inches_for(len(methods)), layout="constrained")
    draw_scores(figure.add_subplot(), methods)
    return as_bytes(figure, kind)


def draw_scores(ax: Axes | None, methods: Mapping[str, MethodScore]) -> Axes:
    axes = axes_or_new(ax, _inches_for(len(methods)))
    pitch, tracks = len(methods) + 1, list(next(iter(methods.values())).tracks)
    for place, (method, style) in enumerate(zip(methods.values(), styles([*methods]), strict=True)):
        own, places = list(method.tracks.values()), np.arange(len(tracks)) * pitch + place
        label = f"{style['label']}\n({conditions_in_words(method)})"
        axes.barh(places, [each.score for each in own], 0.9, color=style["color"], label=label)
        axes.hlines(places, [each.low for each in own], [each.high for each in own], color="black")
        for at, each in zip(places, own, strict=True):
            text = f"{each.score:z.2f}" + f", {each.failed} failed" * bool(each.failed)
            label_bar(axes, text, (max(each.high, each.score, 0), float(at)))
    axes.axvline(0, color="black", lw=0.8)
    axes.axvline(1, color="black", lw=0.8, ls=":")
    axes.set_yticks(np.arange(len(tracks)) * pitch + pitch / 2 - 1, tracks)
    axes.set(xlabel="score: 0 is the rules, and 1 the bound", ylim=(len(tracks) * pitch - 1, -1))
    axes.spines[["top", "right"]].set_visible(False)
    legend_beside(axes)
    return axes
