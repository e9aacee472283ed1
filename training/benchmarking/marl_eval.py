"""Scores in the layout that marl-eval reads: environment, task, algorithm, run, step, metric."""

from typing import Any

from training.benchmarking.scoring import Benchmark


def for_marl_eval(benchmark: Benchmark) -> dict[str, Any]:
    tasks: dict[str, dict[str, Any]] = {}
    for name, method in benchmark.methods.items():
        for task, scores in method.scores.items():
            runs = {f"run_{number}": _run(score) for number, score in enumerate(scores, 1)}
            tasks.setdefault(task, {})[name] = runs
    return {f"uas_env_{benchmark.suite_version}": tasks}


def _run(score: float) -> dict[str, Any]:
    """marl-eval needs a step before the final figures. We see only the finished policy."""
    metrics = {"score": [score]}
    return {"step_1": {"step_count": 0, **metrics}, "absolute_metrics": metrics}
