"""The library's messages name Python arguments; a command's should name its flags."""

import ast
import re
from collections.abc import Mapping

_MENTION = re.compile(r"`(?P<name>[a-z_]+)(=(?P<value>[^`]+))?`")
_PYTHON_NAMES = {"settings": "overrides", "policies": "policy"}
"""Where a command's parameter is not named as the library's argument is."""

_flags: dict[str, str] = {}


def speak_for(flags_by_parameter: Mapping[str, str]) -> None:
    """Note the flags of the command that is about to run."""
    _flags.clear()
    for name, flag in flags_by_parameter.items():
        _flags[name] = _flags[_PYTHON_NAMES.get(name, name)] = flag


def with_flags(message: object) -> str:
    """`peak` becomes --peak, `unit='ft'` --unit ft, and `overrides={'a': 1}` --set a=1."""
    return _MENTION.sub(_as_flag, str(message))


def _as_flag(mention: re.Match[str]) -> str:
    flag = _flags.get(mention["name"])
    if flag is None or mention["value"] is None:
        return flag or mention[0]
    try:
        value = ast.literal_eval(mention["value"])
    except (ValueError, SyntaxError, RecursionError):
        return f"{flag} {mention['value']}"
    if isinstance(value, dict):
        return " ".join(f"{flag} {_quoted(f'{key}={each}')}" for key, each in value.items())
    if isinstance(value, list):
        return " ".join(f"{flag} {_quoted(str(each))}" for each in value)
    return flag if value is True else f"{flag} {_quoted(str(value))}"


def _quoted(word: str) -> str:
    """In double quotes, which every shell takes, unless it is plain."""
    return word if re.fullmatch(r"[\w.,:=/+-]+", word) else f'"{word}"'
