"""The threads that help with a batch. `sharing` has the compiled side of it."""

import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from uas_env.simulator.sharing import STRIDE, Shift

Totals = tuple[int, int, int]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def crew_of(threads: int, process: int) -> "Crew":
    """Kept outside the batch, so that it pickles; by process, as a fork loses its threads."""
    return Crew(threads)


class Crew:
    """The calling thread, and `threads - 1` that stay awake while calls keep coming."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._bell: Any = np.zeros(STRIDE, np.int64)
        self._job: tuple[Callable[..., Totals], Shift, tuple[object, ...]] | None = None
        self._awake = [threading.Event() for _ in range(1, threads)]
        for thread in range(1, threads):
            threading.Thread(target=self._help, args=(thread,), name="uas-env", daemon=True).start()

    def run(self, work: Callable[..., Totals], first: int, stop: int, *arguments: object) -> Totals:
        """Call an entry point, which takes a `Shift` and then `arguments`, on every thread."""
        board: Any = np.zeros(STRIDE * (self._threads + 1), np.int64)
        if not self._awake:
            return work(Shift(first, stop, 0, 1, board, self._bell, 0), *arguments)
        shift = Shift(first, stop, 0, self._threads, board, self._bell, int(self._bell[0]) + 1)
        self._job = work, shift, arguments
        for awake in self._awake:
            if not awake.is_set():
                awake.set()
        try:
            return work(shift, *arguments)
        finally:
            self._job = None

    def _help(self, thread: int) -> None:
        awake = self._awake[thread - 1]
        while awake.wait():
            while self._join_in(thread):
                pass
            awake.clear()

    def _join_in(self, thread: int) -> bool:
        if (job := self._job) is not None:
            work, shift, arguments = job
            work(shift._replace(thread=thread), *arguments)
        return job is not None
