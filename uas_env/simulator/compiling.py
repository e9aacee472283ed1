"""How the simulator's functions are compiled and cached."""

import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# No kernel allocates, so reference counting (_nrt) is off: its atomic updates would cost more
# than the rules do.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def _source_digest() -> str:
    folder = Path(__file__).parent
    sources = [*sorted(folder.rglob("*.py")), folder.parent / "actions.py"]
    sources.append(folder.parent / "features.py")
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


SOURCE_DIGEST = _source_digest()


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    compile_ = numba.njit(
        forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS
    )
    return cast(Function, compile_(function))


def routine(function: Function, allocates: bool = False) -> Function:
    """A kernel that is called, not copied into its callers: for large or seldom-run code."""
    options = _OPTIONS | {"_nrt": allocates}
    compile_ = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    return cast(Function, compile_(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    Every call must pass the types that the first does, with contiguous arrays. They are not
    checked again, since that would take ten times as long as the call itself.
    """
    # Numba checks a cache against the function's own file alone. With the digest in its name, an
    # edit to a rule in another file cannot leave the old rule flying.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Nowhere is writable.
        dispatcher = numba.njit(**_OPTIONS)(function)
    compiled: Callable[..., object] | None = None

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        nonlocal compiled
        if compiled is None:
            compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


class _Announcer(event.Listener):
    """Explains the pause, once, when the cache does not have the simulator."""

    announced = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith(__package__)
        if ours and not self.announced:
            self.announced = True
            logging.getLogger("uas_env").warning(
                "Compiling the simulator. This takes some seconds, and is cached for later runs."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
