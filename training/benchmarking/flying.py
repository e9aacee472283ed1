"""Flying policies on the suite, where a failure is a result and stops nothing."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path

from training.benchmarking.stored import Mask, Run, SeedMeasures
from training.benchmarking.suite import Suite
from training.running.prepared import PreparedPolicy
from training.running.resumable import Unfinished, code_digest
from training.running.workers import OnProgress, Workers
from uas_env import InputError, Result, Scenario, __version__
from uas_env.files import write_text

_A_POLICY_MAY_SET = ("mask", "blocks", "format_version")


class Interrupted(Unfinished):
    """The finished scenarios of a benchmark, with a note of whose they are."""

    def __init__(self, out: Path | None) -> None:
        self._folder = out and out / ".unfinished-benchmark"

    def claim(
        self, entrants: Sequence[PreparedPolicy], suite: Suite, mask: Mask | None, overwrite: bool
    ) -> None:
        """Refuse to go on with what was begun with something else."""
        if self._folder is None:
            return
        note = self._folder / "begun-with.json"
        now = {
            "the suite": suite.digest,
            "uas-env": code_digest(),
            "`mask`": mask,
            "a policy": [[each.digest, each.trial] for each in entrants],
        }
        try:
            then = json.loads(note.read_bytes())
            changed = [what for what in now if then[what] != now[what]]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            changed = []  # Each scenario's file is named by all that it depends on, in any case.
        if changed and not overwrite:
            raise InputError(
                f"{self._folder.parent} holds an interrupted benchmark, and {changed[0]} has "
                "changed since; choose another `out`, or pass `overwrite=True`"
            )
        write_text(note, json.dumps(now))


def fly_suite(
    entrants: Sequence[PreparedPolicy],
    suite: Suite,
    pool: Workers,
    kept: Interrupted,
    on_progress: OnProgress | None,
) -> list[Run]:
    jobs = [(entrant, task.scenario, task.seeds) for entrant in entrants for task in suite.tasks]
    keys = [(entrant, scenario, seeds[0]) for entrant, scenario, seeds in jobs]
    outcomes: dict[int, SeedMeasures | str] = {
        at: SeedMeasures(**record) for at, key in enumerate(keys) if (record := kept.get(*key))
    }
    missing = [at for at in range(len(jobs)) if at not in outcomes]
    # Every policy meets every track early, so that what fails is seen to fail at once.
    place_in_track = {at: place for own in suite.tracks.values() for place, at in enumerate(own)}
    missing.sort(key=lambda at: place_in_track[at % len(suite.tasks)])
    failing: set[int] = set()
    for place, outcome in pool.as_done(_fly, [jobs[at] for at in missing]) if missing else ():
        outcomes[missing[place]] = outcome
        # A failure is tried again, as its cause may be what interrupted the work.
        if isinstance(outcome, SeedMeasures):
            kept.put(*keys[missing[place]], outcome.model_dump())
        elif (run := missing[place] // len(suite.tasks)) not in failing:
            failing.add(run)
            where = f"{entrants[run].label} fails on {jobs[missing[place]][1].name}"
            print(f"warning: {where}, and scores -1 there: {outcome}", file=sys.stderr)
        if on_progress is not None:
            on_progress(len(outcomes), len(jobs))
    in_order = (outcomes[at] for at in range(len(jobs)))
    return [_run(each, {task.name: next(in_order) for task in suite.tasks}) for each in entrants]


def _run(entrant: PreparedPolicy, outcomes: dict[str, SeedMeasures | str]) -> Run:
    return Run(
        policy=entrant.label,
        digest=entrant.digest,
        version=__version__,
        central=entrant.is_central(),
        cautions=list(entrant.cautions),
        flown={name: each for name, each in outcomes.items() if isinstance(each, SeedMeasures)},
        failed={name: each for name, each in outcomes.items() if isinstance(each, str)},
    )


def _fly(entrant: PreparedPolicy, scenario: Scenario, seeds: Sequence[int]) -> SeedMeasures | str:
    """The measures on every seed, or the cause of the first failure."""
    results = []
    for seed in seeds:
        try:
            results.append(entrant.fly(scenario, seed))
            _require_fair(results[-1], scenario)
        except InputError as error:
            return f"seed {seed}: {error}"
    return SeedMeasures.of(results)


def _require_fair(result: Result, scenario: Scenario) -> None:
    if result.unfinished:
        raise InputError(f"it left {result.unfinished:,} flights unfinished")
    for key, value in result.scenario:
        if key not in _A_POLICY_MAY_SET and value != getattr(scenario, key):
            raise InputError(f"its adapt changed {key}; only mask and blocks are a policy's to set")
    if result.masked_actions:
        mask = result.scenario.mask
        raise InputError(f"it chose {result.masked_actions:,} actions that the {mask} mask forbids")
