"""One run with everything that goes beside it: the estimate, and its files."""

import csv
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from baselines.loading.load import maker_of
from baselines.theory.estimate import Estimate, EstimateDocument, best_estimate
from training.evaluation.output import replacing
from training.evaluation.trajectories import Trajectories
from training.running.episodes import Watcher, cautions_caught, film, fly, require_agents
from training.running.prepared import REFERENCE
from training.running.workers import OnProgress
from uas_env import Result, Scenario
from uas_env.encounters import COLUMNS, Encounters
from uas_env.files import inert, refuse_overwrite, write_csv, write_json, write_text
from uas_env.measures import ZONE_MEASURES
from uas_env.seeds import checked_seed
from uas_env.watching import FlightCounter

FILES = ("result.json", "scenario.toml", "zones.csv", "encounters.csv", "spread.png", "flight.gif")
TRAJECTORIES = "trajectories.csv"


@dataclass(frozen=True)
class Output:
    folder: Path
    overwrite: bool
    trajectories: bool
    frames: int
    animate_from: int


@dataclass(frozen=True)
class SingleRun:
    """An episode under the policy of that name, and the estimate for the rules."""

    policy: str
    result: Result

    @cached_property
    def estimate(self) -> Estimate:
        return best_estimate(self.result.scenario)

    def to_dict(self) -> dict[str, object]:
        """The document of `uas-env run`."""
        document = self.result.to_dict()
        routes = zip(document["routes"], self.result.routes.values(), strict=True)
        return {
            **document,
            "routes": [{**route, **_percentile(own)} for route, own in routes],
            "policy": self.policy,
            **_percentile(self.result),
            "estimate": _without_repeats(self.estimate.to_dict()),
        }

    def zone_rows(self) -> list[dict[str, object]]:
        return [
            {**measured}
            | {f"estimated_{key}": value for key, value in theory.items() if key in ZONE_MEASURES}
            for measured, theory in zip(
                self.result.zone_rows(), self.estimate.zone_rows(), strict=True
            )
        ]


def _percentile(result: Result) -> dict[str, float | None]:
    return {"delay_p95": result.delay_percentile(95) if result.flights else None}


def _without_repeats(predicted: EstimateDocument) -> dict[str, object]:
    repeated = ("format_version", "version", "scenario")
    own = {key: value for key, value in predicted.items() if key not in repeated}
    return own | {"routes": [_without_repeats(route) for route in predicted["routes"]]}


def run_and_save(
    scenario: Scenario,
    policy: str,
    seed: int,
    output: Output | None,
    on_progress: OnProgress,
    mask_asked: bool = False,
) -> SingleRun:
    """What `uas-env run` does. `on_progress` is told the flights done, and those in all."""
    seed = checked_seed(seed)
    with maker_of(policy) as make:
        name = make(seed).name
    if policy != REFERENCE:
        require_agents(scenario)
    watchers: list[Watcher] = [FlightCounter(scenario, on_progress)]
    if output is None:
        return SingleRun(name, fly(scenario, policy, seed, watchers, mask_asked))

    from uas_env.rendering.frames import save_animation  # Matplotlib is slow to import.
    from uas_env.rendering.heat_map import save_heat_map

    files = [output.folder / each for each in (*FILES, TRAJECTORIES)]
    refuse_overwrite(files, output.overwrite)
    with replacing(output.folder, files) as draft:
        with ExitStack() as stack:
            if output.trajectories:
                path = draft / TRAJECTORIES
                file = stack.enter_context(path.open("w", newline="", encoding="utf-8"))
                watchers.append(Trajectories(file, scenario))
            encounters = Encounters()
            result = fly(scenario, policy, seed, [*watchers, encounters], mask_asked)
        run, title = SingleRun(name, result), f"{scenario.name}, {name}"
        write_json(draft / "result.json", run.to_dict())
        write_text(draft / "scenario.toml", scenario.to_toml())
        write_csv(draft / "zones.csv", run.zone_rows())
        _write_log(draft / "encounters.csv", encounters)
        places = np.reshape([(each.east, each.north) for each in encounters.log], (-1, 2))
        save_heat_map(draft / "spread.png", result, title, places, "conflict")
        with cautions_caught():  # They have been shown.
            snapshots = film(scenario, policy, seed, output.frames, output.animate_from, mask_asked)
        save_animation(draft / "flight.gif", scenario, snapshots, title)
    return run


def _write_log(path: Path, encounters: Encounters) -> None:
    """Unlike `write_csv`, it writes the header even if there is no row."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows(map(inert, row.values()) for row in encounters.rows())
