"""One airspace at one moment: for controllers, pictures, replays and trajectories."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uas_env.airspace import PlacedGrid, placed_grids
from uas_env.errors import InputError
from uas_env.scenarios import Scenario
from uas_env.simulator.engine import Engine
from uas_env.simulator.flying.exogenous import list_exogenous
from uas_env.simulator.initial_state import as_grid

if TYPE_CHECKING:
    from uas_env.batch import Batch, BatchStep

Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False, kw_only=True)
class GridState:
    """One grid at that moment. Zone arrays are indexed `[level - 1, stream + side_streams]`.

    Attributes:
        congested: whether each zone is congested, as seen from the level before it.
        counts: each zone's look-ahead count.
        in_service: the grid's own UAS in service towards each zone's node.
        capacity: M on each level.
        exogenous: the cell of each exogenous UAS over the grid.
    """

    congested: NDArray[np.bool_]
    counts: Integers
    in_service: Integers
    capacity: Integers
    exogenous: Integers


@dataclass(frozen=True, eq=False, kw_only=True)
class Traffic:
    """Some UAS, with a row for each in every array.

    A cell is (x, y) on the UAS's own grid. On the link to a grid, x is 0 and y is minus the slots
    until it gets there. Metres are east and north, on the map of `placed_grids`.

    Attributes:
        airspaces: the index of its airspace.
        flights: its number within the episode. Those with a pilot count down from -1.
        batch_flights: its number in `BatchStep.flights`, which runs on from episode to episode.
        routes: the index of its route, and `segments` that of its segment, both from 0.
        on_grid: the index of its grid in `placed_grids`.
        ages: the slots since it was deployed.
        positions: its cell, and `metres` the same place on the map.
        committed: the slots for which its path is settled; 0 if it is on a row, deciding.
        targets: the cell at which that path ends.
    """

    airspaces: Integers
    flights: Integers
    batch_flights: Integers
    routes: Integers
    segments: Integers
    on_grid: Integers
    ages: Integers
    positions: Integers
    metres: NDArray[np.float64]
    committed: Integers
    targets: Integers


def traffic_fields(listed: NDArray[Any]) -> dict[str, Any]:
    """The arguments of a `Traffic`, from the simulator's records."""
    return {name: listed[name] for name in Traffic.__dataclass_fields__}


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot(Traffic):
    """Everything in one airspace: the `Traffic` of all that are in the air, oldest first, and more.

    Attributes:
        scenario: what is being flown.
        slot: the time.
        paths: each UAS's committed path, as its cells 1 to S slots from now: (UAS, S, 2). One
            that reaches its target sooner is shown as staying there.
        landed: rows of (flight, x, y) for those that the last move finished.
        landed_on_grid: the grid of each of those.
        conflicts: the cell of each UAS that the last move brought into a conflict, and
            `conflict_metres` the same places on the map.
        grids: a `GridState` for each grid. `congested`, `in_service`, `capacity` and `exogenous`
            are the first one's.
    """

    scenario: Scenario
    slot: int
    landed: Integers
    landed_on_grid: Integers
    conflicts: Integers
    conflict_metres: NDArray[np.float64]
    grids: tuple[GridState, ...]
    _fork: Callable[[Iterable[int]], Any] | None = field(default=None, repr=False)

    @property
    def congested(self) -> NDArray[np.bool_]:
        return self.grids[0].congested

    @property
    def in_service(self) -> Integers:
        return self.grids[0].in_service

    @property
    def capacity(self) -> Integers:
        return self.grids[0].capacity

    @property
    def exogenous(self) -> Integers:
        return self.grids[0].exogenous

    @cached_property
    def paths(self) -> Integers:
        slots = np.arange(1, self.scenario.zone_size + 1)[:, None]
        return self.positions[:, None] + np.clip(
            (self.targets - self.positions)[:, None], -slots, slots
        )

    def rows_of(self, batch_flights: Integers) -> Integers:
        """The rows here of `batch_flights`: this airspace's, as a `BatchStep` numbers them."""
        order = np.argsort(self.batch_flights)
        places = np.searchsorted(self.batch_flights, batch_flights, sorter=order)
        if (places == len(order)).any() or (
            self.batch_flights[order[places]] != batch_flights
        ).any():
            raise InputError("some of those flights are not in the air in this snapshot")
        return order[places]

    def fork(self, seeds: Iterable[int]) -> tuple["Batch", "BatchStep"]:
        """`Batch.fork` of this airspace, with a copy for each of `seeds`, until the next step."""
        if self._fork is None:
            raise InputError("only a snapshot that comes straight from a Batch can fork")
        return self._fork(seeds)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_fork": None}


def take_snapshot(engine: Engine, airspace: int) -> Snapshot:
    airspace = range(len(engine.scenarios))[airspace]
    scenario, placed = engine.scenarios[airspace], placed_grids(engine.scenarios[airspace])
    listed = engine.list_traffic(slice(airspace, airspace + 1), with_landed=True)
    listed["airspaces"] = airspace
    if len(placed) > 1:
        listed = listed[np.lexsort((listed["routes"], -listed["ages"]))]
    landed, in_conflict = listed[listed["landed"]], listed[listed["in_conflict"]]
    return Snapshot(
        **traffic_fields(listed[~listed["landed"]]),
        scenario=scenario,
        slot=int(engine.sky(airspace)["slot"]),
        landed=np.column_stack([landed["flights"], landed["positions"]]),
        landed_on_grid=landed["on_grid"],
        conflicts=in_conflict["positions"],
        conflict_metres=in_conflict["metres"],
        grids=tuple(
            _grid_state(engine, airspace, grid_id, each)
            for grid_id, each in zip(engine.grids_of(airspace), placed, strict=True)
        ),
    )


def _grid_state(engine: Engine, airspace: int, grid_id: int, placed: PlacedGrid) -> GridState:
    grid, tracks = engine.arrays.grids[grid_id], engine.arrays.tracks[grid_id]
    zones = as_grid(engine.arrays.zones[grid_id], placed.scenario)
    exogenous = np.empty((0, 2), np.int64)
    # The clock of a grid that is through with its flights has stopped, and so have its crossings.
    if grid["tracks"] and grid["slot"] == engine.sky(airspace)["slot"]:
        exogenous = np.empty((tracks["length"][: grid["tracks"]].sum(), 2), np.int64)
        exogenous = exogenous[: list_exogenous(grid, tracks, exogenous)]
    return GridState(
        congested=zones["congested"].copy(),
        counts=zones["count"].astype(np.int64),
        in_service=zones["in_service"].astype(np.int64),
        capacity=np.array(placed.scenario.capacities[grid["wind"]]),
        exogenous=exogenous,
    )
