"""How scenarios and results show themselves: briefly in a terminal, as a table in a notebook."""

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas

_LONGEST_NAME = 60


class Brief:
    """Gives a `repr` of one line and a notebook's view, from a name and a few facts."""

    def _facts(self) -> tuple[str, Mapping[str, str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        name, facts = self._facts()
        listed = ", ".join(f"{label} {value}" for label, value in facts.items())
        return f"<{type(self).__name__} {name[:_LONGEST_NAME]!r}: {listed}>"

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        name, facts = self._facts()
        return as_html(f"{type(self).__name__}: {name}", (), facts.items())


def as_html(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = (line("th", columns) if columns else "") + "".join(line("td", row) for row in rows)
    # The classes stop a notebook from reading a name with dollar signs as mathematics.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<caption>{escape(title)}</caption>{body}</table>"


def band_as_text(band: Sequence[int] | None) -> str:
    return f"{band[0]} to {band[1]}" if band else "none"


def frame_of(rows: Sequence[Mapping[str, Any]]) -> "pandas.DataFrame":
    import pandas  # It is slow to import.

    # NaN throughout, as `read_csv` gives: pandas 2 would keep None among text.
    return pandas.DataFrame(
        [{key: math.nan if cell is None else cell for key, cell in row.items()} for row in rows]
    )
