"""The Python owner of the simulator's arrays, on which every face of the simulator stands."""

import numbers
import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.errors import InputError
from uas_env.scenarios.scenario import Scenario
from uas_env.simulator import observing, stepping
from uas_env.simulator.conflicts import BUCKETS_PER_UAS
from uas_env.simulator.features import observation_length
from uas_env.simulator.layout import lay_out
from uas_env.simulator.records import Arrays, Flight
from uas_env.simulator.typed import dtype_of

SEED_LIMIT = 2**64
NO_ACTIONS = np.zeros(0, np.uint8)


class Rows(NamedTuple):
    """One row for each UAS observed."""

    observations: NDArray[np.float32]
    action_masks: NDArray[np.int8]
    airspaces: NDArray[np.int64]
    flights: NDArray[np.int64]
    rewards: NDArray[np.float64]


def checked_seed(seed: Any) -> int:
    """The seed as an int; for None, a fresh one."""
    if seed is None:
        return secrets.randbits(53)
    if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < SEED_LIMIT:
        raise InputError(f"a seed must be a whole number from 0 to 2**64 - 1, not {seed!r}")
    return int(seed)


def next_seed(seed: int) -> int:
    """The seed of the episode after this one. It has 53 bits, so that any JSON reader keeps it."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) >> 11


class Sky:
    """Airspaces that share one L. Each must be started before it is advanced."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self.scenarios = list(scenarios)
        self.look_ahead = scenarios[0].look_ahead
        self._observation_length = observation_length(self.look_ahead)
        first: Any = lay_out(scenarios[0])
        self.arrays = Arrays(*(_repeated(each, len(scenarios)) for each in first))
        for scenario in scenarios:
            self._make_room(scenario)

    def start(self, airspace: int, scenario: Scenario, seed: int, audience: int) -> None:
        """Begin an episode, and fly to its first deployment."""
        self._make_room(scenario)
        self.scenarios[airspace] = scenario
        air = self.arrays.airspaces[airspace]
        flights_before = air["flights_before"] + air["deployed"]
        pairs: Any = zip(self.arrays, lay_out(scenario), strict=True)
        for array, fresh in pairs:
            array[(airspace, *map(slice, fresh.shape))] = fresh
        air["seed"], air["audience"], air["flights_before"] = seed, audience, flights_before
        self.advance(NO_ACTIONS, airspace, airspace + 1)

    def restart(self, seeds: Sequence[int], audience: int) -> None:
        """Start every airspace, with flight numbers from 0 again."""
        self.arrays.airspaces["flights_before"] = self.arrays.airspaces["deployed"] = 0
        for airspace, seed in enumerate(seeds):
            self.start(airspace, self.scenarios[airspace], seed, audience)

    def advance(
        self, actions: NDArray[np.uint8], first: int, stop: int, slots: int = 1
    ) -> tuple[int, int, int]:
        """See `stepping.advance`. Threads may call it at once on different airspaces."""
        buckets: Any = np.empty(BUCKETS_PER_UAS * self.arrays.fleet.shape[1], np.int32)
        return stepping.advance(self.arrays, first, stop, actions, slots, buckets)

    def blank_rows(self, count: int) -> Rows:
        """Fresh arrays for `observe` to fill: a caller may keep them for as long as it likes."""
        return Rows(
            np.empty((count, self._observation_length), np.float32),
            np.empty((count, ACTION_COUNT), np.int8),
            np.empty(count, np.int64),
            np.empty(count, np.int64),
            np.empty(count, np.float64),
        )

    def observe(self, rows: Rows, first: int, stop: int, with_ended: bool = False) -> Rows:
        """See `observing.observe`."""
        observing.observe(self.arrays, first, stop, with_ended, *rows)
        return rows

    def ended_flights(self, count: int) -> NDArray[Any]:
        """The `count` flights that the last `advance` ended."""
        flights: Any = np.zeros(count, dtype_of(Flight))
        if count:
            stepping.list_ended(self.arrays, flights)
        return flights

    def _make_room(self, scenario: Scenario) -> None:
        if scenario.look_ahead != self.look_ahead:
            raise InputError(
                "the airspaces of a batch must share one look_ahead, which sets the length of an "
                f"observation; got {self.look_ahead} and {scenario.look_ahead}"
            )
        self.arrays = Arrays(*map(_grown, self.arrays, lay_out(scenario)))


def _repeated(one: NDArray[Any], count: int) -> Any:
    return np.zeros((count, *one.shape), one.dtype)


def _grown(array: Any, fresh: Any) -> Any:
    shape = (len(array), *map(max, array.shape[1:], fresh.shape))
    if shape == array.shape:
        return array
    larger = np.zeros(shape, array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger
