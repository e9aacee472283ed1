"""What the planner adds to the simulator's ways of compiling."""

import hashlib
from pathlib import Path

from uas_env.simulator import compiling
from uas_env.simulator.compiling import Function

_SOURCES = b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))


def entry_point(function: Function) -> Function:
    """Its cache is named after this package's sources as well as the simulator's."""
    function.__qualname__ += f"_{hashlib.sha256(_SOURCES).hexdigest()[:10]}"
    return compiling.entry_point(function)


def allocating(function: Function) -> Function:
    """A kernel that may make lists."""
    return compiling.kernel(function, allocates=True)
