"""What the benchmark reports of each method, and that as tables and documents."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from baselines import policy_names
from training.benchmarking.stored import FORMAT_VERSION, benchmark_measures
from training.evaluation.intervals import number_text
from uas_env.display import as_html, frame_of
from uas_env.measures import Measure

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
        return {"format_version": FORMAT_VERSION, **asdict(self, dict_factory=_flattened)}

    def to_frame(self) -> "pandas.DataFrame":
        """The rows of `benchmark.csv`: one for each method and track."""
        return frame_of(tidy_rows(self))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each method's score on each track, with its interval, beside the main baselines'.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
        """
        from training.benchmarking.plot import draw_scores  # Matplotlib is slow to import.

        return draw_scores(ax, compared(self))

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
            **_flattened(each for each in vars(figures).items() if each[0] != "improves_on"),
            **{f"improves_on_{rival}": figures.improves_on.get(rival) for rival in rivals},
            "central": method.central,
        }
        for name, method in benchmark.methods.items()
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
    return {f"uas_env_{benchmark.suite_version}": tasks}
