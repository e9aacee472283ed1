"""One scenario's safety curve: each policy's conflicts against the distance that is counted."""

import numpy as np
from matplotlib.axes import Axes

from training.evaluation.counted_at import counted_at, metres_counted
from training.evaluation.document import EvaluatedScenario
from training.evaluation.report.key_names import name_in_words
from training.evaluation.report.styles import mean_of, reach_of, styled, wrapped
from uas_env.rendering.for_print import COLUMN, NORMAL, PrintFigure, axes_or_new, legend_below

_INCHES = COLUMN, 2.6


def safety_figure(part: EvaluatedScenario) -> PrintFigure:
    figure = PrintFigure(_INCHES)
    plot_safety_curve(figure.add_subplot(), part)
    return figure


def plot_safety_curve(ax: Axes | None, part: EvaluatedScenario) -> Axes:
    axes, keys = axes_or_new(ax, _INCHES), part["scenario"]
    for policy, style in styled(part):
        points = policy["safety_curve"]
        metres = [each["metres"] for each in points]
        means, reaches = (np.array(list(map(each, points))) for each in (mean_of, reach_of))
        axes.plot(metres, means, **style)
        axes.fill_between(metres, means - reaches, means + reaches, fc=style["color"], alpha=0.15)
    within, between = metres_counted(keys)
    for at, flown in enumerate({within, between} if keys.get("routes") else {within}):
        label = None if at else "separation flown"
        axes.axvline(flown, c="black", ls="--", lw=1, zorder=1, label=label)
    top = max(axes.get_ylim()[1], 1)
    axes.set(xlabel="distance counted (m)", ylabel="conflicts per 1,000 flights")
    axes.set(xlim=(0, None), ylim=(-0.04 * top, top))
    lines = name_in_words(part["name"], part["swept"]), f"flown at {counted_at(keys)}"
    axes.set_title("\n".join(wrapped(line, 46) for line in lines), size=NORMAL)
    axes.spines[["top", "right"]].set_visible(False)
    legend_below(axes)
    return axes
