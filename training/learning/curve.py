"""The learning curve."""

from pathlib import Path

from matplotlib.figure import Figure

from training.learning.checkpoints import Progress
from uas_env.rendering import drawing, shapes


def save_curve(path: Path, progress: Progress) -> None:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.add_subplot()
    for key, sign, label, style in (
        ("rollout/ep_rew_mean", -1, "training, exploring", {"lw": 0.7, "alpha": 0.35}),
        ("validation/cost", 1, "validation", {"marker": "o", "ms": 3}),
    ):
        points = [
            ((row["choices"] or 0) / 1e6, sign * value)
            for row in progress.log
            if (value := row.get(key)) is not None
        ]
        axes.plot(*zip(*points, strict=True), color=shapes.OURS, label=label, **style)
    axes.axhline(progress.rules_cost, color="black", ls="--", lw=1, label="the rules, validation")
    trained_on = ", ".join(each.name for each in progress.plan.scenarios) or "random scenarios"
    axes.set(xlabel="choices (millions)", ylabel="cost per flight")
    axes.set(title=drawing.literal(trained_on), xlim=(0, progress.plan.choices / 1e6 * 1.02))
    axes.legend(frameon=False)
    figure.savefig(path, dpi=150)
