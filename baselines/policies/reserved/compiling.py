"""What the planner adds to the simulator's ways of compiling."""

import hashlib
from pathlib import Path
from typing import cast

import numba

from uas_env.simulator import compiling
from uas_env.simulator.compiling import Function

_SOURCES = b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))


def entry_point(function: Function) -> Function:
    """Its cache is named after this package's sources as well as the simulator's."""
    function.__qualname__ += f"_{hashlib.sha256(_SOURCES).hexdigest()[:10]}"
    return compiling.entry_point(function)


def routine(function: Function, allocates: bool = False) -> Function:
    """A kernel that is too large to be copied into each of its callers."""
    compile_ = numba.njit(
        error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=allocates
    )
    return cast(Function, compile_(function))


def allocating(function: Function) -> Function:
    """A routine that may make lists."""
    return routine(function, allocates=True)
