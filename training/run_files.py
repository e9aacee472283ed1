"""One run with everything that goes beside it: the estimate, and its files."""

import csv
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from baselines.policies.loading import maker_of
from baselines.queuing.estimate import best_estimate
from training.episodes import Watcher, film, fly
from uas_env import Batch, BatchStep, Result, Scenario
from uas_env.files import refuse_overwrite, whole_set, write_csv, write_json, write_text
from uas_env.measures.spread import ZONE_MEASURES
from uas_env.scenarios.placing import placed_grids
from uas_env.seeds import checked_seed

FILES = ("result.json", "scenario.toml", "zones.csv", "spread.png", "flight.gif")
TRAJECTORIES = "trajectories.csv"


@dataclass(frozen=True)
class Output:
    folder: Path
    overwrite: bool
    trajectories: bool
    frames: int
    animate_from: int


def run_and_save(
    scenario: Scenario,
    policy: str,
    seed: int,
    output: Output | None,
    on_finished: Callable[[int], None],
) -> dict[str, Any]:
    """The document of `uas-env run`. `on_finished` is told of flights as they end."""
    seed = checked_seed(seed)
    with maker_of(policy) as make:
        name = make(seed).name
    watchers: list[Watcher] = [lambda _, step: on_finished(len(step.ended))]
    if output is None:
        return _document(fly(scenario, policy, seed, watchers), name)

    from uas_env.rendering.frames import save_animation  # Matplotlib is slow to import.
    from uas_env.rendering.heat_map import save_heat_map

    refuse_overwrite([output.folder / each for each in (*FILES, TRAJECTORIES)], output.overwrite)
    with whole_set(output.folder) as draft:
        with ExitStack() as stack:
            if output.trajectories:
                file = stack.enter_context((draft / TRAJECTORIES).open("w", newline=""))
                watchers.append(_Trajectories(file))
            result = fly(scenario, policy, seed, watchers)
        document, title = _document(result, name), f"{scenario.name}, {name}"
        write_json(draft / "result.json", document)
        write_text(draft / "scenario.toml", scenario.to_toml())
        write_csv(draft / "zones.csv", _zones_with_estimate(document))
        save_heat_map(draft / "spread.png", result, title)
        snapshots = film(scenario, policy, seed, output.frames, output.animate_from)
        save_animation(draft / "flight.gif", scenario.legs[0], snapshots, title)
    if not output.trajectories:  # An earlier run's would pass for this one's.
        (output.folder / TRAJECTORIES).unlink(missing_ok=True)
    return document


def _document(result: Result, policy: str) -> dict[str, Any]:
    predicted = best_estimate(result.scenario).to_dict()
    for repeated in ("format_version", "version", "scenario"):
        del predicted[repeated]
    summary = {
        "policy": policy,
        "delay_p95": result.delay_percentile(95) if result.flights else None,
    }
    return result.to_dict() | summary | {"estimate": predicted}


def _zones_with_estimate(document: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        measured | {f"estimated_{name}": predicted[name] for name in ZONE_MEASURES}
        for measured, predicted in zip(
            document["zones"], document["estimate"]["zones"], strict=True
        )
    ]


class _Trajectories:
    """Writes each UAS's cell in each slot as it goes, so that memory does not grow."""

    def __init__(self, file: TextIO) -> None:
        self._writer = csv.writer(file)
        self._writer.writerow(("segment", "slot", "flight", "x", "y", "route"))
        self._last_slot = 0

    def __call__(self, batch: Batch, step: BatchStep) -> None:
        now = batch.snapshot()
        grids = [(grid.segment + 1, grid.route + 1) for grid in placed_grids(now.scenario)]
        flying = np.column_stack([now.flights, now.positions])
        # A step may fly on through an empty sky, but landings fall in its first slot.
        for slot, rows, on_grid in (
            (self._last_slot + 1, now.landed, now.landed_on_grid),
            (now.slot, flying, now.on_grid),
        ):
            self._writer.writerows(
                (grids[grid][0], slot, *row, grids[grid][1])
                for row, grid in zip(rows.tolist(), on_grid.tolist(), strict=True)
            )
        self._last_slot = now.slot
