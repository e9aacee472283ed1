"""What the benchmark reports of each method, and that as tables and documents."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from baselines import policy_names
from training.benchmarking.stored import benchmark_measures, format_for, suites_with_baseline
from training.benchmarking.suite import title_of
from training.evaluation.intervals import number_text
from uas_env.display import as_html, frame_of
from uas_env.errors import InputError, suggestion
from uas_env.measures import Measure

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

OVERALL = "overall"
VALIDATION_OVERALL = "validation overall"
"""Under a name of its own, so that no table or script takes it for the suite's score."""
SCALE = (
    "A score is 0 at the rules' cost and 1 at the bound. "
    "But for suite 2's last track, it is in-distribution for policies that uas-env train makes."
)
CONDITIONS = ("runs", "mask", "central", "failed")
"""What stands beside every score."""
_SHORT_FORMS = {
    "conflicts": ("conflicts", 1),
    "delay": ("delay", 1),
    "band_width": ("spread", 1),
    "crowded_entries": ("past M", 0),
}
"""The heading and the digits in a table, where they are not the measure's own."""


def beside_the_score() -> list[Measure]:
    return [measure for measure in benchmark_measures() if measure.name != "cost"]


@dataclass(frozen=True, kw_only=True)
class TrackScore:
    """A method on one track, or on all. Each run on each scenario counts once.

    After a failure, `worst_ratio` and the measures are None: they would leave it out.

    Attributes:
        score: the interquartile mean of the scores, with its 95% interval from `low` to `high`.
        mean: their plain mean, which every failure lowers.
        cheaper: the share with a lower cost than the rules.
        worst_ratio: the highest ratio of a cost to the rules'.
        failed: how many failed.
        measures: the mean over scenarios of each measure beside the score, such as `conflicts`,
            `delay`, `band_width` and `crowded_entries`. Each is an attribute too, and is None if
            the stored results lack it.
        improves_on: the chance of a lower cost than each baseline, and each other method.
    """

    score: float
    low: float
    high: float
    mean: float
    cheaper: float
    worst_ratio: float | None
    failed: int
    measures: Mapping[str, float | None]
    improves_on: Mapping[str, float]

    def __str__(self) -> str:
        return f"{self.score:z.3f} ({self.low:z.3f} to {self.high:z.3f})"

    def __getattr__(self, name: str) -> float | None:
        if name not in vars(self).get("measures", ()):  # A copy that is being made has none yet.
            raise AttributeError(f"'TrackScore' object has no attribute {name!r}")
        return self.measures[name]

    def cells(self) -> dict[str, str]:
        """Its figures but for the score, as text by heading."""
        cells = {
            "mean": f"{self.mean:z.3f}",
            "cheaper": f"{self.cheaper:.0%}",
            "worst": number_text(self.worst_ratio),
        }
        for measure in beside_the_score():
            heading, digits = _SHORT_FORMS.get(measure.name, (measure.label, measure.digits))
            cells[heading] = number_text(self.measures[measure.name], digits)
        return cells


def _flattened(fields: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """In documents and rows, each of a track's `measures` stands under its own name."""
    flat: dict[str, Any] = {}
    for name, value in fields:
        flat |= value if name == "measures" else {name: value}
    return flat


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
        tracks: its figures by track, and last under "overall" or "validation overall". A partial
            result has only its tracks.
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
        """Its figures over all tracks, which a partial result does not have."""
        if (name := overall_in(self)) is None:
            raise InputError("a partial result has no overall score; read each of its `tracks`")
        return self.tracks[name]


def overall_in(method: MethodScore) -> str | None:
    return next((name for name in (OVERALL, VALIDATION_OVERALL) if name in method.tracks), None)


def headlines(method: MethodScore) -> list[str]:
    """The tracks that sum a method up: the overall one, or else each that was flown."""
    return [name] if (name := overall_in(method)) else list(method.tracks)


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
    """The scores of some methods, and of the shipped baselines, each by name.

    Attributes:
        validation: whether they are from the validation suite.
        only_tracks: the tracks of a partial result; empty if all were flown.
        compared_with: the baselines that were asked for, if any, for its tables and its chart.
    """

    suite_version: int
    suite_digest: str
    validation: bool = False
    only_tracks: tuple[str, ...] = ()
    compared_with: tuple[str, ...] | None = None
    methods: Mapping[str, MethodScore]
    baselines: Mapping[str, MethodScore]

    def __repr__(self) -> str:
        def scores(method: MethodScore) -> str:
            tracks = [f"{track} {method.tracks[track]}" for track in self.only_tracks]
            return ", ".join(tracks) or str(method.overall)

        parts = [
            f"{name} {scores(each)}, {conditions_in_words(each)}"
            for name, each in self.methods.items()
        ]
        return f"<Benchmark, {suite_of(self)}: {'; '.join(parts)}>"

    def to_dict(self) -> dict[str, Any]:
        """The document that `uas-env benchmark --json` prints."""
        version = format_for(self.validation, self.only_tracks)
        return {"format_version": version, **asdict(self, dict_factory=_flattened)}

    def to_frame(self, baselines: str | Sequence[str] | None = None) -> "pandas.DataFrame":
        """The rows of `benchmark.csv`: one for each method and track.

        Args:
            baselines: the names of stored baselines to add rows for, or "all". By default, those
                that `benchmark` was given.
        """
        return frame_of(tidy_rows(self, baselines))

    def plot(
        self, ax: "Axes | None" = None, baselines: str | Sequence[str] | None = None
    ) -> "Axes":
        """Draw each method's score on each track, with its interval, beside the baselines'.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
            baselines: the names of stored baselines to draw, or "all". By default, those that
                `benchmark` was given, or else the built-in policies.
        """
        from training.benchmarking.plot import draw_scores  # Matplotlib is slow to import.

        return draw_scores(ax, self, baselines)

    def _repr_html_(self) -> str:
        return as_html(caveat_of(self) or f"Scores on {suite_of(self)}", *score_table(self))


def suite_of(benchmark: Benchmark) -> str:
    return title_of(benchmark.suite_version, benchmark.validation, benchmark.only_tracks)


def caveat_of(benchmark: Benchmark) -> str:
    """Empty for a full result on the test suite."""
    is_marked = benchmark.validation or bool(benchmark.only_tracks)
    return f"Scores on {suite_of(benchmark)}; not the benchmark's score" * is_marked


def named_baselines(asked: str | Sequence[str], stored: Collection[str]) -> tuple[str, ...]:
    names = [asked] if isinstance(asked, str) else list(asked)
    for name in names:
        if name in (*stored, "all"):
            continue
        if suites := suites_with_baseline(name):
            raise InputError(
                f"`baselines`: '{name}' is stored only for {' and '.join(suites)}, as its weights "
                f"are not shipped; choose from {', '.join(stored)}"
            )
        hint = suggestion(str(name), [*stored, "all"])
        raise InputError(f"`baselines`: there is no {name!r}; {hint}")
    return tuple(stored if "all" in names else dict.fromkeys(names))


def compared(
    benchmark: Benchmark, asked: str | Sequence[str] | None = None, built_in: bool = True
) -> dict[str, MethodScore]:
    """The baselines, from the lowest score up, and then the methods that were scored.

    Args:
        built_in: if none were asked for, take the built-in policies that differ from the rules.
    """
    stored = benchmark.baselines
    if (asked := benchmark.compared_with if asked is None else asked) is None:
        asked = [name for name in policy_names() if built_in and name in stored and name != "rules"]
    rivals = {}
    for name in sorted(named_baselines(asked, stored), key=lambda name: rank_of(stored[name])):
        label = name
        while label in benchmark.methods:
            label += " (baseline)"
        rivals[label] = stored[name]
    return rivals | dict(benchmark.methods)


def rank_of(method: MethodScore) -> float:
    return sum(method.tracks[track].score for track in headlines(method))


def score_table(benchmark: Benchmark) -> tuple[list[str], list[list[str]]]:
    """Its columns and rows. The overall score has its interval, or else each track has."""
    methods = compared(benchmark)
    first = next(iter(methods.values()))
    in_full = headlines(first)
    rows = [
        [name, *conditions_of(each)]
        + [
            str(own) if track in in_full else f"{own.score:z.3f}"
            for track, own in each.tracks.items()
        ]
        for name, each in methods.items()
    ]
    tracks = [track + " (95% interval)" * (track in in_full) for track in first.tracks]
    return ["method", *CONDITIONS, *tracks], rows


def tidy_rows(
    benchmark: Benchmark, baselines: str | Sequence[str] | None = None
) -> list[dict[str, Any]]:
    rivals = {**benchmark.baselines, **benchmark.methods}
    return [
        {
            "suite_version": benchmark.suite_version,
            "method": name,
            "runs": len(method.policies),
            "mask": " and ".join(method.masks),
            "track": track,
            **_flattened(each for each in vars(figures).items() if each[0] != "improves_on"),
            **{f"improves_on_{rival}": figures.improves_on.get(rival) for rival in rivals},
            "central": method.central,
            "validation": benchmark.validation,
            "partial": bool(benchmark.only_tracks),
            "baseline": name not in benchmark.methods,
        }
        for name, method in compared(benchmark, baselines, built_in=False).items()
        for track, figures in method.tracks.items()
    ]


def for_marl_eval(benchmark: Benchmark) -> dict[str, object]:
    """In the layout that marl-eval reads: environment, task, algorithm, run, step, metric."""
    tasks: dict[str, dict[str, dict[str, object]]] = {}
    for name, method in benchmark.methods.items():
        for task, scores in method.scores.items():
            # It needs a step before the final figures. We see only the finished policy.
            tasks.setdefault(task, {})[name] = {
                f"run_{number}": {
                    "step_1": {"step_count": 0, "score": [score]},
                    "absolute_metrics": {"score": [score]},
                }
                for number, score in enumerate(scores, 1)
            }
    # marl-eval pools files by the environment's name, so each kind of result has its own.
    words = [f"uas_env_{benchmark.suite_version}", *["validation"] * benchmark.validation]
    words += ["partial", *benchmark.only_tracks] * bool(benchmark.only_tracks)
    return {"_".join(words).replace(" ", "_"): tasks}
