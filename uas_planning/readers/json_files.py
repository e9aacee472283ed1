"""The text of a user's JSON file, within limits, and its loosely typed values."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from uas_env import InputError
from uas_env.files import read_text

MAX_FILE_BYTES = 256 * 2**20
MAX_NESTING = 32
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
_SCAN_CHARACTERS = 2**22


def read_json_text(path: Path) -> str:
    """Errors do not name the file, as it may be an unpacked copy of the user's."""
    try:
        text = read_text(path, MAX_FILE_BYTES)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{path}: ")) from None
    _refuse_deep_nesting(text)
    return text


def _refuse_deep_nesting(text: str) -> None:
    """A piece at a time, so that it is quick to refuse and takes little memory."""
    depth = quotes = 0
    if "\\" in text:
        text = text.replace("\\\\", "").replace('\\"', "")
    for start in range(0, len(text), _SCAN_CHARACTERS):
        piece = text[start : start + _SCAN_CHARACTERS].encode("ascii", "ignore")
        marks = np.frombuffer(b" " + piece.translate(None, _NOT_STRUCTURE), "S1")
        quoted = quotes + np.cumsum(marks == b'"')
        steps = 1 * np.isin(marks, [b"[", b"{"]) - np.isin(marks, [b"]", b"}"])
        depths = depth + np.cumsum(steps * (quoted % 2 == 0))
        if depths.max() > MAX_NESTING:
            raise InputError(f"nested more deeply than the limit of {MAX_NESTING}")
        depth, quotes = depths[-1], quoted[-1]


def as_list(value: Any) -> list[Any]:
    """Publishers write a single entry with or without its list, and null for none."""
    return value if isinstance(value, list) else [] if value is None else [value]


def as_dict(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def as_code(value: Any) -> str:
    """One of a standard's fixed words, in capitals."""
    return "" if value is None else str(value).strip().upper()[:40]


def as_number(value: Any) -> float:
    """NaN, unless it is a finite number or the text of one."""
    try:
        found = math.nan if isinstance(value, bool) else float(value)
    except (ValueError, TypeError, OverflowError):
        return math.nan
    return found if math.isfinite(found) else math.nan


def quoted(value: Any) -> str:
    return repr(value)[:40]
