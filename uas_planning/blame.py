"""Saying which scenario, or which of its routes, an error is about."""

from collections.abc import Iterator
from contextlib import contextmanager

from uas_env import InputError, Scenario


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Put `subject` before an error's message, once. An empty one adds nothing."""
    try:
        yield
    except InputError as error:
        if not subject:
            raise
        raise InputError(f"{subject}: {str(error).removeprefix(f'{subject}: ')}") from None


def which(route: Scenario, scenario: Scenario) -> str:
    """A route needs naming only in a sky."""
    return f"route {route.name!r}" if scenario.routes else ""
