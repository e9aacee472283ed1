"""Drawing the report's figures, and filling in its template."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path

import jinja2

from training.evaluation import tables
from training.evaluation.counted_at import conflicts_note
from training.evaluation.document import EvaluatedScenario, routes_of
from training.evaluation.intervals import as_text
from training.evaluation.output import FigureFormat
from training.evaluation.report import comparison, replays
from training.evaluation.report.plots import maps_of, plots_of
from training.evaluation.report.safety_curve import safety_figure
from training.evaluation.report.styles import as_bytes
from training.evaluation.variants import Variant
from training.running.prepared import PreparedPolicy
from uas_env import __version__
from uas_env.files import write_text
from uas_env.measures import MEASURES
from uas_env.rendering.for_print import PrintFigure

MOST_PLOTTED = 24
MOST_ROUTES_LISTED = 100


def write_report(
    path: Path,
    parts: list[EvaluatedScenario],
    seeds: list[int],
    variants: list[Variant],
    policies: list[PreparedPolicy],
    kind: FigureFormat | None,
) -> None:
    """With a `kind`, its figures are also written beside it."""
    images = {}
    for name, figure in _figures(parts, variants):
        images[name] = _address_of(name, figure)
        if kind:
            path.with_name(f"evaluation-{name}.{kind}").write_bytes(as_bytes(figure, kind))
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(figure=as_text, routes=routes_of, conflicts_note=conflicts_note)
    replayed = variants[: replays.MOST_SCENARIOS]
    page = templates.get_template("report.html.jinja").render(
        parts=parts,
        seeds=seeds,
        version=__version__,
        tables=tables,
        measures=MEASURES,
        most_routes=MOST_ROUTES_LISTED,
        images=images,
        most_plotted=MOST_PLOTTED,
        sweeps=comparison.sweeps_of(parts),
        charted=len(comparison.in_overview(parts)),
        replays=[replays.replay_of(each, policies, seeds[0]) for each in replayed],
    )
    write_text(path, page)


def _figures(
    parts: list[EvaluatedScenario], variants: list[Variant]
) -> Iterator[tuple[str, PrintFigure]]:
    """By name. A sweep's and a scenario's are numbered from 1, in the report's order."""
    yield "cost", comparison.overview_figure(parts)
    for number, sweep in enumerate(comparison.sweeps_of(parts)[:MOST_PLOTTED], 1):
        yield f"sweep-{number}", comparison.curves_figure(sweep)
    for number, (part, variant) in enumerate(zip(parts[:MOST_PLOTTED], variants, strict=False), 1):
        yield f"scenario-{number}", plots_of(part, variant.scenario)
        yield f"safety-{number}", safety_figure(part)
        if maps := maps_of(part, variant.scenario):
            yield f"maps-{number}", maps


def _address_of(name: str, figure: PrintFigure) -> str:
    """For an `img`. Maps are in pixels, whose number is bounded however many zones there are."""
    if name.startswith("maps"):
        image = io.BytesIO()
        figure.savefig(image, format="webp", dpi=200, pil_kwargs={"quality": 85})
        return f"data:image/webp;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f"data:image/svg+xml;base64,{base64.b64encode(as_bytes(figure, 'svg')).decode()}"
