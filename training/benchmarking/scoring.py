"""What the benchmark reports of each method, worked out from raw results alone."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines import policy_names
from training.benchmarking import statistics
from training.benchmarking.statistics import Array
from training.benchmarking.stored import BESIDE_THE_SCORE, FORMAT_VERSION, Methods, Run
from training.benchmarking.suite import Suite
from uas_env.display import as_html, axes_or_new, frame_of
from uas_env.errors import PolicyWarning

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

OVERALL = "overall"
SCALE = (
    "A score is 0 at the rules' cost and 1 at the bound. "
    "It is in-distribution for policies that uas-env train makes."
)
CONDITIONS = ("runs", "mask", "central", "failed")
"""What stands beside every score."""


@dataclass(frozen=True, kw_only=True)
class TrackScore:
    """A method on one track, or on all. Each run on each scenario counts once.

    After a failure, `worst_ratio` and the four measures are None: they would leave it out.

    Attributes:
        score: the interquartile mean of the scores, with its 95% interval from `low` to `high`.
        mean: their plain mean, which every failure lowers.
        cheaper: the share with a lower cost than the rules.
        worst_ratio: the highest ratio of a cost to the rules'.
        failed: how many failed.
        conflicts: for each 1,000 flights, as a mean over scenarios, like the next three.
        delay: in slots.
        band_width: the spread: how many streams hold 99% of the flight time.
        crowded_entries: entries past M, for each 1,000 flights.
        improves_on: the chance of a lower cost than each baseline, and each other method.
    """

    score: float
    low: float
    high: float
    mean: float
    cheaper: float
    worst_ratio: float | None
    failed: int
    conflicts: float | None
    delay: float | None
    band_width: float | None
    crowded_entries: float | None
    improves_on: Mapping[str, float]

    def __str__(self) -> str:
        return f"{self.score:z.3f} ({self.low:z.3f} to {self.high:z.3f})"


@dataclass(frozen=True)
class Failure:
    """A scenario on which a policy failed, and the cause."""

    policy: str
    scenario: str
    cause: str


@dataclass(frozen=True, kw_only=True)
class MethodScore:
    """One method.

    Attributes:
        policies: the name of each run, such as one for each training seed.
        masks: those that it flew under.
        central: whether any run saw more than each UAS could know; None if that was not stored.
        cautions: how its runs were not flown as they were made to be.
        tracks: its figures by track, and last under "overall".
        scores: by scenario, the score of each run.
    """

    policies: tuple[str, ...]
    masks: tuple[str, ...]
    central: bool | None = None
    cautions: tuple[str, ...] = field(default=(), repr=False)
    tracks: Mapping[str, TrackScore] = field(repr=False)
    scores: Mapping[str, tuple[float, ...]] = field(repr=False)
    failures: tuple[Failure, ...] = field(repr=False)

    @property
    def overall(self) -> TrackScore:
        return self.tracks[OVERALL]


def conditions_of(method: MethodScore) -> list[str]:
    """One for each of `CONDITIONS`."""
    central = {True: "yes", False: "no", None: "unknown"}[method.central]
    return [str(len(method.policies)), _masks(method), central, str(len(method.failures))]


def conditions_in_words(method: MethodScore) -> str:
    kinds = {True: "central", False: "not central", None: "not known if central"}
    failed = f", {len(method.failures)} failed" * bool(method.failures)
    return f"{_masks(method)} mask, {kinds[method.central]}{failed}"


def _masks(method: MethodScore) -> str:
    return " and ".join(method.masks) or "unknown"


@dataclass(frozen=True, kw_only=True, repr=False)
class Benchmark:
    """The scores of some methods, and of the shipped baselines, each by name."""

    suite_version: int
    suite_digest: str
    methods: Mapping[str, MethodScore]
    baselines: Mapping[str, MethodScore]

    def __repr__(self) -> str:
        parts = [
            f"{name} {each.overall}, {conditions_in_words(each)}"
            for name, each in self.methods.items()
        ]
        return f"<Benchmark, suite {self.suite_version}: {'; '.join(parts)}>"

    def to_dict(self) -> dict[str, Any]:
        """The document that `uas-env benchmark --json` prints."""
        return {"format_version": FORMAT_VERSION, **asdict(self)}

    def to_frame(self) -> "pandas.DataFrame":
        """The rows of `benchmark.csv`: one for each method and track."""
        return frame_of(tidy_rows(self))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each method's score on each track, with its interval, beside the main baselines'.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
        """
        from training.benchmarking.plot import draw_scores, inches_for  # Matplotlib is slow.

        methods = compared(self)
        return draw_scores(axes_or_new(ax, inches_for(len(methods))), methods)

    def _repr_html_(self) -> str:
        return as_html(f"Scores on suite {self.suite_version}", *score_table(self))


def compared(benchmark: Benchmark) -> dict[str, MethodScore]:
    """The built-in policies that differ from the rules, and then the methods that were scored."""
    built_in = [name for name in policy_names() if name in benchmark.baselines and name != "rules"]
    rivals = {
        f"{name} (baseline)" if name in benchmark.methods else name: benchmark.baselines[name]
        for name in sorted(built_in, key=lambda name: benchmark.baselines[name].overall.score)
    }
    return rivals | dict(benchmark.methods)


def score_table(benchmark: Benchmark) -> tuple[list[str], list[list[str]]]:
    """Its columns and rows. The interval is the overall score's."""
    methods = compared(benchmark)
    *tracks, _ = next(iter(methods.values())).tracks
    rows = [
        [name, *conditions_of(each)]
        + [f"{each.tracks[track].score:z.3f}" for track in tracks]
        + [str(each.overall)]
        for name, each in methods.items()
    ]
    return ["method", *CONDITIONS, *tracks, "overall (95% interval)"], rows


def tidy_rows(benchmark: Benchmark) -> list[dict[str, Any]]:
    rivals = {**benchmark.baselines, **benchmark.methods}
    return [
        {
            "suite_version": benchmark.suite_version,
            "method": name,
            "runs": len(method.policies),
            "mask": " and ".join(method.masks),
            "track": track,
            **{key: value for key, value in vars(figures).items() if key != "improves_on"},
            **{f"improves_on_{rival}": figures.improves_on.get(rival) for rival in rivals},
            "central": method.central,
        }
        for name, method in benchmark.methods.items()
        for track, figures in method.tracks.items()
    ]


def scored(methods: Methods, baselines: Methods, suite: Suite) -> Benchmark:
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
    """As `[run, scenario, seed]`, and infinite where a run failed."""
    failed = [math.inf] * len(suite.tasks[0].seeds)
    outcomes = [[run.flown.get(task.name) for task in suite.tasks] for run in runs]
    return np.array([[getattr(each, name) if each else failed for each in row] for row in outcomes])


def _method(runs: Sequence[Run], rivals: Mapping[str, Array], suite: Suite) -> MethodScore:
    rules = np.array([task.rules for task in suite.tasks])
    bound = np.array([task.bound for task in suite.tasks])
    costs = _measure(runs, "cost", suite)
    cost, reference = costs.mean(axis=2), rules.mean(axis=1)
    scores = statistics.scores(cost, reference, bound)
    resampled = statistics.resampled_scores(costs, rules, bound)
    beside = {name: _measure(runs, name, suite) for name in BESIDE_THE_SCORE}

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
            **{name: _known(values[:, tasks].mean()) for name, values in beside.items()},
            improves_on={
                name: statistics.chance_of_improving(cost[:, tasks], other[:, tasks])
                for name, other in rivals.items()
            },
        )

    tracks = suite.tracks | {OVERALL: list(range(len(suite.tasks)))}
    flown = [each for run in runs for each in run.flown.values()]
    central = {run.central for run in runs}
    return MethodScore(
        policies=tuple(run.policy for run in runs),
        masks=tuple(sorted({mask for each in flown for mask in each.masks})),
        central=True if True in central else None if None in central else False,
        cautions=tuple(dict.fromkeys(each for run in runs for each in run.cautions)),
        tracks={track: on(tasks) for track, tasks in tracks.items()},
        scores={task.name: tuple(scores[:, at].tolist()) for at, task in enumerate(suite.tasks)},
        failures=tuple(Failure(run.policy, *each) for run in runs for each in run.failed.items()),
    )


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
