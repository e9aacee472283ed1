"""The files that a user's policy reads, such as its weights."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from uas_env.errors import is_users_file

_OPENED: ContextVar[list[tuple[Any, ...]] | None] = ContextVar("opened", default=None)
_CODE = (".py", ".pyc", ".nbi", ".nbc")


@contextmanager
def files_read() -> Iterator[dict[str, str]]:
    """Yield a dict that afterwards has the hash of each file that Python opened only to read."""
    _listen()
    opened: list[tuple[Any, ...]] = []
    hashes: dict[str, str] = {}
    token = _OPENED.set(opened)
    try:
        yield hashes
    finally:
        _OPENED.reset(token)
    named = [
        (Path(os.fsdecode(file)).absolute(), flags)
        for file, _, flags in opened
        if not isinstance(file, int)
    ]
    written = {path for path, flags in named if flags & (os.O_WRONLY | os.O_RDWR)}
    hashes |= {
        str(path): hash_of(path) for path, _ in named if _is_data(path) and path not in written
    }


def hash_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_data(path: Path) -> bool:
    is_systems = path.parts[1:2] in (("proc",), ("sys",))
    return (
        path.suffix not in _CODE and not is_systems and is_users_file(str(path)) and path.is_file()
    )


@cache
def _listen() -> None:
    """Python cannot remove such a hook, so there is only ever one."""

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := _OPENED.get()) is not None:
            opened.append(arguments)

    sys.addaudithook(note)
