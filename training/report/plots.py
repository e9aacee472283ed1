"""The report's plots, for one scenario."""

import base64
import io
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from training.evaluation.intervals import Interval
from training.evaluation.summary import Document
from uas_env.measures.spread import width
from uas_env.rendering.ground import PALETTE, literal

_MARKERS = "osD^vP*X<"


def plots_of(part: Document) -> str:
    """Spread, conflicts, and each against delay, as the address of an SVG image."""
    figure = Figure(figsize=(11, 6.6))
    (by_level, by_stream, conflicts), (*trade_offs, key) = figure.subplots(2, 3)
    levels = np.arange(1, len(part["least_streams"]) + 1)
    streams = np.arange(-part["scenario"]["side_streams"], part["scenario"]["side_streams"] + 1)
    entries = []
    looks = zip(part["policies"], cycle(PALETTE), cycle(_MARKERS))
    for place, (policy, colour, marker) in enumerate(looks):
        measures = policy["measures"]
        style: dict[str, Any] = {"color": colour, "marker": marker, "ms": 5, "lw": 1.2}
        widths = [each["mean"] for each in policy["spread_widths"]]
        entries += by_level.plot(levels, widths, label=literal(policy["policy"]), **style)
        by_stream.plot(streams, 100 * np.array(policy["flight_time_shares"]), **style)
        internal = _mean(measures["internal_conflicts"])
        conflicts.bar(place, internal, color=colour)
        above = {"bottom": internal, "fc": "white", "ec": colour, "hatch": "///"}
        conflicts.bar(place, _mean(measures["exogenous_conflicts"]), **above)
        _point(conflicts, {"mean": place, "high": None}, measures["conflicts"], {"color": "black"})
        for axes, name in zip(trade_offs, ("conflicts", "offset"), strict=True):
            _point(axes, measures["delay"], measures[name], style | {"ms": 7})

    estimated = [width(band) for band in part["estimate"]["spread"]]
    entries += by_level.plot(levels, estimated, "k--", lw=1, label="estimate for the rules")
    entries += by_level.plot(levels, part["least_streams"], "k:", label="least streams within M")
    by_level.set(title="Spread", xlabel="level", ylabel="streams with 1 or more in service")
    by_stream.set(title="Flight time", xlabel="stream", ylabel="% of flight time")
    conflicts.set(title="Conflicts (hatched: exogenous)", ylabel="per 1,000 flights", xticks=[])
    trade_offs[0].set(title="Conflicts against delay", ylabel="conflicts per 1,000 flights")
    trade_offs[1].set(title="Offset against delay", ylabel="offset (streams)")
    for axes in (by_level, by_stream):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axes in trade_offs:
        axes.set_xlabel("delay (slots)")
    for axes in (by_level, conflicts):
        axes.set_ylim(bottom=0)
    key.axis("off")
    key.legend(
        handles=entries, labels=[each.get_label() for each in entries], loc="center", frameon=False
    )
    figure.subplots_adjust(0.06, 0.08, 0.99, 0.95, 0.27, 0.36)
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "uas-env", "svg.fonttype": "none"}):
        figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _mean(figure: Interval) -> float:
    return np.nan if figure["mean"] is None else figure["mean"]


def _point(axes: Axes, x: Interval, y: Interval, style: dict[str, Any]) -> None:
    x_reach, y_reach = (
        0 if each["high"] is None else each["high"] - each["mean"] for each in (x, y)
    )
    axes.errorbar(_mean(x), _mean(y), y_reach, x_reach, **style)
