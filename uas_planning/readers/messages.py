"""The wording that errors and notes about files share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from uas_env import InputError


@contextmanager
def naming(subject: str | Path) -> Iterator[None]:
    """Put `subject` before an error's message, once. An empty one adds nothing."""
    try:
        yield
    except InputError as error:
        if not subject:
            raise
        raise InputError(f"{subject}: {str(error).removeprefix(f'{subject}: ')}") from None


def not_read(kind: str, remedy: str) -> InputError:
    return InputError(f"this is {kind}, which is not read; {remedy}")


def listing(names: Sequence[str], most: int) -> str:
    """`a, b and 3 more`."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def count_note(count: int, what: str) -> list[str]:
    """The note that so many rows or features met some fate, or no note if none did."""
    return [f"{count:,} {what}"] if count else []
