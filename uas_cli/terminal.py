"""Tables on standard output, and progress on standard error. No text is read as markup."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

from uas_cli.flags import with_flags

_UNBOUNDED = 10_000


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    # A figure that is cut short to fit the window would be a wrong one, so lines may run over.
    console = Console(markup=False, highlight=False, emoji=False, width=_UNBOUNDED)
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*map(shown, row))
    console.print(title, style="bold")
    console.print(table)
    console.print()


def shown(value: Any, digits: int = 3) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.{digits}f}"
    return f"{value:,}" if type(value) is int else str(value)


def print_notes(notes: Iterable[str], label: str = "note") -> None:
    for note in notes:
        print(f"{label}: {with_flags(note)}")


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
    bar = bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    line, tenths_shown = bar.add_task(task, total=None), 0

    def update(done: float, total: float, detail: str = "") -> None:
        nonlocal tenths_shown
        bar.update(line, completed=done, total=total, description=f"{task} {detail}".strip())
        # A log gets a line for each tenth of a slow task, in place of the bar.
        tenths = min(int(10 * done / max(total, 1)), 10)
        if not console.is_terminal and tenths > tenths_shown and (bar.tasks[0].elapsed or 0) > 2:
            tenths_shown = tenths
            print(f"{task} {tenths * 10}% {detail}".strip(), file=sys.stderr)

    with redirect_stdout(sys.stderr), bar:
        yield update
