"""Each of the paper's figures, with the rows of its CSV file."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from training.paper import curves, moments
from training.paper.experiments import PANELS, Points, setting


def all_figures(points: Points, seed: int) -> Iterator[tuple[int, Figure, list[curves.Row]]]:
    for number in PANELS:
        yield number, *moments.snapshots_figure(number, points, seed)
    yield 20, *moments.congestion_figure(points, seed)
    for number, make_rows, shape in (
        (21, curves.rows_21, (2, 3)),
        (24, curves.rows_24, (3, 4)),
        (25, curves.rows_25, (1, 3)),
        (26, curves.rows_26, (2, 4)),
    ):
        rows = list(make_rows(points))
        figure = Figure(figsize=(4 * shape[1], 3.1 * shape[0] + 0.5), layout="constrained")
        curves.draw_curves(figure, rows, shape)
        if number == 26:
            axes, crossing = figure.add_subplot(2, 4, (7, 8)), setting("crossing")
            moments.draw_moment(axes, "λ = 0.8, M = 4", crossing, seed, points[crossing])
        curves.add_key(figure)
        yield number, figure, rows
