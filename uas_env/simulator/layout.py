"""From a scenario to the contents of the simulator's arrays at slot 0."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uas_env.errors import InputError
from uas_env.scenarios.parts import MIN_MEAN_RATE, Crossing, Schedule, Timetable, Wind
from uas_env.scenarios.scenario import Scenario
from uas_env.simulator import records
from uas_env.simulator.features import CLOSED_LEVELS, LONGEST_DETOUR, observation_layout
from uas_env.simulator.records import Arrays
from uas_env.simulator.typed import dtype_of

_NEVER = 2**62
_STAGGER = 34
"""Airspaces that lay a power of two apart in memory would all compete for the same cache lines."""


def require_flyable(scenario: Scenario) -> None:
    """Refuse a valid scenario that is not one airspace, or whose episode would never end."""
    if scenario.segments:
        raise InputError(
            f"{scenario.name}: has {len(scenario.segments) + 1} segments, and an airspace is one. "
            "`run`, `evaluate` and `plan` fly them all; elsewhere, pass one of `scenario.legs`"
        )
    if isinstance(scenario.arrival_rate, float) and scenario.arrival_rate < MIN_MEAN_RATE:
        raise InputError(
            f"{scenario.name}: arrival_rate: {scenario.arrival_rate:g} never deploys; "
            f"to fly, it must be from {MIN_MEAN_RATE} to 1"
        )


@lru_cache(maxsize=32)
def lay_out(scenario: Scenario) -> Arrays:
    """One airspace's arrays, without the leading axis. Callers copy them and change nothing."""
    require_flyable(scenario)
    # Two spare places, so that a newcomer never takes that of a flight not yet handed out.
    fleet_size = 1 << (scenario.most_airborne + 1).bit_length()
    demand, demand_settings = _demand(scenario)
    zones = _zones(scenario).ravel()
    settings = _settings(scenario) | demand_settings | {"fleet_mask": fleet_size - 1}
    airspace = np.zeros((), dtype_of(records.Air))
    for name, value in settings.items():
        airspace[name] = value
    arrays: dict[str, Any] = {
        "airspaces": airspace,
        "zones": zones,
        "tallies": np.zeros(len(zones), dtype_of(records.Tally)),
        "flight_slots": np.zeros(len(zones), np.int64),
        "slot_costs": np.zeros(len(zones)),
        "fleet": np.zeros(fleet_size + _STAGGER, dtype_of(records.Uas)),
        "ledgers": np.zeros(fleet_size + _STAGGER, dtype_of(records.Ledger)),
        "on_row": np.zeros(fleet_size + _STAGGER, np.int32),
        "asked": np.zeros(fleet_size + _STAGGER, np.int32),
        "ended": np.zeros(fleet_size + _STAGGER, np.int32),
        "tracks": np.array(
            [track_of(scenario, each) for each in scenario.crossings], dtype_of(records.Track)
        ),
        "demand": demand,
        "capacity": np.pad(np.array(scenario.capacities, np.int32), ((0, 0), (1, 1)), mode="edge"),
        "wind_thresholds": _wind_thresholds(scenario),
        "marks": np.zeros((2, len(zones)), dtype_of(records.Tally)),
        "delays": np.zeros(scenario.longest_delay + 1, np.int64),
    }
    return Arrays(**arrays)


def as_grid(zones: NDArray[Any], scenario: Scenario) -> NDArray[Any]:
    """A view of one airspace's zones without the ring, indexed as `Scenario.grid` is."""
    levels, streams = scenario.levels + 3, 2 * scenario.side_streams + 3
    return zones[: levels * streams].reshape(levels, streams)[1:-1, 1:-1]


def _settings(scenario: Scenario) -> dict[str, Any]:
    up = 2 * scenario.side_streams + 3
    features = observation_layout(scenario.look_ahead)
    wind = scenario.capacity if isinstance(scenario.capacity, Wind) else None
    return {
        "look_ahead": scenario.look_ahead,
        "zone_size": scenario.zone_size,
        "side_streams": scenario.side_streams,
        "levels": scenario.levels,
        "up": up,
        "source_zone": up + scenario.side_streams + 1,
        "exit_y": scenario.levels * scenario.zone_size,
        "to_destination": scenario.exit == "destination",
        "graph_mask": scenario.mask == "graph",
        "right_bias": scenario.right_bias,
        "flights": scenario.flights,
        "max_slots": scenario.max_slots or _NEVER,
        "demand_end": _NEVER,
        "deploying": True,
        "wind_states": len(scenario.capacities),
        "wind_period": wind.period if wind else 1,
        "wind": wind.start if wind else 0,
        "tracks": len(scenario.crossings),
        "lateral_cost": scenario.costs.lateral,
        "diagonal_cost": scenario.costs.diagonal,
        "conflict_cost": scenario.costs.conflict,
        "offset_cost": scenario.costs.offset,
        "neighbour_share": scenario.costs.neighbour_share,
        "rows_at": features["rows"].start,
        "arriving_at": features["arriving"].start,
        "leaving_at": features["leaving"].start,
    }


def _demand(scenario: Scenario) -> tuple[NDArray[np.float64], dict[str, Any]]:
    demand = scenario.arrival_rate
    if isinstance(demand, Timetable):
        flights = min(scenario.flights, len(demand.slots))
        return np.array(demand.slots, float), {"demand_form": records.TIMETABLE, "flights": flights}
    if isinstance(demand, Schedule):
        rates = np.array(demand.rates)
        busy_periods = np.flatnonzero(rates)[-1] + 1
        return rates, {
            "demand_form": records.SCHEDULE,
            "demand_length": len(rates),
            "demand_period": demand.period,
            "demand_end": _NEVER if demand.repeat else busy_periods * demand.period,
        }
    return np.array([demand]), {"demand_form": records.CONSTANT}


def _wind_thresholds(scenario: Scenario) -> NDArray[np.float64]:
    if not isinstance(scenario.capacity, Wind):
        return np.ones((1, 1))
    cumulative = np.cumsum(scenario.capacity.transitions, axis=1)
    return cumulative / cumulative[:, -1:]


def _zones(scenario: Scenario) -> NDArray[Any]:
    grid = scenario.grid
    zones = np.zeros(np.add(grid.open.shape, 2), dtype_of(records.Zone))
    zones["level"], zones["stream"] = np.indices(zones.shape)
    zones["stream"] -= scenario.side_streams + 1
    zones["open"] = np.pad(grid.open, 1)
    zones["walled"] = np.pad(grid.walled, 1)
    for role in ("leader", "arrival", "passer", "descender"):
        zones[role] = records.NOBODY

    # Nothing is in the way beyond the exit, so a UAS sees no obstacle there.
    closed = ~zones["open"]
    closed[-1] = False
    zones["congested"] = closed
    for levels_on in range(CLOSED_LEVELS):
        ahead = closed[levels_on:]
        zones["closed_ahead"][: len(ahead)] |= ahead.astype(np.uint8) << levels_on
    zones["detour"] = closed * LONGEST_DETOUR
    zones["detour"][1:-1, 1:-1] = np.minimum(grid.detour, LONGEST_DETOUR)
    return zones


def track_of(scenario: Scenario, crossing: Crossing) -> tuple[int, int, int, int, int, float]:
    """The fields of a TRACK record."""
    x, y = crossing.cell(scenario.look_ahead)
    step_x, step_y = crossing.step
    margin = scenario.look_ahead
    half_width = scenario.side_streams * scenario.zone_size + margin
    top = scenario.levels * scenario.zone_size + margin

    def cells_to_edge(sign: int) -> int:
        room_x = [half_width - sign * step_x * x] if step_x else []
        room_y = [top - y if sign * step_y > 0 else y + margin] if step_y else []
        return min(room_x + room_y, default=0)

    before, after = cells_to_edge(-1), cells_to_edge(1)
    entry = (x - before * step_x, y - before * step_y)
    return (*entry, step_x, step_y, before + 1 + after, crossing.rate)
