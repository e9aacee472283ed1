"""Drafts of results, and clearing those that a killed process left behind.

A writer holds a lock beside its draft, which the system releases when the writer dies. Unlike a
process's number, that also holds between containers and machines that share a folder.
"""

import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_DRAFT = re.compile(r"(\.draft-[0-9a-f]{8})(\.[^.]*|-lock)?")
_DAY = 86_400


@contextmanager
def draft_in(folder: Path, suffix: str = "") -> Iterator[Path]:
    """Yield an unused path in `folder`, and afterwards remove whatever is still there."""
    folder.mkdir(parents=True, exist_ok=True)
    _clear_abandoned(folder)
    stem, lock = _claim(folder)
    draft = folder / f"{stem}{suffix}"
    try:
        yield draft
    finally:
        with lock:
            _remove(draft)
        _remove(Path(lock.name))


def _claim(folder: Path) -> tuple[str, BinaryIO]:
    while True:
        stem = f".draft-{secrets.token_hex(4)}"
        lock = (folder / f"{stem}-lock").open("xb")
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # Where there are no locks, nothing is cleared either.
                fcntl.flock(lock, fcntl.LOCK_EX)
        if Path(lock.name).exists():  # Another process may have cleared it before it was locked.
            return stem, lock
        lock.close()


def _clear_abandoned(folder: Path) -> None:
    for path in list(folder.glob(".draft-*")):
        if found := _DRAFT.fullmatch(path.name):
            with suppress(OSError):  # It is in use, or gone already, or not ours to remove.
                _clear_if_abandoned(found[1], path)


def _clear_if_abandoned(stem: str, path: Path) -> None:
    lock = path.with_name(f"{stem}-lock")
    if not lock.exists():
        # Version 0.1 took no lock, so only age can tell that its writer is dead.
        changed = max(each.lstat().st_mtime for each in (path, *path.glob("*")))
        if time.time() - changed > _DAY:
            _remove(path)
        return
    if sys.platform == "win32":
        lock.unlink()  # Windows refuses while the writer has it open.
        _remove_all(path.parent, stem)
    else:
        import fcntl

        with lock.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            _remove_all(path.parent, stem)


def _remove_all(folder: Path, stem: str) -> None:
    for path in list(folder.glob(f"{stem}*")):
        if _DRAFT.fullmatch(path.name):
            _remove(path)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()
