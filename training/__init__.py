"""Training, evaluation, reports and the paper's experiments. The names in `__all__` are public."""

# ruff: noqa: E402
from typing import TYPE_CHECKING

from uas_env.name_clashes import refuse_hidden

refuse_hidden(["baselines"])

from training.benchmarking.run import benchmark
from training.benchmarking.scores import Benchmark
from training.evaluation.evaluate import evaluate
from training.learning.random_scenarios import random_scenarios, random_skies
from training.learning.train import train
from training.paper.reproduce import reproduce
from training.running.episodes import encounters, run

__all__ = [
    "Benchmark",
    "benchmark",
    "encounters",
    "evaluate",
    "plan",
    "random_scenarios",
    "random_skies",
    "reproduce",
    "run",
    "train",
]

if TYPE_CHECKING:
    from uas_planning import plan
else:

    def __getattr__(name: str) -> object:
        # `uas_planning` stands on this package, so its `plan` is fetched only when asked for.
        if name != "plan":
            raise AttributeError(f"module 'training' has no attribute {name!r}")
        from uas_planning import plan

        return plan
