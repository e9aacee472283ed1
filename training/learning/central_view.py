"""What MAPPO's critic sees beyond a UAS's own observation. Its length suits any scenario."""

import numpy as np
from numpy.typing import NDArray

from uas_env import Observed, Scenario
from uas_env.airspace import airspace_of
from uas_env.features import STATE_CHANNELS

_LEVELS_ON = np.arange(-1, 5)[:, None]
_STREAMS_OUT = np.arange(-3, 4)
_CLOSED, _COUNT, _IN_SERVICE = map(STATE_CHANNELS.index, ("closed", "count", "in_service"))
_COUNT_GAIN = 4
VIEW_LENGTH = 3 * _LEVELS_ON.size * _STREAMS_OUT.size + len(STATE_CHANNELS) + 1


class CentralView:
    """A feature function: 7 streams by 6 levels around each UAS, mirrored as its observation is;
    then the mean of each channel of `state()` over the whole sky, and its route's peak demand.
    """

    def __init__(self) -> None:
        self._scenarios: list[Scenario | None] = []
        self._grids = np.zeros((0, 0, 4))
        """By airspace and grid: its first zone in the state, side streams, levels and demand."""
        self._zones = np.zeros(0)

    def __call__(self, observed: Observed) -> NDArray[np.float32]:
        self._follow(observed.scenarios)
        own, states = observed.own, observed.state()
        zones = states[:, :-1].reshape(len(states), -1, len(STATE_CHANNELS))
        grids = self._grids[own.airspaces, own.on_grid]
        first, side, levels = grids[:, :3].T.astype(np.int64)[:, :, None, None]
        size = observed.scenarios[0].zone_size
        stream, row = ((own.positions + size // 2) // size).T[:, :, None, None]
        streams = stream + np.where(own.positions[:, :1, None] < 0, -1, 1) * _STREAMS_OUT
        rows = row + _LEVELS_ON
        inside = (np.abs(streams) <= side) & (rows >= 0) & (rows <= levels)
        at = (first + rows * (2 * side + 1) + streams + side) * inside
        at += own.airspaces[:, None, None] * zones.shape[1]
        near = zones.reshape(-1, len(STATE_CHANNELS)).take(at.reshape(len(at), -1), axis=0)
        inside = inside.reshape(len(at), -1)
        loads = [near[:, :, each] * inside * _COUNT_GAIN for each in (_COUNT, _IN_SERVICE)]
        # After a short state come the share deployed, which is no zone's, and zeros.
        real = np.arange(zones.shape[1]) < self._zones[:, None]
        means = np.matmul(real[:, None].astype(np.float32), zones)[:, 0] / self._zones[:, None]
        closed = np.maximum(near[:, :, _CLOSED], ~inside)
        return np.hstack([closed, *loads, means[own.airspaces], grids[:, 3:]], dtype=np.float32)

    def _follow(self, scenarios: tuple[Scenario, ...]) -> None:
        if len(scenarios) != len(self._scenarios):
            self._scenarios, self._zones = [None] * len(scenarios), np.zeros(len(scenarios))
            self._grids = np.zeros((len(scenarios), 0, 4))
        for at, scenario in enumerate(scenarios):
            if scenario is self._scenarios[at]:
                continue
            grids, first = [grid.scenario for grid in airspace_of(scenario).grids], 0
            more = max(len(grids) - self._grids.shape[1], 0)
            self._grids = np.pad(self._grids, ((0, 0), (0, more), (0, 0)))
            for index, grid in enumerate(grids):
                self._grids[at, index] = first, grid.side_streams, grid.levels, grid.peak_rate
                first += grid.graph.open.size
            self._scenarios[at], self._zones[at] = scenario, first
