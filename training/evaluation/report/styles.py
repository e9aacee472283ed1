"""What the plots share: each policy's look, intervals as numbers, and figures as files."""

import io
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from training.evaluation.document import EvaluatedPolicy, EvaluatedScenario
from training.evaluation.intervals import Interval
from uas_env.rendering.drawing import literal
from uas_env.rendering.shapes import PALETTE

Style = dict[str, Any]

_MARKERS = "osD^vP*X<"
_NO_DATE = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}


def short(name: str, most: int = 32) -> str:
    """As a label. Paths differ at their ends, so it is the middle that goes."""
    name = " ".join(name.split())
    return literal(name if len(name) <= most else f"{name[: most // 4]}…{name[-most * 3 // 4 :]}")


def styles(names: Sequence[str]) -> Iterator[Style]:
    for name, colour, marker in zip(names, cycle(PALETTE), cycle(_MARKERS)):
        # Matplotlib leaves a label that begins with an underscore out of the legend.
        label = " " * name.startswith("_") + short(name)
        yield {"color": colour, "marker": marker, "ms": 5, "lw": 1.2, "label": label}


def styled(part: EvaluatedScenario) -> Iterator[tuple[EvaluatedPolicy, Style]]:
    policies = part["policies"]
    return zip(policies, styles([each["policy"] for each in policies]), strict=True)


def mean_of(figure: Interval) -> float:
    return np.nan if figure["mean"] is None else figure["mean"]


def reach_of(figure: Interval) -> float:
    return 0 if figure["high"] is None else figure["high"] - mean_of(figure)


def label_bar(axes: Axes, text: str, end: tuple[float, float], upright: bool = False) -> None:
    side: dict[str, Any] = {"xytext": (3, 0), "ha": "left", "va": "center"}
    side = {"xytext": (0, 2), "ha": "center", "va": "bottom"} if upright else side
    axes.annotate(text, end, textcoords="offset points", size=8, **side)


def legend_beside(axes: Axes) -> None:
    axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def as_bytes(figure: Figure, kind: str) -> bytes:
    """An SVG or a PDF whose text stays text, and which is the same on every run."""
    image = io.BytesIO()
    settings: Any = {"svg.hashsalt": "uas-env", "svg.fonttype": "none", "pdf.fonttype": 42}
    with matplotlib.rc_context(settings):
        figure.savefig(image, format=kind, metadata=_NO_DATE[kind])
    return image.getvalue()
