"""What the commands' folders share: replacing an earlier result, figures, and LaTeX tables."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, get_args

from uas_env import InputError
from uas_env.files import whole_set

FigureFormat = Literal["pdf", "svg"]

_IN_LATEX = str.maketrans(
    {
        **{each: "\\" + each for each in "&%$#_{}"},
        **{each: "{" + each + "}" for each in "[]*"},  # After \\ they would be its argument.
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
    }
)


@contextmanager
def replacing(folder: Path, earlier: Iterable[Path]) -> Iterator[Path]:
    """As `whole_set`. It removes those of the `earlier` files that would pass for new ones."""
    with whole_set(folder) as draft:
        yield draft
        stale = [file for file in earlier if not (draft / file.name).exists()]
    for file in stale:
        file.unlink(missing_ok=True)


def checked_format(figures: object, out: Path | None) -> FigureFormat | None:
    if figures is not None and out is None:
        raise InputError("`figures` needs `out`, the folder to write them to")
    if figures is not None and figures not in get_args(FigureFormat):
        raise InputError(f"`figures` must be 'pdf' or 'svg', not {figures!r}")
    return figures  # type: ignore[return-value]


def latex_table(
    note: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[str]],
    names: int,
    title: str = "",
    bold: Collection[str] = (),
) -> str:
    """A booktabs `tabular`, whose first `names` columns are text. A rule parts groups of rows.

    Args:
        note: a comment, which is not typeset.
        title: a line above the table, which is.
        bold: the names of the rows to pick out.
    """

    def line(cells: Sequence[str], is_bold: bool = False) -> str:
        texts = [" ".join(cell.split()).translate(_IN_LATEX) for cell in cells]
        words = [text.replace("--", "-{}-") for text in texts[:names]]
        words[0] = rf"\textbf{{{words[0]}}}" if is_bold else words[0]
        figures = [re.sub(r"(?<![^ (])-", "$-$", text) for text in texts[names:]]
        return " & ".join(words + figures) + r" \\"

    every = list(rows)
    is_grouped = not all(row[0] for row in every)
    body = [
        "\\midrule\n" * bool(not at or (is_grouped and row[0])) + line(row, row[0] in bold)
        for at, row in enumerate(every)
    ]
    opening = r"\begin{tabular}{" + "l" * names + "r" * (len(columns) - names) + "}"
    head = [f"% {note}", r"% Needs \usepackage{booktabs}.", opening]
    if title:
        head.append(rf"\multicolumn{{{len(columns)}}}{{l}}{{{title.translate(_IN_LATEX)}}} \\")
    head += [r"\toprule", line(columns)]
    return "\n".join([*head, *body, r"\bottomrule", r"\end{tabular}", ""])
