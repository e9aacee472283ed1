"""The Python owner of the simulator's arrays, on which every face of the simulator stands."""

import copy
import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT
from uas_env.airspace import placed_grids
from uas_env.errors import InputError
from uas_env.features import observation_length
from uas_env.scenarios import Scenario
from uas_env.simulator.compiling import helped_by
from uas_env.simulator.flying import stepping
from uas_env.simulator.flying.conflicts import BUCKETS_PER_UAS
from uas_env.simulator.flying.exogenous import list_exogenous
from uas_env.simulator.flying.route_conflicts import SCRATCH_PER_ENTRY
from uas_env.simulator.flying.separation import BUCKETS_PER_MOVE
from uas_env.simulator.forking import forked
from uas_env.simulator.initial_state import InitialState, as_grid, initial_state_of
from uas_env.simulator.observing import close_passes, global_state, listing, observations
from uas_env.simulator.state.record_types import dtype_of
from uas_env.simulator.state.records import (
    ASKED,
    PAID_TERMS,
    Arrays,
    EndedFlight,
    Groups,
    Rows,
    Skies,
    SkyRecord,
)
from uas_env.simulator.thread_pool import Totals, thread_pool_of, usable_cores

NO_ACTIONS = np.zeros(0, np.uint8)
_COMPILE_THE_REST = f"import {__name__} as engine; engine.compile_all_but_flying()"
LEAST_GRIDS_A_THREAD = 24
"""With fewer, handing the work over takes longer than doing it."""

ZonePrices = Callable[[Scenario], Sequence[NDArray[np.float64]]]
"""For each grid of a scenario, an array that is indexed as its `Graph` is."""


class Engine:
    """Airspaces whose observations have one length. Each must be started before it is advanced."""

    def __init__(
        self, scenarios: Sequence[Scenario], threads: int = 1, prices: ZonePrices | None = None
    ) -> None:
        self.scenarios, self._prices = list(scenarios), prices
        self._shape_keys = scenarios[0].look_ahead, scenarios[0].blocks
        self._observation_length = observation_length(*self._shape_keys)
        initials = [self._initial_state(scenario) for scenario in scenarios]
        self._room = [len(initial.arrays.grids) for initial in initials]
        """The grids that are set aside for each airspace."""
        self._use_threads(threads)
        self.arrays = Arrays(*_large_enough([each.arrays for each in initials], sum(self._room)))
        self.skies = Skies(*_large_enough([each.skies for each in initials], len(scenarios)))
        self.skies.records["first_grid"][1:] = np.cumsum(self._room[:-1])
        self._make_scratch()

    def sky(self, airspace: int = 0) -> SkyRecord:
        return self.skies.records[airspace]

    def grids_of(self, airspace: int = 0) -> range:
        """Its indices in `arrays`, in the order of `placed_grids`."""
        sky = self.sky(airspace)
        return range(sky["first_grid"], sky["stop_grid"])

    def start(self, airspace: int, scenario: Scenario, seed: int, audience: int) -> None:
        """Begin an episode, and fly to its first deployment."""
        initial = self._initial_state(scenario)
        if scenario is not self.scenarios[airspace]:
            self._make_room(airspace, initial)
            self.scenarios[airspace] = scenario
        sky = self.sky(airspace)
        first, flights_before = int(sky["first_grid"]), sky["flights_before"] + sky["deployed"]
        _copy_in(self.arrays, initial.arrays, first)
        _copy_in(self.skies, initial.skies, airspace)
        sky["first_grid"], sky["stop_grid"] = first, first + sky["stop_grid"]
        sky["seed"], sky["audience"], sky["flights_before"] = seed, audience, flights_before
        grids = self.arrays.grids[first : sky["stop_grid"]]
        grids["seed"] ^= sky["seed"]
        grids["sky_seed"] = sky["seed"]
        if self._prices:
            self._set_prices(first, scenario, self._prices(scenario))
        arguments = self.arrays, self.skies, NO_ACTIONS, 1, self._scratch
        with helped_by(_COMPILE_THE_REST):
            thread_pool_of(1, 0).run(stepping.advance, airspace, airspace + 1, *arguments)

    def restart(self, seeds: Sequence[int], audience: int) -> None:
        """Start every airspace, with flight numbers from 0 again."""
        self.skies.records["flights_before"] = self.skies.records["deployed"] = 0
        for airspace, seed in enumerate(seeds):
            self.start(airspace, self.scenarios[airspace], seed, audience)

    def fork(self, airspace: int, seeds: Sequence[int]) -> "Engine":
        """See `forking`."""
        forks = copy.copy(self)
        forks.scenarios = [self.scenarios[airspace]] * len(seeds)
        forks._room = [len(self.grids_of(airspace))] * len(seeds)
        forks.arrays, forks.skies = forked(self.arrays, self.skies, airspace, seeds)
        forks._use_threads(self._threads_allowed)
        forks._make_scratch()
        return forks

    def advance(self, actions: NDArray[np.uint8], slots: int = 1) -> Totals:
        """See `stepping.advance`."""
        return self._on_all(stepping.advance, actions, slots)

    def observe(self, count: int, groups: Groups = ASKED) -> Rows:
        """See `observations.observe`. A caller may keep the `count` rows as long as it likes."""
        rows = Rows(
            np.empty((count, self._observation_length), np.float32),
            np.empty((count, ACTION_COUNT), np.int8),
            np.empty(count, np.int64),
            np.empty(count, np.int64),
            np.empty(count, np.float64),
        )
        self._on_all(observations.observe, groups, rows)
        return rows

    def ended_flights(self, count: int) -> NDArray[Any]:
        """The `count` flights that the last `advance` ended."""
        flights: Any = np.zeros(count, dtype_of(EndedFlight))
        if count:
            stepping.list_ended(self.arrays, self.skies.records, flights)
        return flights

    def list_traffic(self, airspaces: slice, with_landed: bool) -> NDArray[Any]:
        """A `Listed` record for each UAS of those airspaces, which it counts from 0."""
        skies = self.skies.records[airspaces]
        count = int((skies["airborne"] + skies["piloted_airborne"] + skies["ended"]).sum())
        while True:  # A second time, if a UAS with a pilot has landed.
            rows: Any = np.empty(count, dtype_of(listing.Listed))
            if (count := listing.list_traffic(self.arrays, skies, with_landed, rows)) <= len(rows):
                return rows[:count]

    def list_rows(self, count: int, groups: Groups) -> tuple[NDArray[Any], NDArray[np.int64]]:
        """See `listing.list_rows`."""
        rows: Any = np.empty(count, dtype_of(listing.Listed))
        terms = np.empty((PAID_TERMS, count), np.int64)
        if count:
            listing.list_rows(self.arrays, self.skies.records, groups, rows, terms)
        return rows, terms

    def list_moves_from_now(self, airspace: int) -> None:
        """Until its episode ends, so that `close_passes` can be asked."""
        sky, moves = self.sky(airspace), self.skies.moves
        sky["lists_moves"] = True
        if sky["most_uas"] > moves.shape[1]:
            room = np.empty((1, self.skies.records["most_uas"].max()), moves.dtype)
            self.skies = self.skies._replace(moves=_widened(moves, room))
            self._make_scratch()

    def take_curve_from_now(self, airspace: int, limits: NDArray[np.float64]) -> None:
        """Until its episode ends, count in `curve_counts` the passes inside each of the limits."""
        self.list_moves_from_now(airspace)
        sky = self.sky(airspace)
        sky["curve_points"], sky["curve_limits"][: len(limits)] = len(limits), limits

    def close_passes(self, airspace: int, room: int) -> NDArray[Any]:
        """See `close_passes.list_close_passes`. There are probably no more than `room`."""
        while True:
            rows: Any = np.empty(room, dtype_of(close_passes.ClosePass))
            arguments = self.arrays, self.skies, airspace, self._scratch[0], rows
            if (room := close_passes.list_close_passes(*arguments)) <= len(rows):
                return rows[:room]

    def states(self, airspaces: slice) -> NDArray[np.float32]:
        """See `global_state.write_states`. Shorter rows end in zeros."""
        skies = self.skies.records[airspaces]
        states = np.zeros((len(skies), skies["state_length"].max()), np.float32)
        global_state.write_states(self.arrays, skies, states)
        return states

    def _set_prices(
        self, first: int, scenario: Scenario, prices: Sequence[NDArray[np.float64]]
    ) -> None:
        grids = placed_grids(scenario)
        shapes = [grid.graph.open.shape for grid in grids]
        if [np.shape(each) for each in prices] != shapes or not all(
            np.isfinite(each).all() for each in prices
        ):
            raise InputError(f"`prices` must give a finite array for each grid, in shapes {shapes}")
        for at, grid in enumerate(grids):
            as_grid(self.arrays.prices[first + at], grid.scenario)[:] = prices[at]

    def _use_threads(self, allowed: int) -> None:
        most = min(len(self._room), sum(self._room) // LEAST_GRIDS_A_THREAD, usable_cores())
        self._threads_allowed, self._threads = allowed, max(min(allowed, most), 1)

    def _on_all(self, work: Callable[..., Totals], *arguments: object) -> Totals:
        pool, count = thread_pool_of(self._threads, os.getpid()), len(self.scenarios)
        return pool.run(work, 0, count, self.arrays, self.skies, *arguments, self._scratch)

    def _initial_state(self, scenario: Scenario) -> InitialState:
        pairs = zip(self._shape_keys, (scenario.look_ahead, scenario.blocks), strict=True)
        for key, (first, own) in zip(("look_ahead", "list of blocks"), pairs, strict=True):
            if own != first:
                raise InputError(
                    f"the airspaces of a batch must share one {key}, which sets the length of an "
                    f"observation; got {first} and {own}"
                )
        return initial_state_of(scenario)

    def _make_room(self, airspace: int, initial: InitialState) -> None:
        if (more := len(initial.arrays.grids) - self._room[airspace]) > 0:
            at = [int(self.sky(airspace)["first_grid"]) + self._room[airspace]] * more
            arrays: Any = self.arrays
            self.arrays = Arrays(*(np.insert(each, at, each[:1], axis=0) for each in arrays))
            self._room[airspace] += more
            for end in ("first_grid", "stop_grid"):
                self.skies.records[end][airspace + 1 :] += more
        self.arrays = Arrays(*map(_widened, self.arrays, initial.arrays))
        self.skies = Skies(*map(_widened, self.skies, initial.skies))
        self._make_scratch()

    def _make_scratch(self) -> None:
        """For each thread: room to count conflicts in, and for lists of entries."""
        size = max(
            BUCKETS_PER_UAS * self.arrays.fleet.shape[1],
            SCRATCH_PER_ENTRY * self.skies.entries.shape[1],
            (BUCKETS_PER_MOVE + 1) * self.skies.moves.shape[1],
        )
        self._scratch = np.zeros((self._threads, size + size % 2), np.int32)  # Also used as int64.


def compile_all_but_flying() -> None:
    """Call every other entry point once, on an airspace that has not begun."""
    engine = Engine([Scenario(flights=1, levels=1)])
    engine.observe(0)
    engine.ended_flights(1)
    engine.list_rows(1, ASKED)
    engine.list_traffic(slice(None), with_landed=False)
    engine.states(slice(None))
    engine.close_passes(0, 0)
    engine.sky()["stop_grid"] = 1
    engine.fork(0, [0])
    list_exogenous(engine.arrays.grids[0], engine.arrays.tracks[0], np.empty((0, 2), np.int64))


def _large_enough(initials: Sequence[Sequence[Any]], count: int) -> list[Any]:
    """For each of the initials' arrays, `count` blank entries that could hold any of them."""
    return [
        np.zeros((count, *np.max([each.shape for each in alike], axis=0)[1:]), alike[0].dtype)
        for alike in zip(*initials, strict=True)
    ]


def _copy_in(arrays: Sequence[Any], fresh: Sequence[Any], at: int) -> None:
    # As bytes, since NumPy copies records field by field.
    for array, part in zip(arrays, fresh, strict=True):
        place = array[(slice(at, at + len(part)), *map(slice, part.shape[1:]))]
        place.view(f"V{part.itemsize}")[...] = part.view(f"V{part.itemsize}")


def _widened(array: Any, fresh: Any) -> Any:
    shape = (len(array), *map(max, array.shape[1:], fresh.shape[1:]))
    if shape == array.shape:
        return array
    larger = np.zeros(shape, array.dtype)
    _copy_in([larger], [array], 0)
    return larger
