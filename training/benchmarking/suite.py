"""A frozen suite. It is data, so that no change to a generator or to the bound can alter it."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from pydantic import TypeAdapter

from uas_env import InputError, Scenario
from uas_env.errors import suggestion
from uas_env.scenarios.frozen import suite_document, suite_name, suite_names


@dataclass(frozen=True)
class Task:
    """A scenario of the suite, with the two ends of its scale.

    Attributes:
        seeds: those of its episodes. No two scenarios share one, so their luck is independent.
        rules: the rules' cost on each seed.
        bound: the lower bound on the mean cost.
    """

    track: str
    scenario: Scenario
    seeds: tuple[int, ...]
    rules: tuple[float, ...]
    bound: float

    @property
    def name(self) -> str:
        return self.scenario.name


@dataclass(frozen=True)
class Suite:
    """The scenarios for testing, or their twins for validation.

    Attributes:
        tasks: all of them, even in a partial run. The bootstrap draws by a task's position, and
            so gives a track the same interval in every run.
        only_tracks: those of a partial run.
    """

    version: int
    digest: str
    tasks: tuple[Task, ...]
    validation: bool = False
    only_tracks: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return suite_name(self.version, self.validation)

    @property
    def tracks(self) -> dict[str, list[int]]:
        """The positions of the tasks of each track that is flown."""
        tracks: dict[str, list[int]] = {}
        for at, task in enumerate(self.tasks):
            if not self.only_tracks or task.track in self.only_tracks:
                tracks.setdefault(task.track, []).append(at)
        return tracks

    @property
    def flown(self) -> dict[int, Task]:
        """The tasks of those tracks, by position."""
        tracks = self.tracks
        return {at: task for at, task in enumerate(self.tasks) if task.track in tracks}

    def only(self, tracks: Sequence[str]) -> "Suite":
        """With no track, or with every one, it is whole."""
        known = list(dict.fromkeys(task.track for task in self.tasks))
        for track in tracks:
            if track not in known:
                raise InputError(
                    f"`tracks`: there is no {track!r}; {suggestion(str(track), known)}"
                )
        chosen = tuple(track for track in known if track in tracks)
        return replace(self, only_tracks=chosen if len(chosen) < len(known) else ())

    def under(self, mask: str) -> "Suite":
        """The rules fly the same under either mask, so only the scenarios change."""
        scenarios = (task.scenario.model_copy(update={"mask": mask}) for task in self.tasks)
        tasks = zip(self.tasks, scenarios, strict=True)
        return replace(self, tasks=tuple(replace(task, scenario=each) for task, each in tasks))


def suite_versions() -> list[int]:
    return sorted({int(name.rpartition("-")[2]) for name in suite_names()})


@cache
def load_suite(version: int = 1, validation: bool = False) -> Suite:
    document = suite_document(suite_name(version, validation))
    tasks = TypeAdapter(tuple[Task, ...]).validate_python(document["tasks"])
    # Of the content and not of the bytes, whose line ends git may change.
    digest = hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
    return Suite(document["version"], digest, tasks, validation)


def title_of(version: int, validation: bool, only_tracks: Sequence[str]) -> str:
    """What a result is a result on, for people."""
    part = f" (partial: {', '.join(only_tracks)})" * bool(only_tracks)
    return f"{'validation ' * validation}suite {version}{part}"
