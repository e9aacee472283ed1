"""What the project raises and warns about when the fault lies with its input."""

import difflib
import importlib
import sysconfig
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from uas_env.name_clashes import clash_behind

OUR_PACKAGES = ("uas_env", "baselines", "training", "uas_planning", "uas_cli")


class InputError(ValueError):
    """A scenario, file, policy or argument cannot be used. The message names the cause.

    It mentions an argument as Python spells it, in backticks: `overwrite=True`. The command shows
    its own flag in that place.
    """


class ScenarioWarning(UserWarning):
    """A scenario is valid, but asks for more than its airspace can give."""


class PolicyWarning(UserWarning):
    """A policy is not flown as it was made to be, or not as was asked."""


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


@contextmanager
def users_code(name: str) -> Iterator[None]:
    """Turn a failure in the block into an `InputError` with `name`, the file and the line.

    They are part of the message, so they survive the way back from a worker.

    Args:
        name: what is being called, such as "policy 'mine:act'".
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{name}: {described(error)}") from error


def described(error: BaseException) -> str:
    """The error, and the last line of the user's own code that led to it."""
    frames = traceback.walk_tb(error.__traceback__)
    places = [(frame.f_code.co_filename, line) for frame, line in frames]
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        places.append((error.filename, error.lineno))
        text = f"{type(error).__name__}: {error.msg}"
    if clash := clash_behind(error):
        text = f"{text}; {clash}"
    outside = [place for place in places if not _is_ours_or_pythons(place[0])]
    own = [place for place in outside if is_users_file(place[0])]
    # The user's code may be installed, and is then the first that we called.
    for file, line in own[-1:] or outside[:1]:
        return f"{text} ({file}, line {line})"
    return text


@cache
def is_users_file(file: str) -> bool:
    """Whether it belongs neither to this project, nor to Python, nor to an installed package."""
    return not (_is_installed(file) or _is_ours_or_pythons(file))


def _is_installed(file: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def _is_ours_or_pythons(file: str) -> bool:
    if file.startswith("<frozen "):
        return True
    path, root = Path(file).resolve(), Path(__file__).resolve().parents[1]
    if any(path.is_relative_to(root / package) for package in OUR_PACKAGES):
        return True
    return path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve()) and not (
        _is_installed(file)
    )
