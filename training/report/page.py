"""Filling in the report's template."""

from pathlib import Path

import jinja2

from training.evaluation.entrants import Entrant, Variant
from training.evaluation.intervals import as_text
from training.evaluation.measures import BY_ROUTE, MEASURES, measures_shown
from training.evaluation.summary import Document, routes_of
from training.report import replays
from training.report.plots import maps_of, plots_of

MOST_PLOTTED = 24
MOST_ROUTES_LISTED = 100


def render_report(document: Document, variants: list[Variant], entrants: list[Entrant]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["figure"] = as_text
    templates.filters["routes"] = routes_of
    seed = document["seeds"][0]
    plotted = zip(
        document["scenarios"], (v.scenario for v in variants[:MOST_PLOTTED]), strict=False
    )
    return templates.get_template("report.html.jinja").render(
        evaluation=document,
        measures_shown=measures_shown,
        by_route={name: MEASURES[name] for name in BY_ROUTE},
        most_routes=MOST_ROUTES_LISTED,
        plots=[(plots_of(*each), maps_of(*each)) for each in plotted],
        replays=[
            replays.replay_of(each, entrants, seed) for each in variants[: replays.MOST_SCENARIOS]
        ],
    )
