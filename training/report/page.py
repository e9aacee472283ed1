"""Filling in the report's template."""

from pathlib import Path

import jinja2

from training.evaluation.entrants import Entrant, Variant
from training.evaluation.intervals import as_text
from training.evaluation.measures import MEASURES
from training.evaluation.summary import Document
from training.report import replays
from training.report.plots import plots_of

MOST_PLOTTED = 24


def render_report(document: Document, variants: list[Variant], entrants: list[Entrant]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["figure"] = as_text
    seed = document["seeds"][0]
    return templates.get_template("report.html.jinja").render(
        evaluation=document,
        measures=MEASURES,
        plots=[plots_of(part) for part in document["scenarios"][:MOST_PLOTTED]],
        replays=[
            replays.replay_of(each, entrants, seed) for each in variants[: replays.MOST_SCENARIOS]
        ],
    )
