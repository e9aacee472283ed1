"""How threads share the airspaces of one call, without waiting for one another to wake.

Each thread has a run of airspaces of its own, which stay in its core's cache. Once through those it
takes what is left of the others', so a thread that is late costs nothing. The caller is thread 0.
"""

import ctypes
import sys
from typing import Any, NamedTuple

from llvmlite import binding
from numba import types
from numba.extending import intrinsic

from uas_env.simulator.compiling import kernel
from uas_env.simulator.typed import Array

NONE_LEFT = -1
STRIDE = 16
"""Between the counters of a board, so that no two share a cache line."""
_DONE = 3
_YIELDS_BEFORE_SLEEP = 10_000
"""Some milliseconds. Waking a thread that sleeps takes longer than a step does."""


class Shift(NamedTuple):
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
def take(shift: Shift, turn: int) -> tuple[int, int]:
    """The next airspace to work on, and the `turn` to pass next time: the runs used up so far."""
    count = shift.stop - shift.first
    while turn < shift.threads:
        run = (shift.thread + turn) % shift.threads
        place = count * run // shift.threads + _add(shift.board, STRIDE * (run + 1), 1)
        if place < count * (run + 1) // shift.threads:
            return shift.first + place, turn
        turn += 1
    return NONE_LEFT, turn


@kernel
def begin(shift: Shift) -> tuple[int, int]:
    """The bell rings only now that the caller has let go of Python, which the others need."""
    if shift.thread == 0 and shift.threads > 1:
        _add(shift.bell, 0, 1)
    return take(shift, 0)


@kernel
def end(shift: Shift, done: int, totals: tuple[int, int, int]) -> tuple[int, int, int]:
    """The caller waits for all airspaces, and gets everyone's totals. The others await the bell."""
    board = shift.board
    for place in range(_DONE):
        _add(board, place, totals[place])
    _add(board, _DONE, done)
    if shift.thread == 0:
        while _read(board, _DONE) < shift.stop - shift.first:
            _yield_core()
        return board[0], board[1], board[2]
    for _ in range(_YIELDS_BEFORE_SLEEP):
        if _read(shift.bell, 0) > shift.call:
            break
        _yield_core()
    return totals
