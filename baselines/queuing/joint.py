"""The joint distribution of a few named counts, as a list of their cases."""

import numpy as np
from numpy.typing import NDArray

from baselines.queuing.counts import Counts, thinning
from uas_env import InputError

Column = NDArray[np.int64]

_NEGLIGIBLE = 1e-11
_MOST_CASES = 50_000_000


class Joint:
    """Each case has a value for every name, and a chance."""

    def __init__(self, chances: NDArray[np.float64], **columns: Column) -> None:
        self.chances, self._columns = chances, columns

    @classmethod
    def of(cls, name: str, counts: Counts) -> "Joint":
        return cls(np.ones(1)).branch(name, counts)

    def __getitem__(self, name: str) -> Column:
        return self._columns[name]

    def __setitem__(self, name: str, values: Column | int) -> None:
        self._columns[name] = np.full(len(self.chances), values)

    def branch(self, name: str, table: NDArray[np.float64], *given: str) -> "Joint":
        """Split every case by a new count, whose distribution is `table[given values]`."""
        if len(self.chances) * table.shape[-1] > _MOST_CASES:
            raise InputError(
                "the conserving estimator has too many cases at this look_ahead and capacity; "
                "lower either, or use the paper method"
            )
        rows = table[tuple(self[each] for each in given)] if given else table[None, :]
        chances = self.chances[:, None] * rows
        case, value = np.nonzero(chances > _NEGLIGIBLE)
        columns = {each: column[case] for each, column in self._columns.items()}
        kept = chances[case, value]
        return Joint(kept / kept.sum(), **columns | {name: value})

    def thin(self, name: str, source: str, chance: float) -> "Joint":
        """A new count: those of `source` that are kept, each with that chance."""
        return self.branch(name, thinning(int(self[source].max()), chance), source)

    def table(self, *names: str) -> NDArray[np.float64]:
        """The distribution of these counts, with an axis for each."""
        columns = [self[name] for name in names]
        shape = [int(column.max()) + 1 for column in columns]
        cells = np.ravel_multi_index(columns, shape)
        return np.bincount(cells, self.chances, np.prod(shape)).astype(float).reshape(shape)

    def only(self, *names: str) -> "Joint":
        """Forget the other counts, and merge the cases that then agree."""
        table = self.table(*names)
        cases = np.nonzero(table)
        return Joint(table[cases], **dict(zip(names, cases, strict=True)))

    def mean(self, values: NDArray[np.number] | NDArray[np.bool_]) -> float:
        return float(self.chances @ values)
