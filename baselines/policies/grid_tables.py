"""What a feature function knows of each zone from the map alone, for a whole batch in one array."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from uas_env import Observed, Scenario, placed_grids

Table = NDArray[np.float32]


class GridTables:
    """`table_of` gives a grid's: by whether it is mirrored, level, and distance from stream 0."""

    def __init__(self, table_of: Callable[[Scenario], Table]) -> None:
        self._table_of = table_of
        self._scenarios: dict[int, Scenario] = {}
        self._all = np.zeros((0,) * 6, np.float32)
        """By airspace and grid, and then as each table is."""

    def __call__(self, observed: Observed) -> Table:
        """The row of each observed UAS's zone."""
        own, scenarios = observed.own, observed.scenarios
        if new := [at for at, each in enumerate(scenarios) if self._scenarios.get(at) is not each]:
            self._note({at: scenarios[at] for at in new})
        size, (*shape, width) = scenarios[0].zone_size, self._all.shape
        stream, row = ((own.positions + size // 2) // size).T
        at = own.airspaces, own.on_grid, own.positions[:, 0] < 0, np.maximum(row, 0), np.abs(stream)
        return self._all.reshape(-1, width).take(np.ravel_multi_index(at, shape), 0)

    def _note(self, scenarios: dict[int, Scenario]) -> None:
        self._scenarios |= scenarios
        tables = {
            (airspace, index): self._table_of(grid.scenario)
            for airspace, scenario in scenarios.items()
            for index, grid in enumerate(placed_grids(scenario))
        }
        shape = np.max([(*np.add(at, 1), *each.shape) for at, each in tables.items()], axis=0)
        if (lacking := np.maximum(shape - self._all.shape, 0)).any():
            self._all = np.pad(self._all, [(0, each) for each in lacking])
        for at, table in tables.items():
            self._all[at][:, : table.shape[1], : table.shape[2]] = table
