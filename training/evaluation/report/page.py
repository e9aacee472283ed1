"""Filling in the report's template."""

from collections.abc import Mapping
from pathlib import Path

import jinja2

from training.evaluation.intervals import as_text
from training.evaluation.measures import BY_ROUTE, measures_shown
from training.evaluation.report import replays
from training.evaluation.report.comparison import parts_in_overview, sweeps_of
from training.evaluation.report.figures import MOST_PLOTTED
from training.evaluation.summary import Document, estimated_spread, routes_of
from training.evaluation.tables import standing_of
from training.evaluation.variants import Variant
from training.running.prepared import PreparedPolicy
from uas_env.measures import MEASURES

MOST_ROUTES_LISTED = 100


def render_report(
    document: Document,
    variants: list[Variant],
    entrants: list[PreparedPolicy],
    images: Mapping[str, str],
) -> str:
    """`images` has the address of each figure, by its name."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(figure=as_text, routes=routes_of, standing=standing_of)
    seed = document["seeds"][0]
    return templates.get_template("report.html.jinja").render(
        evaluation=document,
        estimated_spread=estimated_spread,
        measures_shown=measures_shown,
        by_route={name: MEASURES[name] for name in BY_ROUTE},
        most_routes=MOST_ROUTES_LISTED,
        images=images,
        most_plotted=MOST_PLOTTED,
        sweeps=sweeps_of(document),
        charted=len(parts_in_overview(document)),
        replays=[
            replays.replay_of(each, entrants, seed) for each in variants[: replays.MOST_SCENARIOS]
        ],
    )
