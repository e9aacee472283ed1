"""Scoring methods, from their stored results alone."""

import math
import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from training.benchmarking import statistics
from training.benchmarking.scores import (
    OVERALL,
    VALIDATION_OVERALL,
    Benchmark,
    Failure,
    MethodScore,
    TrackScore,
    beside_the_score,
)
from training.benchmarking.statistics import Array
from training.benchmarking.stored import Methods, Run
from training.benchmarking.suite import Suite
from uas_env.errors import PolicyWarning


def scored(
    methods: Methods, baselines: Methods, suite: Suite, compared_with: tuple[str, ...] | None = None
) -> Benchmark:
    methods = {name: _distinct_runs(name, runs) for name, runs in methods.items()}

    def each_of(group: Methods, rivals: Methods) -> dict[str, MethodScore]:
        costs = {name: _measure(runs, "cost", suite).mean(axis=2) for name, runs in rivals.items()}
        return {
            name: _method(runs, {k: v for k, v in costs.items() if rivals[k] is not runs}, suite)
            for name, runs in group.items()
        }

    return Benchmark(
        suite_version=suite.version,
        suite_digest=suite.digest,
        validation=suite.validation,
        only_tracks=suite.only_tracks,
        compared_with=compared_with,
        methods=each_of(methods, methods | baselines),
        baselines=each_of(baselines, baselines),
    )


def _distinct_runs(method: str, runs: Sequence[Run]) -> list[Run]:
    """Copies of a policy would pass for training seeds that agree.

    Seeds whose weights differ may also end in one way of flying, and then each keeps its share.
    """

    def is_copy(run: Run, other: Run) -> bool:
        may_differ = run.digest and other.digest and run.digest != other.digest
        return bool(run.flown) and run.flown == other.flown and (all_alike or not may_differ)

    all_alike = all(run.flown == runs[0].flown for run in runs)
    kept = [run for at, run in enumerate(runs) if not any(is_copy(run, each) for each in runs[:at])]
    if any(run.flown and run.flown == other.flown for run, other in combinations(runs, 2)):
        warnings.warn(
            f"method '{method}': some of its {len(runs)} runs flew alike in every episode, and it "
            f"is scored as {len(kept)}; if they are the same policy, give it once",
            PolicyWarning,
            stacklevel=4,
        )
    return kept


def _measure(runs: Sequence[Run], name: str, suite: Suite) -> Array:
    """As `[run, scenario, seed]`, and infinite where a run failed or lacks the measure."""
    lacking = [math.inf] * len(suite.tasks[0].seeds)
    found = [{task: each.measures for task, each in run.flown.items()} for run in runs]
    return np.array(
        [[own.get(task.name, {}).get(name, lacking) for task in suite.tasks] for own in found]
    )


def _method(runs: Sequence[Run], rivals: Mapping[str, Array], suite: Suite) -> MethodScore:
    rules = np.array([task.rules for task in suite.tasks])
    bound = np.array([task.bound for task in suite.tasks])
    costs = _measure(runs, "cost", suite)
    cost, reference = costs.mean(axis=2), rules.mean(axis=1)
    scores = statistics.scores(cost, reference, bound)
    resampled = statistics.resampled_scores(costs, rules, bound)
    beside = {each.name: _measure(runs, each.name, suite) for each in beside_the_score()}

    def on(tasks: list[int]) -> TrackScore:
        low, high = statistics.interval_of(scores[:, tasks], resampled[..., tasks])
        return TrackScore(
            score=float(statistics.interquartile_mean(scores[:, tasks].ravel())),
            low=low,
            high=high,
            mean=float(scores[:, tasks].mean()),
            cheaper=float((cost < reference)[:, tasks].mean()),
            worst_ratio=_known((cost / reference)[:, tasks].max()),
            failed=int(np.isinf(cost[:, tasks]).sum()),
            measures={name: _known(values[:, tasks].mean()) for name, values in beside.items()},
            improves_on={
                name: statistics.chance_of_improving(cost[:, tasks], other[:, tasks])
                for name, other in rivals.items()
            },
        )

    tracks, names = suite.tracks, {task.name for task in suite.flown.values()}
    if not suite.only_tracks:
        tracks[VALIDATION_OVERALL if suite.validation else OVERALL] = list(suite.flown)
    flown = [each for run in runs for name, each in run.flown.items() if name in names]
    failed = [Failure(run.policy, *each) for run in runs for each in run.failed.items()]
    central = {run.central for run in runs}
    return MethodScore(
        policies=tuple(run.policy for run in runs),
        masks=tuple(sorted({mask for each in flown for mask in each.masks})),
        central=True if True in central else None if None in central else False,
        cautions=tuple(dict.fromkeys(each for run in runs for each in run.cautions)),
        tracks={track: on(tasks) for track, tasks in tracks.items()},
        scores={task.name: tuple(scores[:, at].tolist()) for at, task in suite.flown.items()},
        failures=tuple(each for each in failed if each.scenario in names),
    )


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
