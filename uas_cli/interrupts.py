"""Stopping a command that can go on later."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer


@contextmanager
def resumable(out: Path | None, advice: str = "Run the same command to go on.") -> Iterator[None]:
    """On Ctrl-C or SIGTERM, say how to go on, and exit with the signal's usual code."""
    try:
        with _tidy_on_termination():
            yield
    except KeyboardInterrupt as stop:
        print(f"Stopped. {advice}" if out else "Stopped.", file=sys.stderr)
        raise typer.Exit(143 if isinstance(stop, _Terminated) else 130) from None


class _Terminated(KeyboardInterrupt):
    pass


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """A scheduler's SIGTERM stops the command as Ctrl-C does, so that it clears up after itself."""

    def stop(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield  # Only the main thread may handle signals.
        return
    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
