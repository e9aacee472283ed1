"""One airspace at one moment, for pictures, replays and trajectories."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator.exogenous import list_exogenous
from uas_env.simulator.layout import as_grid
from uas_env.simulator.records import FINISHED
from uas_env.simulator.sky import Sky


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot:
    """Cells are (x, y) rows. Zone arrays are indexed as `Scenario.grid` is.

    Attributes:
        flights: the number, within the episode, of each UAS in the air, oldest first.
        positions: the cell of each of them.
        landed: rows of (flight, x, y) for those that the last move finished.
        exogenous: the cell of each exogenous UAS over the grid.
        conflicts: the cell of each of our UAS that the last move brought into a conflict.
        congested: whether each zone is congested, as seen from the level before it.
        in_service: our UAS in service towards each zone's node.
        capacity: M on each level.
    """

    slot: int
    flights: NDArray[np.int64]
    positions: NDArray[np.int64]
    landed: NDArray[np.int64]
    exogenous: NDArray[np.int64]
    conflicts: NDArray[np.int64]
    congested: NDArray[np.bool_]
    in_service: NDArray[np.int64]
    capacity: NDArray[np.int64]


def take_snapshot(sky: Sky, airspace: int) -> Snapshot:
    scenario, arrays = sky.scenarios[airspace], sky.arrays
    air, fleet = arrays.airspaces[airspace], arrays.fleet[airspace]
    recent = fleet[np.arange(air["oldest_moved"], air["deployed"]) & air["fleet_mask"]]
    flying = recent[recent["status"] != FINISHED]
    ended = fleet[arrays.ended[airspace, : air["ended"]]]
    tracks = arrays.tracks[airspace]
    exogenous = np.empty((tracks["length"][: air["tracks"]].sum(), 2), np.int64)
    zones = as_grid(arrays.zones[airspace], scenario)

    def columns(rows: NDArray[np.void], *names: str) -> NDArray[np.int64]:
        return np.stack([rows[name] for name in names], axis=1, dtype=np.int64)

    return Snapshot(
        slot=int(air["slot"]),
        flights=flying["flight"].astype(np.int64),
        positions=columns(flying, "x", "y"),
        landed=columns(ended[ended["status"] == FINISHED], "flight", "x", "y"),
        exogenous=exogenous[: list_exogenous(air, tracks, exogenous)],
        conflicts=columns(recent[recent["in_conflict"]], "x", "y"),
        congested=zones["congested"].copy(),
        in_service=zones["in_service"].astype(np.int64),
        capacity=np.array(scenario.capacities[air["wind"]]),
    )
