"""The traffic of one moment, drawn on a pair of axes."""

from collections import deque
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from uas_env.measures.snapshot import Snapshot
from uas_env.rendering import ground
from uas_env.scenarios.scenario import Scenario

TRAIL_SLOTS = 9
_CONGESTED = to_rgba(ground.CONGESTED, 0.22)


class Scene:
    """Takes snapshots in order, and remembers enough of them for trails.

    Attributes:
        moving: the artists that `update` changes, from back to front.
        legend: an entry for each kind of mark.
    """

    def __init__(self, axes: Axes, scenario: Scenario, dot: float = 3.5) -> None:
        self._scenario = scenario
        self._recent: deque[Snapshot] = deque(maxlen=TRAIL_SLOTS)
        standing = ground.draw_ground(axes, scenario)
        self._congested = axes.imshow(
            np.zeros((1, 1, 4)),
            extent=ground.extent(scenario),
            origin="lower",
            interpolation="nearest",
            aspect=axes.get_aspect(),
        )
        self._trails = LineCollection([], colors=ground.OURS, linewidths=dot / 4, alpha=0.4)
        axes.add_collection(self._trails, autolim=False)
        (self._ours,) = axes.plot([], [], "o", color=ground.OURS, ms=dot, label="UAS")
        (self._exogenous,) = axes.plot([], [], "s", color=ground.EXOGENOUS, ms=dot)
        (self._conflicts,) = axes.plot(
            [], [], "o", color=ground.CONFLICT, ms=3 * dot, mfc="none", mew=1.8, label="conflict"
        )
        marks = [self._ours, self._exogenous, self._conflicts]
        self.moving: list[Artist] = [self._congested, self._trails, *marks]
        shading = Patch(color=_CONGESTED, label="congested")
        self.legend: list[Artist] = [self._ours, shading, self._conflicts, *standing]

    def update(self, now: Snapshot) -> None:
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
