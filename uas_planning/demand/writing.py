"""A copy of a scenario whose demand is that of a log."""

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from uas_env.errors import ScenarioWarning
from uas_env.files import refuse_overwrite, write_text
from uas_env.scenarios.loading import (
    ScenarioSource,
    folder_of,
    load_scenario,
    vary,
    with_paths_from,
)
from uas_planning.demand.converting import Figures, as_demand
from uas_planning.demand.hints import Hints
from uas_planning.demand.reading import Reading, read_requests
from uas_planning.tables.table import open_table


@dataclass(frozen=True)
class Report:
    """How a log was read, what it came to, and what had to be assumed."""

    reading: Reading
    figures: Figures
    assumed: list[str]

    def to_dict(self) -> dict[str, object]:
        return {**asdict(self.figures), **asdict(self.reading), "assumed": self.assumed}


def write_demand(
    file: Path,
    output: Path,
    scenario: ScenarioSource = "corridor",
    hints: Hints | None = None,
    *,
    peak: float | None = None,
    period: float | None = None,
    overrides: Mapping[str, object] | None = None,
    overwrite: bool = False,
) -> Report:
    """Write a copy of a scenario with the demand of a log, and warn of each assumption.

    Args:
        file: a table of request times, or of counts for periods.
        output: the scenario file to write.
        scenario: the scenario to copy.
        hints: how to read the log, and which rows to keep.
        peak: the λ to which the busiest period is scaled.
        period: the seconds by which requests or counts are added up.
        overrides: keys of the scenario to replace.
        overwrite: whether `output` may be replaced.
    """
    refuse_overwrite([output], overwrite)
    hints, overrides = hints or Hints(), dict(overrides or {})
    base = vary(scenario, **overrides)
    with open_table(file, hints) as table:
        requests, reading = read_requests(table, hints)
        keys, figures = as_demand(requests, base, peak, period, table.notes)
    for note in table.notes:
        warnings.warn(f"{file}: {note}", ScenarioWarning, stacklevel=2)
    base = with_paths_from(output.parent, base, folder_of(scenario))
    keys |= {
        "name": output.stem,
        "description": f"{base.name[:200]}, with the demand of {file.name}.",
    }
    write_text(output, load_scenario(base, **keys | overrides).to_toml())
    return Report(reading, figures, table.notes)
