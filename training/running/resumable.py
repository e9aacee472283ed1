"""Flying many episodes on workers, and keeping them on the way so that the work can be resumed."""

import hashlib
import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from training.running.jobs import EpisodeRecord, Episodes, Job, fly_group, in_groups
from training.running.workers import OnProgress, Workers
from uas_env import InputError
from uas_env.files import write_text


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
    groups = in_groups({at: job for at, job in enumerate(jobs) if at not in done}, workers.size)
    calls = [(jobs[group[0]].policy, [jobs[at] for at in group]) for group in groups]
    for place, outcomes in workers.as_done(fly_group, calls) if calls else ():
        for index, outcome in zip(groups[place], outcomes, strict=True):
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
