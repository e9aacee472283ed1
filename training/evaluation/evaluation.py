"""What `evaluate` returns."""

from typing import TYPE_CHECKING, Any

from training.evaluation.summary import tidy_rows
from training.evaluation.tables import COLUMNS, headline_rows, standing_of
from uas_env import InputError
from uas_env.display import as_html, frame_of
from uas_env.errors import suggestion
from uas_env.measures import MEASURES

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_SCENARIOS_PRINTED = 8


class Evaluation(dict[str, Any]):
    """The content of `evaluation.json`, which docs/evaluation.md describes."""

    def __repr__(self) -> str:
        parts = self["scenarios"]
        lines = [f"{part['name']}: {standing_of(part)}" for part in parts[:_SCENARIOS_PRINTED]]
        if more := len(parts[_SCENARIOS_PRINTED:]):
            lines.append(f"and {more:,} more scenarios")
        return "\n  ".join([f"<{self._title()}", *lines]) + ">"

    def _repr_html_(self) -> str:
        return as_html(f"{self._title()}, with 95% intervals", COLUMNS, headline_rows(self))

    def _title(self) -> str:
        policies = ", ".join(each["policy"] for each in self["scenarios"][0]["policies"])
        return f"Evaluation of {policies} on {len(self['seeds'])} seeds"

    def to_frame(self) -> "pandas.DataFrame":
        """The rows of `evaluation.csv`."""
        return frame_of(tidy_rows(self))

    def plot(self, ax: "Axes | None" = None, measure: str = "cost") -> "Axes":
        """Draw one measure with its intervals: as bars, or as curves against the swept key.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
            measure: its name in `evaluation.csv`, such as "conflicts", "delay" or "band_width".
        """
        from training.evaluation.report.comparison import (
            plot_measure,  # Matplotlib is slow to import.
        )

        if measure not in MEASURES:
            raise InputError(f"`measure`: there is no {measure!r}; {suggestion(measure, MEASURES)}")
        return plot_measure(ax, self, measure)
