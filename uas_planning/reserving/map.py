"""The map of a plan. Each policy has panels of its own, which show the same ground."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from training.evaluation.intervals import as_text
from uas_env.rendering import shapes
from uas_env.rendering.drawing import add_legend, add_scale, literal
from uas_planning.reserving.document import PlanDocument
from uas_planning.reserving.drawing import OPACITIES, Drawing
from uas_planning.reserving.page_layout import DPI
from uas_planning.reserving.surroundings import Surroundings, origin_of
from uas_planning.reserving.trials import Trial

_LEAST_INCHES = 7.5


def save_map(
    path: Path, around: Surroundings, document: PlanDocument, trials: Sequence[Trial]
) -> None:
    draw_map(around, document, trials).savefig(path, dpi=DPI)


def draw_map(around: Surroundings, document: PlanDocument, trials: Sequence[Trial]) -> Figure:
    drawing = Drawing(around, trials)
    page = drawing.page
    panels = list(product(page.windows, range(len(trials))))
    rows = -(-len(panels) // page.columns)
    width, height = (page.inches + np.array([0.7, 0.55])) * (page.columns, rows)
    legend_rows = 3 + min(len(drawing.airspace.routes), shapes.MOST_NAMED_ROUTES) // 4
    size = max(width + 1, _LEAST_INCHES), height + 0.5 + 0.2 * legend_rows
    figure = Figure(figsize=size, layout="compressed")
    for at, (window, number) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, page.columns, at)
        drawing.draw(axes, window, number, document)
        if len(trials) > 1:
            figures = document["policies"][number]["measures"]
            conflicts = f"{as_text(figures['conflicts'], 1)} conflicts per 1,000 flights"
            axes.set_title(literal(f"{trials[number].policy}: {conflicts}"), size=9)
    _label(figure, drawing, document)
    return figure


def _label(figure: Figure, drawing: Drawing, document: PlanDocument) -> None:
    scenario, page = drawing.airspace.scenario, drawing.page
    on_earth = origin_of(scenario) is not None
    names = ("east", "north") if on_earth or drawing.airspace.lists_routes else ("across", "along")
    if page.bearing:
        heading = f"towards {(page.bearing + 90) % 360:.0f}° from north"
        figure.axes[-1].set_xlabel(f"metres {heading if names[0] == 'east' else 'along'}")
    else:
        for axes in figure.axes[-page.columns :]:
            axes.set_xlabel(f"{names[0]} (m)")
        for axes in figure.axes[:: page.columns]:
            axes.set_ylabel(f"{names[1]} (m)")
    policies = "" if len(document["policies"]) > 1 else f", {document['policy']}"
    title = f"{scenario.name[:60]}{policies}: {100 * document['share']:g}% of flight time"
    if scenario.tests_every_pair:
        title += f"\nconflicts within {document['separation_metres']:g} m"
    if growth := document["growth_metres"]:
        title += (
            f"; grown by {growth:g} m for a position error of {scenario.position_error_metres:g} m"
        )
    if on_earth and document["safety"]["verdict"] != "clear":
        title += f"\n{document['safety']['verdict']}: see safety in plan.json"
    figure.suptitle(literal(title))
    label = "% of the level's flight time"
    add_scale(figure.axes, drawing.airspace, OPACITIES, 100 * drawing.fullest, label)
    add_legend(figure, columns=int(figure.get_figwidth() / 1.9))
