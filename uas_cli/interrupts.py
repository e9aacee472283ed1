"""Stopping a command that can go on later."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import typer


class _Terminated(KeyboardInterrupt):
    pass


def _terminate(*_: object) -> None:
    raise _Terminated


@contextmanager
def resumable(out: Path | None, advice: str = "Run the same command to go on.") -> Iterator[None]:
    """On Ctrl-C or SIGTERM, say how to go on, and exit with the signal's usual code.

    A scheduler's SIGTERM stops the command as Ctrl-C does, so that it clears up after itself.
    """
    try:
        with ExitStack() as afterwards:
            if threading.current_thread() is threading.main_thread():  # No other handles signals.
                before = signal.signal(signal.SIGTERM, _terminate)
                afterwards.callback(signal.signal, signal.SIGTERM, before)
            yield
    except KeyboardInterrupt as stop:
        print(f"Stopped. {advice}" if out else "Stopped.", file=sys.stderr)
        raise typer.Exit(143 if isinstance(stop, _Terminated) else 130) from None
