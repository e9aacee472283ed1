"""How threads share the airspaces of one call, without waiting for one another to wake.

Each thread has a run of airspaces of its own, which stay in its core's cache. Once through those it
takes what is left of the others', so a thread that is late costs nothing. The caller is thread 0.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import intrinsic

from uas_env.simulator.compiling import kernel
from uas_env.simulator.state.record_types import Array

NONE_LEFT = -1
STRIDE = 16
"""Between the counters of a board, so that no two share a cache line."""
_DONE = 3
_YIELDS_BEFORE_SLEEP = 10_000
"""Some milliseconds. Waking a thread that sleeps takes longer than a step does."""


class ThreadTask(NamedTuple):
    """One thread's part in one call, on airspaces `first` to `stop - 1`."""

    first: int
    stop: int
    thread: int
    threads: int
    board: Array[int]
    """Zeros at first: three totals and the airspaces done, then those taken from each run."""
    bell: Array[int]
    """Its one entry is the number of the latest call to have begun."""
    call: int


if sys.platform == "win32":
    _give_way = ctypes.windll.kernel32.SwitchToThread
else:
    _give_way = ctypes.CDLL(None).sched_yield
binding.add_symbol("uas_env_yield", ctypes.cast(_give_way, ctypes.c_void_p).value)
_yield_core = types.ExternalFunction("uas_env_yield", types.intc())


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


@intrinsic
def _add(typing_context: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to `array[index]` atomically, and return what it held."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.atomic_rmw("add", address, arguments[2], "seq_cst")

    return types.int64(array, types.intp, types.int64), generate


@intrinsic
def _read(typing_context: Any, array: Any, index: Any) -> Any:
    """`array[index]`, and sight of all that was written before it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(array, types.intp), generate


@kernel
def take(task: ThreadTask, turn: int) -> tuple[int, int]:
    """The next airspace to work on, and the `turn` to pass next time: the runs used up so far."""
    count = task.stop - task.first
    while turn < task.threads:
        run = (task.thread + turn) % task.threads
        place = count * run // task.threads + _add(task.board, STRIDE * (run + 1), 1)
        if place < count * (run + 1) // task.threads:
            return task.first + place, turn
        turn += 1
    return NONE_LEFT, turn


@kernel
def begin(task: ThreadTask) -> tuple[int, int]:
    """The bell rings only now that the caller has let go of Python, which the others need."""
    if task.thread == 0 and task.threads > 1:
        _add(task.bell, 0, 1)
    return take(task, 0)


@kernel
def end(task: ThreadTask, done: int, totals: tuple[int, int, int]) -> tuple[int, int, int]:
    """The caller waits for all airspaces, and gets everyone's totals. The others await the bell."""
    board = task.board
    for place in range(_DONE):
        _add(board, place, totals[place])
    _add(board, _DONE, done)
    if task.thread == 0:
        while _read(board, _DONE) < task.stop - task.first:
            _yield_core()
        return board[0], board[1], board[2]
    for _ in range(_YIELDS_BEFORE_SLEEP):
        if _read(task.bell, 0) > task.call:
            break
        _yield_core()
    return totals


Totals = tuple[int, int, int]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def thread_pool_of(threads: int, process: int) -> "ThreadPool":
    """Kept outside the batch, so that it pickles; by process, as a fork loses its threads."""
    return ThreadPool(threads)


class ThreadPool:
    """The calling thread, and `threads - 1` that stay awake while calls keep coming."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._bell: Any = np.zeros(STRIDE, np.int64)
        self._job: tuple[Callable[..., Totals], ThreadTask, tuple[object, ...]] | None = None
        self._awake = [threading.Event() for _ in range(1, threads)]
        for thread in range(1, threads):
            threading.Thread(target=self._help, args=(thread,), name="uas-env", daemon=True).start()

    def run(self, work: Callable[..., Totals], first: int, stop: int, *arguments: object) -> Totals:
        """Call an entry point, which takes a `ThreadTask` and then `arguments`, on every thread."""
        board: Any = np.zeros(STRIDE * (self._threads + 1), np.int64)
        if not self._awake:
            return work(ThreadTask(first, stop, 0, 1, board, self._bell, 0), *arguments)
        task = ThreadTask(first, stop, 0, self._threads, board, self._bell, int(self._bell[0]) + 1)
        self._job = work, task, arguments
        for awake in self._awake:
            if not awake.is_set():
                awake.set()
        try:
            return work(task, *arguments)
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
            work, task, arguments = job
            work(task._replace(thread=thread), *arguments)
        return job is not None
