"""Writing observations and action masks, as `features` lays them out."""

from collections import namedtuple
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from uas_env.actions import ACTION_COUNT, DESCEND, OUTWARD, OUTWARD_LEFT, UPSTREAM
from uas_env.simulator import rules
from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.counts import arrival_timing
from uas_env.simulator.exogenous import path_meets_exogenous
from uas_env.simulator.features import (
    CLOSED_LEVELS,
    HIGHEST_COUNT,
    LEVELS_IN_SIGHT,
    LONGEST_DETOUR,
    STREAM_SCALE,
    observation_layout,
)
from uas_env.simulator.prefetching import prefetch_neighbourhoods
from uas_env.simulator.records import Air, Arrays, Track, Uas, Zone
from uas_env.simulator.typed import Array

Observation = NDArray[np.float32]

_STARTS = {name: at.start for name, at in observation_layout().items()}
AT: Any = namedtuple("AT", _STARTS)(**_STARTS)
"""Where each feature begins. Those that move with L are in the airspace's settings."""


@kernel
def _set_bits(out: Observation, start: int, bits: Any) -> None:
    while bits != 0:
        out[start + trailing_zeros(bits)] = 1
        bits &= bits - 1


@kernel
def _observe_self(air: Air, zone: Zone, uas: Uas, capacity: int, out: Observation) -> None:
    out[AT.stream] = abs(zone.stream) / STREAM_SCALE
    streams_outside = min(air.side_streams - abs(zone.stream), STREAM_SCALE)
    out[AT.streams_outside] = streams_outside / STREAM_SCALE
    out[AT.side] = (uas.x > 0) - (uas.x < 0)
    out[AT.levels_to_go] = min(air.levels + 1 - zone.level, LEVELS_IN_SIGHT) / LEVELS_IN_SIGHT
    out[AT.nodal_arrival] = uas.nodal_arrival
    out[AT.service_left] = uas.service_left / air.zone_size
    out[AT.on_exit_row] = uas.y == air.exit_y
    out[AT.to_destination] = air.to_destination
    out[AT.capacity] = capacity / air.zone_size
    out[AT.right_bias] = air.right_bias
    out[AT.walled] = zone.walled


@kernel
def _observe_neighbourhood(air: Air, zones: Array[Zone], uas: Uas, out: Observation) -> None:
    outward = rules.outward_of(uas.x)
    size = air.zone_size
    for column in range(3):
        here = uas.zone + (column - 1) * outward
        behind, beside, ahead = zones[here - air.up], zones[here], zones[here + air.up]
        out[AT.counts + column] = min(behind.count / size, HIGHEST_COUNT)
        out[AT.counts + 3 + column] = min(beside.count / size, HIGHEST_COUNT)
        out[AT.counts + 6 + column] = min(ahead.count / size, HIGHEST_COUNT)
        if ahead.count > ahead.in_service:
            others, drift = ahead.count - ahead.in_service, outward * ahead.drift
            out[AT.others_ahead + column] = min(others / size, HIGHEST_COUNT)
            out[AT.drift_ahead + column] = min(max(drift / size, -HIGHEST_COUNT), HIGHEST_COUNT)
        out[AT.congested + column] = ahead.congested
        out[AT.nodes_ahead + column] = ahead.row_from_left >> air.look_ahead & 1
        out[AT.detour + column] = beside.detour / LONGEST_DETOUR
        out[AT.detour + 3 + column] = ahead.detour / LONGEST_DETOUR
        row = beside.row_from_left if outward == 1 else beside.row_from_right
        _set_bits(out, AT.closed + column * CLOSED_LEVELS, np.int64(beside.closed_ahead))
        _set_bits(out, air.rows_at + column * size, row)
        _set_bits(out, air.arriving_at + column * (size - 1), arrival_timing(air, beside))
        _set_bits(out, air.leaving_at + column * (size - 1), arrival_timing(air, ahead))


@kernel
def _observe_rules(air: Air, zones: Array[Zone], uas: Uas, index: int, out: Observation) -> None:
    here = uas.zone
    zone = zones[here]
    preference = rules.preference(air, zone, uas)
    outward_moves = rules.rule_2_outward_moves(air, zones, uas)
    out[AT.preference] = preference / air.look_ahead
    out[AT.priority] = zone.leader == index
    out[AT.descend_condition] = zone.descender == index
    out[AT.node_conflict] = rules.rule_6_sent_upstream(air, zones, here) == index
    out[AT.row_held] = rules.row_is_held(air, zones, here)
    out[AT.outward_open] = outward_moves >> OUTWARD & 1
    out[AT.outward_open + 1] = outward_moves >> OUTWARD_LEFT & 1
    if uas.x == 0:
        out[AT.at_nominal_node] = 1
        out[AT.right_lot] = rules.rule_8_goes_right(air, zone, uas)
    next_node = here if preference > 0 else here + rules.outward_of(uas.x)
    cells_away = preference if preference > 0 else air.zone_size + preference
    out[AT.meets_arrival] = arrival_timing(air, zones[next_node]) >> (cells_away - 1) & 1


@kernel
def _observe_exogenous(
    air: Air, zone: Zone, tracks: Array[Track], uas: Uas, out: Observation
) -> None:
    outward = rules.outward_of(uas.x)
    node_x = zone.stream * air.zone_size
    for action in range(ACTION_COUNT):
        if action == UPSTREAM:
            target_x, step_y, slots = node_x, 1, air.zone_size
        elif action == DESCEND and uas.nodal_arrival and uas.x != 0:
            target_x, step_y, slots = node_x - outward * air.zone_size, 1, air.zone_size
        elif action == OUTWARD:
            target_x, step_y, slots = uas.x + outward, 0, 1
        elif action == OUTWARD_LEFT and uas.x == 0:
            target_x, step_y, slots = -1, 0, 1
        else:
            continue
        meets = path_meets_exogenous(air, tracks, zone, uas, target_x, step_y, slots)
        out[AT.meets_exogenous + action] = meets


@kernel
def _observe_one(arrays: Arrays, airspace: int, index: int, out: Observation) -> None:
    air, zones = arrays.airspaces[airspace], arrays.zones[airspace]
    uas = arrays.fleet[airspace][index]
    zone = zones[uas.zone]
    for feature in range(len(out)):
        out[feature] = 0
    _observe_self(air, zone, uas, arrays.capacity[airspace, air.wind, zone.level], out)
    _observe_neighbourhood(air, zones, uas, out)
    if uas.service_left == 0 and uas.y != air.exit_y:
        _observe_rules(air, zones, uas, index, out)
        if air.tracks > 0:
            _observe_exogenous(air, zone, arrays.tracks[airspace], uas, out)


@entry_point
def observe(
    arrays: Arrays,
    first: int,
    stop: int,
    with_ended: bool,
    observations: Observation,
    masks: NDArray[np.int8],
    owners: NDArray[np.int64],
    flights: NDArray[np.int64],
    rewards: NDArray[np.float64],
) -> None:
    """Write a row for each UAS asked in airspaces `first` to `stop - 1`, handing out its reward.

    The rows of earlier airspaces are left for another thread. `with_ended` adds, after each
    airspace's rows, a last one for each of its flights that has just ended.
    """
    row = 0
    for airspace in range(stop):
        air = arrays.airspaces[airspace]
        rows = air.asked + (air.ended if with_ended else 0)
        if airspace < first:
            row += rows
            continue
        if airspace + 1 < stop:
            prefetch_neighbourhoods(arrays, airspace + 1)
        for place in range(rows):
            if place < air.asked:
                index = arrays.asked[airspace][place]
            else:
                index = arrays.ended[airspace][place - air.asked]
            uas = arrays.fleet[airspace][index]
            _observe_one(arrays, airspace, index, observations[row])
            for action in range(ACTION_COUNT):
                masks[row, action] = uas.legal >> action & 1
            owners[row] = airspace
            flights[row] = air.flights_before + uas.flight
            rewards[row] = arrays.ledgers[airspace][index].reward
            arrays.ledgers[airspace][index].reward = 0.0
            row += 1
