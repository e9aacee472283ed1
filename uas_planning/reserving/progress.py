"""One count of the steps of a plan, from its survey to its last file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from training.running.workers import OnProgress, Workers


@dataclass
class Progress:
    total: int
    pool: Workers
    on_progress: OnProgress | None
    done: int = 0

    def step(self, count: int = 1) -> None:
        self.done += count
        if self.on_progress:
            self.on_progress(self.done, self.total)

    def spread(self, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
        """`function(*job)` for each job, on the workers. Each is a step."""
        return self.pool.map(function, jobs, lambda done, total: self.step())
