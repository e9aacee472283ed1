"""What the plots share: each policy's look, intervals as numbers, and figures as files."""

import io
from collections.abc import Iterator, Sequence
from itertools import cycle
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from training.evaluation.document import EvaluatedPolicy, EvaluatedScenario
from training.evaluation.intervals import Interval
from uas_env.rendering.drawing import literal
from uas_env.rendering.for_print import SMALL, PrintFigure
from uas_env.rendering.shapes import PALETTE

Style = dict[str, Any]

_MARKERS = "osD^vP*X<"
_NO_DATE = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}


def short(name: str, most: int = 32) -> str:
    """As a label."""
    return literal(_shortened(" ".join(name.split()), most))


def short_and_distinct(names: Sequence[str], most: int = 32) -> list[str]:
    """As labels, each as much longer as it takes to tell them apart."""
    while len({short(name, most) for name in names}) < len({*names}) and most < max(
        map(len, names)
    ):
        most += 1
    return [short(name, most) for name in names]


def _shortened(name: str, most: int) -> str:
    """Paths differ at their ends, so it is the middle that goes."""
    return name if len(name) <= most else f"{name[: most // 4]}…{name[-most * 3 // 4 :]}"


def styles(names: Sequence[str]) -> Iterator[Style]:
    """Each is hollow, and smaller and thinner than the one below it, so that all show in a tie."""
    sizes = np.linspace(0, 1, max(len(names), 3))[: len(names)][::-1]
    for name, size, colour, marker in zip(
        short_and_distinct(names), sizes, cycle(PALETTE), cycle(_MARKERS)
    ):
        # Matplotlib leaves a label that begins with an underscore out of the legend.
        label = " " * name.startswith("_") + name
        look = {"ms": 3 + 6 * size, "lw": 0.7 + 2.1 * size, "mfc": "none", "mew": 0.8}
        yield {"color": colour, "marker": marker, "label": label, **look}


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
    axes.annotate(text, end, textcoords="offset points", size=SMALL, **side)


def wrapped(name: str, width: int) -> str:
    """As a label of up to three lines."""
    name = " ".join(name.split())
    return literal(fill(_shortened(name, 3 * width), width, break_on_hyphens=False))


def as_bytes(figure: PrintFigure, kind: str) -> bytes:
    """An SVG or a PDF whose text stays text, and which is the same on every run."""
    image = io.BytesIO()
    settings: Any = {"svg.hashsalt": "uas-env", "svg.fonttype": "none"}
    with matplotlib.rc_context(settings):
        figure.savefig(image, format=kind, metadata=_NO_DATE[kind])
    return image.getvalue()
