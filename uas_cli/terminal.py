"""Tables on standard output, and progress on standard error. No text is read as markup."""

import codecs
import io
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from time import monotonic
from typing import TYPE_CHECKING, Any

from uas_cli.flags import with_flags

if TYPE_CHECKING:
    from baselines.theory.bounds.cost import BoundDocument

MOST_ROUTES, MOST_LEVELS = 20, 40
_UNBOUNDED = 10_000
_SECONDS_BETWEEN_LINES = 30
_SPELLING = "uas_env.spelling"
_SPELT = {
    "λ": "lambda",
    "η": "eta",
    "ξ": "xi",
    "Δ": "delta",
    "±": "+/-",
    "−": "-",
    "–": "-",
    "×": "x",
    "·": "*",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "…": "...",
    "°": " deg",
}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end]
    if all(each in _SPELT for each in text):  # Else it is a word, such as a Greek name.
        return "".join(_SPELT[each] for each in text), error.end
    return text.encode("ascii", "backslashreplace").decode(), error.end


codecs.register_error(_SPELLING, _spell)


def spell_what_cannot_be_encoded() -> None:
    """Output that is redirected on Windows is in a code page, which has no λ."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELLING)


def output_encoding() -> str:
    return codecs.lookup(getattr(sys.stdout, "encoding", None) or "utf-8").name


def spelt(text: str) -> str:
    """As it will be printed, so that a table can measure it."""
    return text.encode(output_encoding(), _SPELLING).decode(output_encoding())


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


def print_table(
    title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]], most: int | None = None
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    # A figure that is cut short to fit the window would be a wrong one, so lines may run over.
    console = Console(markup=False, highlight=False, emoji=False, width=_UNBOUNDED)
    table = Table(*map(spelt, columns), box=box.SIMPLE_HEAD, show_edge=False)
    every = list(rows)
    if most is not None and len(every) > most:
        title += f" (the first {most} of {len(every):,}; --json has all)"
    for row in every[:most]:
        table.add_row(*(spelt(shown(value)) for value in row))
    console.print(title, style="bold")
    console.print(table)
    console.print()


def print_routes(
    title: str, pilots: Sequence[str], columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Those with a pilot get a table of their own, as the sky's measures leave them out."""
    every = list(zip(pilots, rows, strict=True))
    if agents := [row for pilot, row in every if pilot == "agents"]:
        print_table(title, ("route", *columns), agents, MOST_ROUTES)
    if piloted := [(row[0], pilot, *row[1:]) for pilot, row in every if pilot != "agents"]:
        title += ": those with a pilot" + ", measured apart" * bool(agents)
        print_table(title, ("route", "pilot", *columns), piloted, MOST_ROUTES)


def shown(value: Any, digits: int = 3) -> str:
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:,.{digits}f}"
    return f"{value:,}" if type(value) is int else str(value)


def print_notes(notes: Iterable[str], label: str = "note") -> None:
    for note in notes:
        print(f"{label}: {with_flags(note)}")


def print_cost_bound(bound: "BoundDocument") -> None:
    cost, long_run = bound["cost_bound"], bound["cost_bound_long_run"]
    figure = "none" if cost is None else f"{cost:,.2f} a flight"
    limit = "" if long_run is None else f" ({long_run:,.2f} in the long run)"
    print_notes(["; ".join([figure + limit, *bound["cost_bound_notes"]])], "cost bound")


@contextmanager
def progress(task: str) -> Iterator[Callable[..., None]]:
    """Yields `update(done, total, detail="")`. Whatever is printed meanwhile goes to stderr."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(),
    )
    bar = bars.Progress(*columns, console=console, transient=True)
    line, last_shown = bar.add_task(task, total=None), math.inf

    def update(done: float, total: float, detail: str = "") -> None:
        nonlocal last_shown
        bar.update(line, completed=done, total=total, description=f"{task} {detail}".strip())
        last_shown = min(last_shown, monotonic())  # From the first update, after any compiling.
        # A log gets a line now and then in place of the bar, and so none from a short task.
        if not console.is_terminal and monotonic() - last_shown >= _SECONDS_BETWEEN_LINES:
            last_shown, percent = monotonic(), min(int(100 * done / max(total, 1)), 100)
            print(f"{task} {percent}% {detail}".strip(), file=sys.stderr)

    # Older versions of Rich print an empty line even for a bar that is not shown.
    with redirect_stdout(sys.stderr), bar if console.is_terminal else nullcontext():
        yield update
