"""An airspace slot by slot: images, or a GIF."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

from uas_env.airspace import airspace_of
from uas_env.measures import Snapshot
from uas_env.rendering import drawing, map_axes
from uas_env.rendering.scene import Scene
from uas_env.scenarios import Scenario

_GIF_MILLISECONDS = 70


class Frames:
    """A figure that draws snapshots in order."""

    def __init__(self, scenario: Scenario, title: str = "", figure: Figure | None = None) -> None:
        self._scenario, self._title = scenario, drawing.literal(title or scenario.name)
        airspace = airspace_of(scenario)
        if figure is None:
            figure = Figure(map_axes.figure_size(airspace), dpi=100, layout="constrained")
            FigureCanvasAgg(figure)
        self._figure = figure
        axes = self._figure.add_subplot()
        dot = float(np.clip(14 * map_axes.zone_inches(airspace), 1.5, 3.5))
        self._scene = Scene(axes, airspace, dot)
        self._names = map_axes.draw_names(axes, airspace)
        self._heading = axes.set_title(self._title, fontsize=11)
        drawing.add_legend(self._figure)
        self._background: Any = None

    def image(self, now: Snapshot) -> NDArray[np.uint8]:
        """The frame, as (height, width, 3)."""
        canvas: Any = self._figure.canvas
        if self._background is None:
            self._heading.set_color("none")
            for name in self._names:
                name.set_visible(False)
            self._figure.draw_without_rendering()  # One pass of the layout can clip the title.
            canvas.draw()
            self._heading.set_color("black")
            for name in self._names:
                name.set_visible(True)
            self._background = canvas.copy_from_bbox(self._figure.bbox)
        self.update(now)
        canvas.restore_region(self._background)
        for artist in (*self._scene.moving, *self._names, self._heading):
            self._figure.draw_artist(artist)
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def update(self, now: Snapshot) -> None:
        self._scene.update(now)
        seconds = now.slot * self._scenario.slot_seconds
        self._heading.set_text(f"{self._title}   {seconds:.0f} s   {len(now.flights)} airborne")


def _palette_of(image: Image.Image) -> Image.Image:
    palette = image.quantize(128, Image.Quantize.MAXCOVERAGE)
    # Pillow matches colours coarsely, and would paint the background in one that is nearly white.
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    colours[colours.min(axis=1) > 240] = 255
    palette.putpalette(colours.ravel().tolist())
    return palette


def save_animation(
    path: Path, scenario: Scenario, snapshots: Sequence[Snapshot], title: str
) -> None:
    frames = Frames(scenario, title)
    # One palette keeps the file small and still. The legend and the fullest frame have each colour.
    fullest = max(snapshots, key=lambda now: len(now.flights))
    palette = _palette_of(Image.fromarray(Frames(scenario, title).image(fullest)))
    images = [
        Image.fromarray(frames.image(now)).quantize(palette=palette, dither=Image.Dither.NONE)
        for now in snapshots
    ]
    images[0].save(
        path, save_all=True, append_images=images[1:], duration=_GIF_MILLISECONDS, loop=0
    )
