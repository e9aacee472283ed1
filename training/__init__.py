"""Training, evaluation, reports and the paper's experiments. The names in `__all__` are public."""

from training.episodes import run
from training.evaluation.evaluate import evaluate
from training.learning.random_scenarios import random_scenarios
from training.learning.train import train
from training.paper.reproduce import reproduce
from training.planning.plan import plan

__all__ = ["evaluate", "plan", "random_scenarios", "reproduce", "run", "train"]
