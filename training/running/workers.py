"""Spreading independent jobs over cores, or over a Ray cluster, with joblib."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import joblib

from training.running.cluster import DEATHS_SURVIVED, on_ray
from training.running.episodes import film, fly
from uas_env import InputError, Scenario
from uas_env.encounters import Encounters
from uas_env.name_clashes import refuse_hidden

Outcome = TypeVar("Outcome")
OnProgress = Callable[[int, int], None]
"""Called with the jobs done, and the jobs in all."""


@dataclass(frozen=True)
class Workers:
    """`count` processes, by default one a core; on the Ray cluster at `ray`, if that is given."""

    count: int | None = None
    ray: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise InputError(f"`workers` must be 1 or more, not {self.count}")

    @property
    def size(self) -> int:
        return self.count or joblib.cpu_count()

    def map(
        self,
        function: Callable[..., Outcome],
        jobs: Sequence[tuple[Any, ...]],
        on_progress: OnProgress | None = None,
    ) -> list[Outcome]:
        """`function(*job)` for each job, in order."""
        outcomes = {}
        for index, outcome in self.as_done(function, jobs):
            outcomes[index] = outcome
            if on_progress is not None:
                on_progress(len(outcomes), len(jobs))
        return [outcomes[index] for index in range(len(jobs))]

    def as_done(
        self, function: Callable[..., Outcome], jobs: Sequence[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Outcome]]:
        """Each job's index and outcome, as they come. Those of a worker that dies are run again.

        A job is run in this process if an argument, such as a `PreparedPolicy`, `stays_here`.
        """
        _compile_simulator()
        calls = {at: joblib.delayed(_numbered)(at, function, job) for at, job in enumerate(jobs)}
        for at, job in enumerate(jobs):
            if any(getattr(argument, "stays_here", False) for argument in job):
                del calls[at]
                yield at, function(*job)
        if self.ray is not None:
            yield from on_ray(self.ray, self.count, list(calls.values()))
            return
        deaths = 0
        while calls:
            count = min(self.size, len(calls))
            if count > 1:
                refuse_hidden(path=_path_of_workers())
            parallel = joblib.Parallel(
                count,
                backend="loky",
                return_as="generator_unordered",
                # joblib fails on a temporary folder whose name is not ASCII, even if it writes
                # nothing there. So it is told to send arrays by pipe, and is given no folder.
                max_nbytes=None,
                temp_folder=os.devnull,
                initializer=_end_with_parent,
                initargs=(_lifeline(os.getpid())[0], _surroundings()),
            )
            try:
                with _starting_without_the_working_folder():
                    outcomes = parallel(list(calls.values()))
                for index, outcome in outcomes:
                    del calls[index]
                    yield index, outcome
            except BrokenExecutor as error:
                deaths += 1
                if deaths > DEATHS_SURVIVED:
                    raise InputError(f"the worker processes keep dying: {error}") from error


_SAFE_PATH = "PYTHONSAFEPATH"
_SET_BY_US = "uas-env"


@contextmanager
def _starting_without_the_working_folder() -> Iterator[None]:
    """Or a user's `random.py` there would hide Python's own from a worker as it starts."""
    os.environ.setdefault(_SAFE_PATH, _SET_BY_US)
    try:
        yield
    finally:
        _unset_safe_path()


def _unset_safe_path() -> None:
    if os.environ.get(_SAFE_PATH) == _SET_BY_US:
        del os.environ[_SAFE_PATH]


@cache
def _lifeline(process: int) -> tuple[Any, Any]:
    """A pipe that is never written to. The system closes it when this process ends, however."""
    return multiprocessing.Pipe(duplex=False)


def _path_of_workers() -> list[str]:
    """They take '' for the folder in which this process started."""
    started_in = getattr(multiprocessing.process, "ORIGINAL_DIR", None) or ""
    return [folder or started_in for folder in sys.path]


def _surroundings() -> int:
    """What a worker inherits. joblib reuses its workers only while their arguments are equal."""
    return hash((str(Path.cwd()), *sys.path, *os.environ.items()))


def _end_with_parent(lifeline: Any, surroundings: int) -> None:
    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    _unset_safe_path()
    threading.Thread(target=watch, daemon=True).start()


def _numbered(index: int, function: Callable[..., Any], job: tuple[Any, ...]) -> tuple[int, Any]:
    return index, function(*job)


def _compile_simulator() -> None:
    """Workers that all compiled it at once would waste time, and could corrupt Numba's cache."""
    tiny = Scenario(flights=1, levels=1)
    fly(tiny, "random", 0, [Encounters()])
    film(tiny, "rules", 0, frames=1)
