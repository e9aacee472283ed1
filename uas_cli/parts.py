"""Tables with a row for each route, segment or level, of which there may be hundreds."""

from collections.abc import Iterable, Sequence
from typing import Any

from uas_cli.terminal import print_table

MOST_ROUTES, MOST_LEVELS = 20, 40


def print_first(
    most: int | None, title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    every = list(rows)
    if most is not None and len(every) > most:
        title += f" (the first {most} of {len(every):,}; --json has all)"
    print_table(title, columns, every[:most])


def print_routes(
    title: str, pilots: Sequence[str], columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Those with a pilot get a table of their own, as the sky's measures leave them out."""
    every = list(zip(pilots, rows, strict=True))
    if agents := [row for pilot, row in every if pilot == "agents"]:
        print_first(MOST_ROUTES, title, ("route", *columns), agents)
    if piloted := [(row[0], pilot, *row[1:]) for pilot, row in every if pilot != "agents"]:
        apart = ", measured apart" if agents else ""
        title = f"{title}: those with a pilot{apart}"
        print_first(MOST_ROUTES, title, ("route", "pilot", *columns), piloted)
