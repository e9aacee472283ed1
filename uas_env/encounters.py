"""Where the conflicts between routes happen, which the simulator only counts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uas_env.batch import Batch, BatchStep
from uas_env.simulator.flying.paths import TOO_CLOSE, comes_too_close

ENCOUNTER = np.dtype([("grids", np.int64, 2), ("y", np.int64, 2), ("metres", np.float64, 2)])
"""The two UAS's grids, as `placed_grids` orders them; the y of each on its own; and the place."""

_comes_too_close = comes_too_close.py_func  # type: ignore[attr-defined]


class Encounters:
    """Call it after the reset and after every step of a batch of one airspace."""

    def __init__(self) -> None:
        self._found: list[tuple[Any, ...]] = []
        self._before: NDArray[Any] | None = None

    def __call__(self, batch: Batch, step: BatchStep) -> None:
        # A snapshot would copy every grid in every slot.
        now = batch._engine.list_traffic(slice(0, 1), with_landed=True)
        before, self._before = self._before, now
        if before is None or np.count_nonzero(now["in_conflict"]) < 2:
            return
        flagged, cell = now[now["in_conflict"]], batch.scenarios[0].cell_metres
        earlier = (flagged["flights"][:, None] == before["flights"]).argmax(axis=1)
        starts = before["metres"][earlier] / cell
        moves = flagged["metres"] / cell - starts
        gaps, closing = starts - starts[:, None], moves - moves[:, None]
        near = np.linalg.norm(gaps, axis=2) <= np.linalg.norm(closing, axis=2) + TOO_CLOSE
        for one, other in np.argwhere(near & (flagged["routes"][:, None] < flagged["routes"])):
            if _comes_too_close(*gaps[one, other], *closing[one, other]):
                pair = flagged[[one, other]]
                place = pair["metres"].mean(axis=0)
                self._found.append((pair["on_grid"], pair["positions"][:, 1], place))

    @property
    def found(self) -> NDArray[Any]:
        """An `ENCOUNTER` for each conflict so far."""
        return np.array(self._found, ENCOUNTER)
