"""The wording that errors and notes about files share."""

from collections.abc import Iterator
from contextlib import contextmanager

from uas_env import InputError


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Put `subject` before an error's message, once. An empty one adds nothing."""
    try:
        yield
    except InputError as error:
        if not subject:
            raise
        raise InputError(f"{subject}: {str(error).removeprefix(f'{subject}: ')}") from None
