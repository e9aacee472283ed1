"""The loosely typed values of a geozone's JSON."""

import math
from typing import Any


def listed(value: Any) -> list[Any]:
    """Publishers write a single entry with or without its list, and null for none."""
    return value if isinstance(value, list) else [] if value is None else [value]


def table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def code(value: Any) -> str:
    """One of a standard's fixed words, in capitals."""
    return "" if value is None else str(value).strip().upper()[:40]


def number(value: Any) -> float:
    """NaN, unless it is a finite number or the text of one."""
    try:
        found = math.nan if isinstance(value, bool) else float(value)
    except (ValueError, TypeError, OverflowError):
        return math.nan
    return found if math.isfinite(found) else math.nan


def quoted(value: Any) -> str:
    return repr(value)[:40]
