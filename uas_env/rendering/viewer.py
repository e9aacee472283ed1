"""`render_mode="human"`: a window, a picture that a notebook keeps redrawing, or a hint."""

import sys
import time
import warnings
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from uas_env.airspace import airspace_of
from uas_env.measures import Snapshot
from uas_env.rendering import map_axes
from uas_env.rendering.frames import Frames
from uas_env.scenarios import Scenario

_NOWHERE_TO_SHOW = (
    "render_mode='human' shows nothing here, as there is no screen or Matplotlib has no window "
    "toolkit; use 'rgb_array' or 'ansi', or have the command uas-env run write a GIF"
)


class Viewer:
    def __init__(self, scenario: Scenario, seconds_a_frame: float) -> None:
        self._seconds, self._due, self._cell = seconds_a_frame, 0.0, None
        self._notebook = _notebook()
        self._window = None if self._notebook else _window(scenario)
        self._frames = None
        if self._notebook or self._window:
            self._frames = Frames(scenario, figure=self._window)
        else:
            warnings.warn(_NOWHERE_TO_SHOW, stacklevel=2)

    def show(self, now: Snapshot) -> None:
        if self._frames is None:
            return
        if self._window:
            from matplotlib import pyplot

            self._frames.update(now)
            pyplot.pause(self._seconds)
            return
        picture = Image.fromarray(self._frames.image(now))
        time.sleep(max(self._due - time.monotonic(), 0))
        self._due = time.monotonic() + self._seconds
        if self._cell is None:
            self._cell = self._notebook.display.display(picture, display_id=True)
        else:
            self._cell.update(picture)

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._window)


def _notebook() -> Any:
    """IPython, if this runs in one of its kernels."""
    ipython = sys.modules.get("IPython")
    return ipython if ipython and hasattr(ipython.get_ipython(), "kernel") else None


def _window(scenario: Scenario) -> Figure | None:
    from matplotlib import pyplot

    figure = pyplot.figure(
        figsize=map_axes.figure_size(airspace_of(scenario)), layout="constrained"
    )
    if figure.canvas.required_interactive_framework:
        return figure
    pyplot.close(figure)
    return None
