"""Flying many episodes on workers, and keeping them on the way so that the work can be resumed."""

import hashlib
import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from training.running.prepared import PreparedPolicy
from training.running.workers import OnProgress, Workers
from uas_env import InputError, Result, Scenario
from uas_env.files import write_text
from uas_env.measures import MEASURES, width
from uas_env.watching import SafetyCurve

Check = Callable[[Result, Scenario], None]


class Job(NamedTuple):
    """The episodes that one worker flies, and that are kept together.

    Attributes:
        check: raises an `InputError` for a result that does not count. A job that has one fails
            by itself, also on an error of its policy; any other job's error stops them all.
        with_curve: keep each episode's safety curve, which takes longer to fly.
    """

    policy: PreparedPolicy
    scenario: Scenario
    seeds: Sequence[int]
    check: Check | None = None
    with_curve: bool = False


class EpisodeRecord(BaseModel):
    """What is kept of an episode. It is far smaller than its `Result`."""

    model_config = ConfigDict(defer_build=True)

    mask: str
    steady: bool
    measures: dict[str, float]
    routes: list["EpisodeRecord"] = []
    spread_widths: list[int] = []
    in_service: list[list[float]] = []
    flight_time: list[int] = []
    safety_curve: list[float] = []

    @classmethod
    def of(cls, result: Result, curve: Sequence[int] = ()) -> Self:
        measures = {name: measure.of(result) for name, measure in MEASURES.items()}
        record = cls(mask=result.scenario.mask, steady=result.steady, measures=measures)
        record.safety_curve = [_as_conflicts(count, result) for count in curve]
        record.routes = [cls.of(route) for route in result.routes.values()]
        if not record.routes:  # A sky's levels are its routes'.
            record.spread_widths = [width(band) for band in result.spread]
            record.in_service = result.in_service.tolist()
            record.flight_time = result.flight_time.sum(axis=0).tolist()
        return record


def _as_conflicts(count: int, result: Result) -> float:
    """For each 1,000 flights, by that measure's own arithmetic, so that the two can be equal."""
    return replace(MEASURES["conflicts"], formula=lambda _: count).of(result)


Episodes = list[EpisodeRecord]


def by_seed(episodes: Episodes, measure: str) -> list[float]:
    """NaN where no flight gave the measure, or where a resumed record lacks it."""
    return [episode.measures.get(measure, float("nan")) for episode in episodes]


@cache
def code_digest() -> str:
    """A hash of all our own code and weights that an episode's figures may depend on."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in ("uas_env", "baselines", "training"):
        for file in sorted((root / package).rglob("*")):
            if file.suffix in (".py", ".safetensors"):
                digest.update(file.read_bytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class ResumeFolder:
    """A file for each finished job, named by all that it depends on. Without a `path`, none."""

    path: Path | None

    def get(self, job: Job) -> Episodes | None:
        file = self._file(job)
        try:
            return (
                [EpisodeRecord(**each) for each in json.loads(file.read_bytes())] if file else None
            )
        except (FileNotFoundError, ValueError):  # One that was cut off is no JSON.
            return None

    def put(self, job: Job, episodes: Episodes) -> None:
        if file := self._file(job):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps([each.model_dump() for each in episodes]))

    def claim(self, work: str, inputs: Mapping[str, object], overwrite: bool) -> None:
        """Refuse to go on with `work` that was begun with other `inputs`."""
        if self.path is None:
            return
        note = self.path / "begun-with.json"
        try:
            then = json.loads(note.read_bytes())
            changed = [what for what in inputs if then[what] != inputs[what]]
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            changed = []  # Each job's file is named by all that it depends on, in any case.
        if changed and not overwrite:
            raise InputError(
                f"{self.path.parent} holds an interrupted {work}, and {changed[0]} has "
                "changed since; choose another `out`, or pass `overwrite=True`"
            )
        write_text(note, json.dumps(inputs))

    def clear(self) -> None:
        if self.path:
            shutil.rmtree(self.path, ignore_errors=True)

    def _file(self, job: Job) -> Path | None:
        if self.path is None or job.policy.digest is None:
            return None
        policy = [job.policy.digest, job.policy.trial, job.policy.mask_asked]
        inputs = [
            code_digest(),
            *policy,
            job.scenario.model_dump_json(),
            job.with_curve,
            *job.seeds,
        ]
        return self.path / f"{hashlib.sha256(json.dumps(inputs).encode()).hexdigest()}.json"


def fly_jobs(
    jobs: Sequence[Job],
    workers: Workers,
    kept: ResumeFolder,
    on_progress: OnProgress | None,
    on_failure: Callable[[int, str], None] = lambda index, cause: None,
) -> list[Episodes]:
    """The episodes of each job. Those that `kept` holds are not flown again.

    A job that fails has none, and `on_failure` is told its index and the cause at once.
    """
    done = {index: episodes for index, job in enumerate(jobs) if (episodes := kept.get(job))}
    missing = [index for index in range(len(jobs)) if index not in done]
    for place, outcome in workers.as_done(_fly, [jobs[at] for at in missing]) if missing else ():
        index = missing[place]
        if isinstance(outcome, str):
            # It is not kept, as its cause may be what goes on to interrupt the work.
            done[index] = []
            on_failure(index, outcome)
        else:
            done[index] = outcome
            kept.put(jobs[index], outcome)
        if on_progress is not None:
            on_progress(len(done), len(jobs))
    return [done[index] for index in range(len(jobs))]


def _fly(
    policy: PreparedPolicy,
    scenario: Scenario,
    seeds: Sequence[int],
    check: Check | None,
    with_curve: bool,
) -> Episodes | str:
    """The episode on each seed, or the cause of the first failure."""
    episodes = []
    for seed in seeds:
        curve = SafetyCurve() if with_curve else None
        try:
            result = policy.fly(scenario, seed, [curve] if curve else [])
            if check:
                check(result, scenario)
        except InputError as error:
            if not check:
                raise
            return f"seed {seed}: {error}"
        episodes.append(EpisodeRecord.of(result, curve.counts() if curve else ()))
    return episodes
