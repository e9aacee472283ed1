"""What the project raises and warns about when the fault lies with its input."""

import difflib
import importlib
from collections.abc import Iterable


class InputError(ValueError):
    """A scenario, file, policy or argument cannot be used. The message names the cause.

    It mentions an argument as Python spells it, in backticks: `overwrite=True`. The command shows
    its own flag in that place.
    """


class ScenarioWarning(UserWarning):
    """A scenario is valid, but asks for more than its airspace can give."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or all of them."""
    names = list(known)
    nearest = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"


def require_extra(extra: str, *modules: str) -> None:
    """Give the install command, in place of a traceback, if an optional dependency is missing."""
    for module in modules:
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as error:
            raise InputError(
                f"this needs {error.name}, from the '{extra}' extra. "
                f"In a clone of uas-env, run: pip install '.[{extra}]'"
            ) from None
