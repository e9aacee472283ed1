"""How the simulator's functions are compiled and cached."""

import functools
import gc
import hashlib
import logging
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from uas_env.simulator.quick_compiling import EntryCompiler, InnerFunction, type_of_argument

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
_uncached: list[object] = []


def kernel(function: Function, allocates: bool = False) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, InnerFunction(function, **_OPTIONS | {"_nrt": allocates}))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    Every call must pass the types that the first does, with contiguous arrays. They are not
    checked again, since that would take ten times as long as the call itself.
    """
    # Numba checks a cache against the function's own file alone. With the digest in its name, an
    # edit to a rule in another file cannot leave the old rule flying.
    function.__qualname__ += f"_{SOURCE_DIGEST}"
    options = _OPTIONS | {"pipeline_class": EntryCompiler, "no_cfunc_wrapper": True}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Nowhere is writable.
        _uncached.append(function)
        dispatcher = numba.njit(**options)(function)
    compiled: Callable[..., object] | None = None

    @functools.wraps(function)
    def call(*arguments: object) -> object:
        nonlocal compiled
        if compiled is None:
            with _no_garbage_collection():
                compiled = dispatcher.compile(tuple(map(type_of_argument, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of objects, and searching them for cycles would take seconds."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Announcer(event.Listener):
    """Explains the pause, once for the simulator and once for the planner."""

    def __init__(self) -> None:
        self.announced: set[str] = set()
        self.when_compiling: Callable[[], None] | None = None

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        what = "simulator" if function.__module__.startswith(__package__) else "planner"
        if SOURCE_DIGEST in function.__qualname__ and what not in self.announced:
            self.announced.add(what)
            logging.getLogger("uas_env").warning(
                "Compiling the %s. This takes some seconds, and %s.",
                what,
                "no folder can be written to cache it" if _uncached else "is cached for later runs",
            )
            if what == "simulator" and self.when_compiling:
                self.when_compiling()

    def on_end(self, ended: Any) -> None:
        pass


_ANNOUNCER = _Announcer()
event.register("numba:compile", _ANNOUNCER)


@contextmanager
def helped_by(code: str) -> Iterator[None]:
    """If the block has to compile, a second process runs `code` to fill the rest of the cache."""
    helpers = []

    def start() -> None:
        root = str(Path(__file__).parents[2])
        command = [sys.executable, "-P", "-c", f"import sys; sys.path.insert(0, {root!r}); {code}"]
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with suppress(OSError):  # Whatever it leaves undone is compiled when it is first called.
            helpers.append(subprocess.Popen(command, **quiet))

    _ANNOUNCER.when_compiling = None if _uncached else start
    try:
        yield
        for helper in helpers:
            helper.wait()
    finally:
        _ANNOUNCER.when_compiling = None
        for helper in helpers:
            helper.kill()
            helper.wait()
