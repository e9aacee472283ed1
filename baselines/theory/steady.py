"""A scenario as the steady airspace that queuing models assume, and what was assumed for that."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uas_env import PlacedGrid
from uas_env.graph import Graph
from uas_env.scenarios import Wind

StreamLevel = tuple[int, int]
"""(stream, level)"""


class Passage(NamedTuple):
    """Exogenous UAS that enter a zone at `rate` a slot, and each stay for `slots`."""

    rate: float
    slots: int


Passages = dict[StreamLevel, tuple[Passage, ...]]


class ZoneMeasures(NamedTuple):
    congested: float
    in_service: float
    in_queue: float
    overflow: float


@dataclass(frozen=True, eq=False)
class SteadyGrid:
    rate: float
    capacity: tuple[int, ...]
    right_bias: float
    look_ahead: int
    side_streams: int
    levels: int
    graph: Graph
    passages: Passages
    approximations: tuple[str, ...]

    @property
    def size(self) -> int:
        return 2 * self.look_ahead + 1

    def key_up_to(self, level: int) -> tuple[object, ...]:
        """Equal for two grids that differ only in the passages beyond that level."""
        passages = frozenset(each for each in self.passages.items() if each[0][1] <= level)
        own = vars(self) | {"graph": self.graph.open.tobytes(), "passages": passages}
        return tuple(value for name, value in own.items() if name != "approximations")

    def is_open(self, stream: int, level: int) -> bool:
        on_grid = abs(stream) <= self.side_streams
        return on_grid and bool(self.graph.open[level - 1, stream + self.side_streams])

    def is_walled(self, stream: int, level: int) -> bool:
        return bool(self.graph.walled[level - 1, stream + self.side_streams])

    def share_to(self, side: int, level: int) -> float:
        """Rule 8: the share of the nominal zone's overflow that goes right (+1) or left (-1)."""
        if not self.is_open(side, level) or not self.is_open(-side, level):
            return float(self.is_open(side, level))
        return self.right_bias if side == 1 else 1 - self.right_bias


def as_steady(grid: PlacedGrid, others: Passages | None = None) -> SteadyGrid:
    """`others` is what other routes add to its zones."""
    scenario = grid.scenario
    capacity = tuple(np.min(scenario.capacities, axis=0).tolist())
    notes = []
    if not isinstance(scenario.arrival_rate, float):
        notes.append(f"demand varies; its peak, λ = {scenario.peak_rate:.3g}, is taken as steady")
    if isinstance(scenario.capacity, Wind):
        notes.append(f"wind varies M; its lowest, M = {capacity[0]}, is taken as steady")
    passages = _passages(grid)
    if any(all(crossing.step) for crossing in scenario.crossings):
        notes.append("an oblique crossing counts only by the slots that its UAS spend in each zone")
    if any(crossing.step in ((0, 1), (0, -1)) for crossing in scenario.crossings):
        notes.append("a crossing along the corridor is taken as independent from level to level")
    if any(len(each) > 1 for each in passages.values()):
        notes.append("where several crossings share a zone, their counts are added")
    for zone, more in (others or {}).items():
        passages[zone] = passages.get(zone, ()) + more
    return SteadyGrid(
        rate=scenario.peak_rate,
        capacity=capacity,
        right_bias=scenario.right_bias,
        look_ahead=scenario.look_ahead,
        side_streams=scenario.side_streams,
        levels=scenario.levels,
        graph=grid.graph,
        passages=passages,
        approximations=tuple(notes),
    )


def _passages(grid: PlacedGrid) -> Passages:
    passages: Passages = defaultdict(tuple)
    for x, y, step_x, step_y, length, rate in grid.tracks:
        cells = np.array([x, y]) + np.outer(range(length), [step_x, step_y])
        zones = (cells + grid.scenario.look_ahead) // grid.scenario.zone_size + [0, 1]
        for (stream, level), slots in Counter(map(tuple, zones.tolist())).items():
            passages[stream, level] += (Passage(rate, slots),)
    return dict(passages)
