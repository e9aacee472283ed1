"""Figures that go into a paper as they are: its widths, its type, and fonts that it accepts."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

COLUMN, PAGE = 3.5, 7.16
"""In inches: one column of an IEEE paper, and both."""
SMALL, NORMAL = 7, 8
"""Sizes of type, in points."""
_LETTERS_IN_A_COLUMN = 56
_LETTERS_IN_A_KEY = 6
_LEGEND_ROW_INCHES = 0.15


class PrintFigure(Figure):
    """Embeds TrueType fonts, as publishers refuse Matplotlib's Type 3, and sets nothing global."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["layout"] = "constrained"
        super().__init__(*arguments, **options)

    def add_subplot(self, *place: Any, **options: Any) -> Any:
        axes = super().add_subplot(*place, **options)
        axes.tick_params(labelsize=SMALL)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_size(NORMAL)
            axis.offsetText.set_size(SMALL)
        return axes

    def savefig(self, fname: Any, **options: Any) -> None:
        from matplotlib.backends.backend_pdf import PdfPages  # It is slow to import.

        # That writes its fonts when it is closed, and they must be of the kind that its pages use.
        fonts: Any = {} if isinstance(fname, PdfPages) else {"pdf.fonttype": 42, "ps.fonttype": 42}
        with matplotlib.rc_context(fonts):
            super().savefig(fname, **options)


def axes_or_new(ax: Axes | None, inches: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # So that a notebook shows the figure, and `pyplot.show` does.

    return pyplot.figure(figsize=inches, FigureClass=PrintFigure).add_subplot()


def legend_below(axes: Axes, entries: Sequence[Artist] = ()) -> None:
    """Of `entries`, or else of all that has a label. A figure of our own grows to hold it."""
    handles = {
        str(each.get_label()): each for each in entries or axes.get_legend_handles_labels()[0]
    }
    if not handles:
        return
    figure: Any = axes.figure
    is_ours = isinstance(figure, PrintFigure)
    letters = _LETTERS_IN_A_COLUMN * (figure.get_figwidth() / COLUMN if is_ours else 1)
    columns = max(int(letters / (max(map(len, handles)) + _LETTERS_IN_A_KEY)), 1)
    across = figure.transFigure if is_ours else axes.transAxes
    under_the_label = ScaledTranslation(0, -0.34 if is_ours else -0.45, figure.dpi_scale_trans)
    axes.legend(
        handles.values(),
        list(handles),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=blended_transform_factory(across, axes.transAxes) + under_the_label,
        ncols=columns,
        columnspacing=1,
        frameon=False,
        fontsize=SMALL,
    )
    if is_ours:
        rows = math.ceil(len(handles) / columns)
        figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_INCHES * rows)
