"""At what distance a scenario's conflicts are counted, for whatever shows them to people."""

from collections.abc import Mapping
from typing import Any

Keys = Mapping[str, Any]
"""A scenario as a document stores it, without the keys of separation unless they are set."""

_CELLS_WITHIN_A_ROUTE, _CELLS_BETWEEN_ROUTES = 0.4, 0.5


def tests_every_pair(keys: Keys) -> bool:
    return bool(keys.get("separation_metres") or keys.get("position_error_metres"))


def metres_counted(keys: Keys) -> tuple[float, float]:
    """Within a route, and between routes."""
    between = keys.get("separation_metres") or _CELLS_BETWEEN_ROUTES * keys["cell_metres"]
    within = between if tests_every_pair(keys) else _CELLS_WITHIN_A_ROUTE * keys["cell_metres"]
    return within, between


def counted_at(keys: Keys) -> str:
    (within, between), error = metres_counted(keys), keys.get("position_error_metres")
    apart = "" if within == between else f" within a route, {between:g} m between routes"
    return f"{within:g} m{apart}, with {f'{error:g} m of' if error else 'no'} position error"


def conflicts_note(keys: Keys) -> str:
    return f"Conflicts are counted at {counted_at(keys)}."
