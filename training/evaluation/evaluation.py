"""What `evaluate` returns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from training.evaluation.document import EvaluatedScenario
from training.evaluation.summary import EvaluationNote
from training.evaluation.tables import headline_note, headline_table, ranking_of, tidy_rows
from training.running.prepared import REFERENCE
from uas_env import InputError, __version__
from uas_env.display import as_html, frame_of
from uas_env.errors import suggestion
from uas_env.measures import MEASURES

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

FORMAT_VERSION = 1
_SCENARIOS_PRINTED = 8
_CURVE = "safety_curve"


class Evaluation(dict[str, Any]):
    """The content of `evaluation.json`, which docs/reference/evaluation.md describes."""

    _notes: Mapping[str, Sequence[EvaluationNote]] = {}

    @classmethod
    def of(
        cls, seeds: range, summaries: Sequence[tuple[EvaluatedScenario, list[EvaluationNote]]]
    ) -> Self:
        evaluation = cls(
            format_version=FORMAT_VERSION,
            version=__version__,
            seeds=list(seeds),
            reference=REFERENCE,
            scenarios=[part for part, _ in summaries],
        )
        evaluation._notes = {part["name"]: notes for part, notes in summaries}
        return evaluation

    @property
    def scenarios(self) -> list[EvaluatedScenario]:
        return self["scenarios"]

    def cautions_of(self, part: EvaluatedScenario) -> list[str]:
        """The notes that bear on the headline figures. A stored note has no kind, and may."""
        notes = self._notes.get(part["name"], map(EvaluationNote, part["notes"]))
        return [note.text for note in notes if note.kind == "caution"]

    def __repr__(self) -> str:
        parts = self.scenarios
        lines = [f"{part['name']}: {ranking_of(part)}" for part in parts[:_SCENARIOS_PRINTED]]
        if more := len(parts[_SCENARIOS_PRINTED:]):
            lines.append(f"and {more:,} more scenarios")
        return "\n  ".join([f"<{self._title()}", *lines]) + ">"

    def _repr_html_(self) -> str:
        title = f"{self._title()}, with 95% intervals. {headline_note(self.scenarios)}"
        return as_html(title, *headline_table(self.scenarios))

    def _title(self) -> str:
        policies = ", ".join(each["policy"] for each in self.scenarios[0]["policies"])
        return f"Evaluation of {policies} on {len(self['seeds'])} seeds"

    def to_frame(self) -> "pandas.DataFrame":
        """The rows of `evaluation.csv`."""
        return frame_of(tidy_rows(self.scenarios))

    def plot(
        self, ax: "Axes | None" = None, measure: str = "cost", scenario: str | None = None
    ) -> "Axes":
        """Draw one measure with its intervals: as bars, or as curves against the swept key.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
            measure: its name in `evaluation.csv`, such as "conflicts", "delay" or "band_width";
                or "safety_curve", for each policy's conflicts against distance.
            scenario: the name of one to draw alone. A safety curve is of one scenario, so it
                needs this if there are several.
        """
        # Matplotlib is slow to import.
        from training.evaluation.report.comparison import plot_measure
        from training.evaluation.report.safety_curve import plot_safety_curve

        if measure not in (known := [*MEASURES, _CURVE]):
            raise InputError(f"`measure`: there is no {measure!r}; {suggestion(measure, known)}")
        parts = [part for part in self.scenarios if scenario in (None, part["name"])]
        if not parts:
            names = [part["name"] for part in self.scenarios]
            raise InputError(
                f"`scenario`: there is no {scenario!r}; {suggestion(str(scenario), names)}"
            )
        if measure != _CURVE:
            return plot_measure(ax, parts, measure)
        if _CURVE not in parts[0]["policies"][0]:
            raise InputError("this evaluation was stored without safety curves; evaluate it again")
        if len(parts) > 1:
            raise InputError(
                f"a safety curve is of one scenario, and there are {len(parts):,}; "
                f"name one, as in scenario={parts[0]['name']!r}"
            )
        return plot_safety_curve(ax, parts[0])
