"""The frozen suite. It is data, so that no change to a generator or to the bound can alter it."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from uas_env import Scenario

SUITE_FILE = Path(__file__).with_name("suite-1.json")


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
    version: int
    digest: str
    tasks: tuple[Task, ...]

    @property
    def tracks(self) -> dict[str, list[int]]:
        """The positions of each track's tasks."""
        tracks: dict[str, list[int]] = {}
        for at, task in enumerate(self.tasks):
            tracks.setdefault(task.track, []).append(at)
        return tracks

    def under(self, mask: str) -> "Suite":
        """The rules fly the same under either mask, so only the scenarios change."""
        scenarios = (task.scenario.model_copy(update={"mask": mask}) for task in self.tasks)
        tasks = zip(self.tasks, scenarios, strict=True)
        return replace(self, tasks=tuple(replace(task, scenario=each) for task, each in tasks))


@cache
def load_suite(path: Path = SUITE_FILE) -> Suite:
    document = json.loads(path.read_bytes())
    tasks = TypeAdapter(tuple[Task, ...]).validate_python(document["tasks"])
    # Of the content and not of the bytes, whose line ends git may change.
    digest = hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
    return Suite(document["version"], digest, tasks)
