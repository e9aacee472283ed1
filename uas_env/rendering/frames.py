"""An airspace slot by slot: images, a window, or a GIF."""

from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray
from PIL import Image

from uas_env.measures.snapshot import Snapshot
from uas_env.rendering import ground
from uas_env.scenarios.scenario import Scenario

_TRAIL_SLOTS = 9
_CONGESTED = to_rgba(ground.CONGESTED, 0.22)
_GIF_MILLISECONDS = 70


class Frames:
    """Draws snapshots in order, remembering enough of them for trails."""

    def __init__(self, scenario: Scenario, title: str = "", in_window: bool = False) -> None:
        self._scenario, self._title = scenario, ground.literal(title or scenario.name)
        self._recent: deque[Snapshot] = deque(maxlen=_TRAIL_SLOTS)
        self._in_window = in_window
        options: dict[str, Any] = {"figsize": ground.figure_size(scenario), "layout": "constrained"}
        if in_window:
            from matplotlib import pyplot

            self._figure = pyplot.figure(**options)
        else:
            self._figure = Figure(dpi=100, **options)
            FigureCanvasAgg(self._figure)
        axes = self._figure.add_subplot()
        standing = ground.draw_ground(axes, scenario)
        self._congested = axes.imshow(
            np.zeros((1, 1, 4)),
            extent=ground.extent(scenario),
            origin="lower",
            interpolation="nearest",
            aspect=axes.get_aspect(),
        )
        self._trails = LineCollection([], colors=ground.OURS, linewidths=0.9, alpha=0.4)
        axes.add_collection(self._trails, autolim=False)
        (self._ours,) = axes.plot([], [], "o", color=ground.OURS, ms=3.5, label="UAS")
        (self._exogenous,) = axes.plot([], [], "s", color=ground.EXOGENOUS, ms=3.5)
        (self._conflicts,) = axes.plot(
            [], [], "o", color=ground.CONFLICT, ms=11, mfc="none", mew=1.8, label="conflict"
        )
        self._heading = axes.set_title(self._title, fontsize=11)
        shading = Patch(color=_CONGESTED, label="congested")
        entries = [self._ours, shading, self._conflicts, *standing]
        self._figure.legend(
            handles=entries, loc="outside lower center", ncols=6, frameon=False, fontsize=8
        )
        self._background: Any = None

    def image(self, now: Snapshot) -> NDArray[np.uint8]:
        """The frame, as (height, width, 3)."""
        canvas: Any = self._figure.canvas
        lines: list[Line2D] = [self._ours, self._exogenous, self._conflicts]
        moving = [self._congested, self._trails, *lines, self._heading]
        if self._background is None:
            self._heading.set_color("none")
            canvas.draw()
            self._heading.set_color("black")
            self._background = canvas.copy_from_bbox(self._figure.bbox)
        self._update(now)
        canvas.restore_region(self._background)
        for artist in moving:
            self._figure.draw_artist(artist)
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def show(self, now: Snapshot, seconds: float) -> None:
        from matplotlib import pyplot

        self._update(now)
        pyplot.pause(seconds)

    def close(self) -> None:
        if self._in_window:
            from matplotlib import pyplot

            pyplot.close(self._figure)

    def _update(self, now: Snapshot) -> None:
        metres = self._scenario.cell_metres
        if self._recent and now.slot == self._recent[-1].slot:
            self._recent.pop()
        elif self._recent and now.slot != self._recent[-1].slot + 1:
            self._recent.clear()
        self._recent.append(now)
        trails: dict[int, list[Any]] = {flight: [] for flight in now.flights.tolist()}
        for then in self._recent:
            for flight, cell in zip(then.flights.tolist(), then.positions * metres, strict=True):
                trails.get(flight, []).append(cell)
        self._trails.set_segments(list(trails.values()))
        self._ours.set_data(now.positions.T * metres)
        self._exogenous.set_data(now.exogenous.T * metres)
        self._conflicts.set_data(np.vstack([then.conflicts for then in self._recent]).T * metres)
        shaded = now.congested & self._scenario.grid.open
        self._congested.set_data(shaded[..., None] * np.array(_CONGESTED))
        seconds = now.slot * self._scenario.slot_seconds
        self._heading.set_text(f"{self._title}   {seconds:.0f} s   {len(now.flights)} airborne")


def save_animation(
    path: Path, scenario: Scenario, snapshots: Iterable[Snapshot], title: str
) -> None:
    frames = Frames(scenario, title)
    images: list[Image.Image] = []
    palette = None
    for now in snapshots:
        image = Image.fromarray(frames.image(now))
        # One palette keeps the file small and still. The legend puts every colour in frame one.
        palette = palette or image.quantize(128, Image.Quantize.MAXCOVERAGE)
        images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    images[0].save(
        path, save_all=True, append_images=images[1:], duration=_GIF_MILLISECONDS, loop=0
    )
