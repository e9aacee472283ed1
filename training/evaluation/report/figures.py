"""Every figure of an evaluation, drawn once for the report and for print."""

import base64
import io
from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from training.evaluation.report.comparison import curves_figure, overview_figure, sweeps_of
from training.evaluation.report.plots import maps_of, plots_of
from training.evaluation.report.styles import as_bytes
from training.evaluation.summary import Document
from uas_env import Scenario

MOST_PLOTTED = 24


def figures_of(document: Document, scenarios: Sequence[Scenario]) -> Iterator[tuple[str, Figure]]:
    """By name. A sweep's and a scenario's are numbered from 1, in the report's order."""
    yield "cost", overview_figure(document)
    for number, sweep in enumerate(sweeps_of(document)[:MOST_PLOTTED], 1):
        yield f"sweep-{number}", curves_figure(sweep)
    plotted = zip(document["scenarios"][:MOST_PLOTTED], scenarios, strict=False)
    for number, (part, scenario) in enumerate(plotted, 1):
        yield f"scenario-{number}", plots_of(part, scenario)
        if maps := maps_of(part, scenario):
            yield f"maps-{number}", maps


def address_of(name: str, figure: Figure) -> str:
    """For an `img`. Maps are in pixels, whose number is bounded however many zones there are."""
    if name.startswith("maps"):
        image = io.BytesIO()
        figure.savefig(image, format="webp", dpi=130, pil_kwargs={"quality": 85})
        return f"data:image/webp;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f"data:image/svg+xml;base64,{base64.b64encode(as_bytes(figure, 'svg')).decode()}"
