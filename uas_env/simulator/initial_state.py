"""From a scenario to the contents of the simulator's arrays at slot 0."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env.airspace import Airspace, PlacedGrid, airspace_of, placed_grids, require_flyable
from uas_env.features import (
    CLOSED_LEVELS,
    FURTHEST_APPROACH,
    LONGEST_DETOUR,
    STATE_CHANNELS,
    ZONES_IN_SIGHT,
    observation_layout,
)
from uas_env.scenarios import Scenario, Schedule, Timetable, Wind
from uas_env.simulator import sky_geometry
from uas_env.simulator.flying import spatial_hash
from uas_env.simulator.flying.broadcasts import SIGHT_BUCKETS_PER_ENTRY
from uas_env.simulator.state import records
from uas_env.simulator.state.random_draws import salt_of
from uas_env.simulator.state.record_types import dtype_of
from uas_env.simulator.state.records import Arrays, Skies

_NEVER = 2**62
_STAGGER = 34
"""Airspaces that lay a power of two apart in memory would all compete for the same cache lines."""


class InitialState(NamedTuple):
    """One airspace at slot 0, with its grids from index 0. Callers copy it and change nothing."""

    arrays: Arrays
    skies: Skies


@lru_cache(maxsize=32)
def initial_state_of(scenario: Scenario) -> InitialState:
    require_flyable(scenario)
    airspace = airspace_of(scenario)
    grids = airspace.grids
    settings = list(_settings_of_grids(grids))
    fleets = [each["fleet_mask"] + 1 for each in settings]
    zones = _stacked([_zones(grid).ravel() for grid in grids])
    count, by_zone, by_uas = len(grids), zones.shape, (len(grids), max(fleets) + _STAGGER)
    delays = max(route.longest_delay for route in airspace.routes) + 1
    legs, is_shared = [grid.scenario for grid in grids], len(airspace.routes) > 1
    arrays: dict[str, Any] = {
        "grids": _filled(dtype_of(records.GridRecord), settings),
        "zones": zones,
        "tallies": np.zeros(by_zone, dtype_of(records.Tally)),
        "flight_slots": np.zeros(by_zone, np.int64),
        "slot_costs": np.zeros(by_zone),
        "prices": np.zeros(by_zone),
        "fleet": np.zeros(by_uas, dtype_of(records.Uas)),
        "ledgers": np.zeros(by_uas, dtype_of(records.Ledger)),
        "histories": np.zeros(by_uas, dtype_of(records.FlightHistory)),
        "foreseen": np.zeros((count, by_zone[1] * is_shared), dtype_of(records.ForeseenCount)),
        **{name: np.zeros(by_uas, np.int32) for name in ("on_row", "asked", "ended")},
        "tracks": _stacked([_tracks(grid) for grid in grids]),
        "demand": _stacked([_demand(leg)[0] for leg in legs]),
        "capacity": _stacked([_capacities(leg) for leg in legs]),
        "wind_thresholds": _stacked([_wind_thresholds(leg) for leg in legs]),
        "marks": np.zeros((count, 2, by_zone[1]), dtype_of(records.Tally)),
        "delays": np.zeros((count, 2, delays), np.int64),
    }
    return InitialState(Arrays(**arrays), _sky(airspace, sum(fleets)))


def _sky(airspace: Airspace, fleet_places: int) -> Skies:
    scenario, grids = airspace.scenario, airspace.grids
    layout = observation_layout(scenario.look_ahead, scenario.blocks)
    neighbours, approach = layout.get("neighbours"), layout.get("approach_committed")
    shows_own_route = bool(approach or "margins" in layout)
    shows_rows = bool(neighbours or shows_own_route)
    has_separation, has_other_routes = bool(scenario.separation_metres), len(airspace.routes) > 1
    exogenous = sum(
        track.length + 2 * scenario.zone_size for grid in grids for track in grid.tracks
    )
    broadcasts = bool(has_other_routes or shows_own_route or (has_separation and exogenous))
    lookup = sky_geometry.grid_lookup_of(grids) if broadcasts else np.zeros(1, np.uint32)
    top_speed, most_uas = sky_geometry.top_speed(grids), fleet_places + exogenous
    furthest = FURTHEST_APPROACH if shows_own_route else scenario.separation_cells
    settings = {
        "stop_grid": len(grids),
        "max_slots": scenario.max_slots or _NEVER,
        "deploying": True,
        "has_other_routes": has_other_routes,
        "has_agents": airspace.has_agents,
        "broadcasts": broadcasts,
        "shows_rows": shows_rows,
        "shows_own_route": shows_own_route,
        "has_separation": has_separation,
        "tests_every_pair": scenario.tests_every_pair,
        "lists_moves": scenario.tests_every_pair,
        "separation": scenario.separation_cells,
        "position_error": scenario.position_error_metres / scenario.cell_metres,
        "neighbours_at": neighbours.start if neighbours else 0,
        "approach_at": approach.start if approach else 0,
        "rules_mask_at": layout["rules_mask"].start if "rules_mask" in layout else 0,
        "ways_at": layout["margins"].start if "margins" in layout else 0,
        "most_uas": most_uas,
        "to_map": [grids[0].source, *grids[0].axes * scenario.cell_metres],
        "state_length": state_length(scenario),
        "lookup_mask": max(int(lookup[0]) - 2, 0),
        "top_speed": top_speed,
        "sight": max(
            spatial_hash.sight(scenario.zone_size, top_speed, shows_rows, furthest),
            ("ways" in scenario.blocks) * (ZONES_IN_SIGHT * scenario.zone_size + 0.5),
        ),
    }
    skies: dict[str, Any] = {
        "records": _filled(dtype_of(records.SkyRecord), [settings]),
        "entries": np.zeros((1, most_uas * broadcasts), dtype_of(records.HashEntry)),
        "moves": np.zeros((1, most_uas * scenario.tests_every_pair), dtype_of(records.TrueMove)),
        "buckets": np.zeros((1, most_uas * broadcasts * SIGHT_BUCKETS_PER_ENTRY), np.int32),
        "grid_lookups": lookup[None],
    }
    return Skies(**skies)


def _filled(dtype: np.dtype[np.void], rows: Sequence[Mapping[str, Any]]) -> NDArray[np.void]:
    array = np.zeros(len(rows), dtype)
    for name in {name for row in rows for name in row}:
        for index, row in enumerate(rows):
            array[name][index] = row.get(name, 0)
    return array


def _stacked(parts: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Each padded to the largest."""
    shape = np.max([part.shape for part in parts], axis=0)
    stack: Any = np.zeros((len(parts), *shape), parts[0].dtype)
    for index, part in enumerate(parts):
        stack[(index, *map(slice, part.shape))] = part
    return stack


def _settings_of_grids(grids: Sequence[PlacedGrid]) -> Iterator[dict[str, Any]]:
    slots_before = 0
    for index, grid in enumerate(grids):
        leg, before = grid.scenario, grids[index - 1]
        if grid.segment:
            slots_before += before.scenario.levels * leg.zone_size + grid.link_slots
            on_link = grid.link_slots + before.longest_delay + 1
        else:
            slots_before = on_link = 0
        most_airborne = leg.levels * leg.zone_size + grid.longest_delay + on_link
        # Two spare places, so that a newcomer never takes that of a flight not yet handed out.
        fleet_size = 1 << (min(leg.flights, most_airborne) + 1).bit_length()
        yield (
            _settings(leg)
            | _demand(leg)[1]
            | sky_geometry.placing_of(grid, grids[0])
            | {
                "route": grid.route,
                "segment": grid.segment,
                "leads_on": grid.leads_on,
                "seed": salt_of(grid.route, grid.segment),
                "fleet_mask": fleet_size - 1,
                "levels_before": grid.levels_before,
                "slots_before": slots_before,
            }
        )


def state_length(scenario: Scenario) -> int:
    zones = sum(grid.graph.open.size for grid in placed_grids(scenario))
    return len(STATE_CHANNELS) * zones + 1


def as_grid(zones: NDArray[Any], scenario: Scenario) -> NDArray[Any]:
    """A view of one grid's zones without the ring, indexed as a `Graph` is."""
    levels, streams = scenario.levels + 3, 2 * scenario.side_streams + 3
    return zones[: levels * streams].reshape(levels, streams)[1:-1, 1:-1]


def _settings(scenario: Scenario) -> dict[str, Any]:
    up = 2 * scenario.side_streams + 3
    costs, features = scenario.costs, observation_layout(scenario.look_ahead)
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
        "graph_mask": scenario.mask == "graph" or scenario.pilot == "unmitigated",
        "sees_within_rules": "rules_mask" in scenario.blocks and scenario.mask == "graph",
        "right_bias": scenario.right_bias,
        "flights": scenario.flights,
        "pilot": records.PILOTS.index(scenario.pilot),
        "zones_per_cell": 1 / scenario.zone_size,
        "broadcast_loss": scenario.broadcast_loss,
        "first_foreseen": records.NOWHERE,
        "demand_end": _NEVER,
        "deploying": True,
        "wind_states": len(scenario.capacities),
        "wind_period": wind.period if wind else 1,
        "wind": wind.start if wind else 0,
        "tracks": len(scenario.crossings),
        "weights": [
            *(costs.lateral, costs.diagonal, costs.offset),
            *(costs.conflict, costs.conflict, costs.conflict, costs.crowding),
        ],
        "neighbour_share": costs.neighbour_share,
        "displacing": costs.displacing,
        "rows_at": features["rows"].start,
        "arriving_at": features["arriving"].start,
        "leaving_at": features["leaving"].start,
    }


def _tracks(grid: PlacedGrid) -> NDArray[Any]:
    return np.array([(*each, -_NEVER, 0, 0) for each in grid.tracks], dtype_of(records.SeededTrack))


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


def _capacities(scenario: Scenario) -> NDArray[np.int32]:
    by_level = np.array(scenario.capacities, np.int32)
    return np.hstack([by_level[:, :1], by_level, by_level[:, -1:]])


def _wind_thresholds(scenario: Scenario) -> NDArray[np.float64]:
    if not isinstance(scenario.capacity, Wind):
        return np.ones((1, 1))
    cumulative = np.cumsum(scenario.capacity.transitions, axis=1)
    return cumulative / cumulative[:, -1:]


def _zones(grid: PlacedGrid) -> NDArray[Any]:
    graph = grid.graph
    zones = np.zeros(np.add(graph.open.shape, 2), dtype_of(records.ZoneRecord))
    zones["level"], zones["stream"] = np.indices(zones.shape)
    zones["stream"] -= grid.scenario.side_streams + 1
    zones["open"] = np.pad(graph.open, 1)
    zones["walled"] = np.pad(graph.walled, 1)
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
    zones["detour"][1:-1, 1:-1] = np.minimum(graph.detour, LONGEST_DETOUR)
    return zones
