"""One scenario's safety curve: each policy's conflicts against the distance that is counted."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from training.evaluation.counted_at import counted_at, metres_counted
from training.evaluation.document import EvaluatedScenario
from training.evaluation.report.styles import legend_beside, mean_of, reach_of, short, styled
from uas_env.display import axes_or_new


def safety_figure(part: EvaluatedScenario) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    plot_safety_curve(figure.add_subplot(), part)
    return figure


def plot_safety_curve(ax: Axes | None, part: EvaluatedScenario) -> Axes:
    axes, keys = axes_or_new(ax, (8, 4.2)), part["scenario"]
    # Each is drawn thinner than the one below it, so that policies which tie all show.
    sizes = np.linspace(0, 1, max(len(part["policies"]), 3))[: len(part["policies"])][::-1]
    for (policy, style), size in zip(styled(part), sizes, strict=True):
        points = policy["safety_curve"]
        metres = [each["metres"] for each in points]
        means, reaches = (np.array(list(map(each, points))) for each in (mean_of, reach_of))
        style.update(lw=1 + 2 * size, ms=3 + 7 * size, mfc="none")
        axes.plot(metres, means, **style)
        axes.fill_between(metres, means - reaches, means + reaches, fc=style["color"], alpha=0.15)
    within, between = metres_counted(keys)
    for at, flown in enumerate({within, between} if keys.get("routes") else {within}):
        label = None if at else "separation flown"
        axes.axvline(flown, c="black", ls="--", lw=1, zorder=1, label=label)
    top = max(axes.get_ylim()[1], 1)
    axes.set(xlabel="distance counted (m)", ylabel="conflicts per 1,000 flights")
    axes.set(xlim=(0, None), ylim=(-0.04 * top, top))
    axes.set_title(f"{short(part['name'], 60)}\nflown at {counted_at(keys)}", size=10)
    axes.spines[["top", "right"]].set_visible(False)
    legend_beside(axes)
    return axes
