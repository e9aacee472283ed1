"""What a training run keeps in its folder, and how those files are kept up to date."""

import shutil
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypedDict

from training.learning.checkpoints import TrainingProgress
from uas_env.files import whole_file, write_csv

BEST = "best.safetensors"
LAST = "last.safetensors"
CHECKPOINT = "checkpoint.safetensors"
LOG = "progress.csv"
CURVE = "learning_curve.png"
TENSORBOARD = "tensorboard"

NETWORKS = (CHECKPOINT, BEST, LAST)
FILES = (*NETWORKS, LOG, CURVE)


class TrainingSummary(TypedDict):
    weights: str
    budget: int
    rules_cost: float
    choices: int
    seconds: float
    best_cost: float | None


class RunFolder:
    """Windows lets nothing replace a file that is open in a spreadsheet. A run outlasts that."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._behind: set[str] = set()

    def clear(self) -> None:
        """Remove an earlier run. The first save replaces its log and curve, which may be open."""
        if (self.path / CHECKPOINT).exists():
            shutil.rmtree(self.path / TENSORBOARD, ignore_errors=True)
        for name in NETWORKS:
            (self.path / name).unlink(missing_ok=True)

    def summary(self, now: TrainingProgress) -> TrainingSummary:
        return TrainingSummary(
            weights=str(self.path / BEST),
            budget=now.plan.choices,
            rules_cost=now.rules_cost,
            choices=now.choices,
            seconds=now.seconds,
            best_cost=now.best_cost,
        )

    def update(self, name: str, write: Callable[..., None], *content: object) -> bool:
        """Whether `write(path, *content)` worked. If not, there is a warning, the first time."""
        # A full disk should stop a run that cannot keep its networks, but no view of it should.
        passing = PermissionError if name in NETWORKS else OSError
        try:
            write(self.path / name, *content)
        except passing as error:
            if name not in self._behind:
                self._behind.add(name)
                warnings.warn(
                    f"{self.path / name} cannot be replaced ({error.strerror}); is it open in "
                    "another program? Training goes on, and writes it once it is free",
                    stacklevel=2,
                )
            return False
        self._behind.discard(name)
        return True

    def warn_of_stale_files(self) -> None:
        for name in sorted(self._behind):
            remedy = "" if name == BEST else "; close it, and pass `resume=True` to catch up"
            warnings.warn(f"{self.path / name} is left out of date{remedy}", stacklevel=2)


def save_log(path: Path, progress: TrainingProgress) -> None:
    columns = dict.fromkeys(key for row in progress.log for key in row)
    write_csv(path, [columns | row for row in progress.log])


def save_curve(path: Path, progress: TrainingProgress) -> None:
    from matplotlib.figure import Figure  # It is slow to import.

    from uas_env.rendering import drawing, shapes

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
    with whole_file(path) as draft:
        figure.savefig(draft, dpi=150)
