"""The traffic of one moment, drawn on a pair of axes."""

from collections import deque

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba, to_rgba_array

from uas_env.airspace import Airspace, Points
from uas_env.measures import Snapshot
from uas_env.rendering import drawing, map_axes, shapes

TRAIL_SLOTS = 9


class Scene:
    """Takes snapshots in order, and remembers enough of them for trails.

    Attributes:
        moving: the artists that `update` changes, from back to front.
    """

    def __init__(self, axes: Axes, airspace: Airspace, dot: float = 3.5) -> None:
        self._grids = airspace.grids
        self._colours = to_rgba_array([shapes.colour_of(at) for at in range(len(airspace.routes))])
        self._recent: deque[Snapshot] = deque(maxlen=TRAIL_SLOTS)
        _explain_uas(axes, airspace)
        # In a sky the zones of several grids may lie on one another.
        amber = to_rgba(shapes.CONGESTED, 0.14 if airspace.lists_routes else 0.22)
        self._congested = PolyCollection([], color=amber, lw=0, zorder=0, label="congested")
        self._trails = LineCollection([], linewidths=dot / 4, alpha=0.4)
        for each in (self._congested, self._trails):
            axes.add_collection(each, autolim=False)
        self._agents = axes.scatter([], [], dot**2, marker="o", zorder=2)
        self._piloted = axes.scatter([], [], (1.3 * dot) ** 2, marker="D", ec="k", lw=0.8, zorder=2)
        (self._exogenous,) = axes.plot([], [], "s", color=shapes.EXOGENOUS, ms=dot)
        (self._conflicts,) = axes.plot([], [], "o", color=shapes.CONFLICT, label="conflict")
        self._conflicts.set(ms=3 * dot, mfc="none", mew=dot / 2)
        marks = (self._agents, self._piloted, self._exogenous, self._conflicts)
        self.moving = (self._congested, self._trails, *marks)
        map_axes.draw_ground(axes, airspace)

    def update(self, now: Snapshot) -> None:
        if self._recent and now.slot == self._recent[-1].slot:
            self._recent.pop()
        elif self._recent and now.slot != self._recent[-1].slot + 1:
            self._recent.clear()
        self._recent.append(now)
        colours = self._colours[now.routes]
        self._trails.set(segments=self._recent_places(now), color=colours)
        self._agents.set(offsets=now.metres[now.flights >= 0], color=colours[now.flights >= 0])
        self._piloted.set(offsets=now.metres[now.flights < 0], facecolor=colours[now.flights < 0])
        self._exogenous.set_data(shapes.exogenous(self._grids, now).T)
        self._conflicts.set_data(np.vstack([then.conflict_metres for then in self._recent]).T)
        shaded = shapes.congested(self._grids, now)
        self._congested.set_verts([each for pair in shaded for each in shapes.squares(*pair)])

    def _recent_places(self, now: Snapshot) -> list[list[Points]]:
        trails: dict[int, list[Points]] = {flight: [] for flight in now.flights.tolist()}
        for then in self._recent:
            for flight, place in zip(then.flights.tolist(), then.metres, strict=True):
                trails.get(flight, []).append(place)
        return list(trails.values())


def _explain_uas(axes: Axes, airspace: Airspace) -> None:
    colour, label = ("grey", "UAS, by route") if airspace.lists_routes else (shapes.OURS, "UAS")
    if airspace.has_agents:
        drawing.explain(axes, label, marker="o", ms=3.5, c=colour)
    if not all(route.has_agents for route in airspace.routes):
        drawing.explain(axes, "with a pilot", marker="D", ms=4.5, c=colour, mec="k")
