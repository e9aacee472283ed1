"""Writing observations and action masks, as `features` lays them out."""

from collections import namedtuple
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from uas_env.actions import ACTION_COUNT, OUTWARD, OUTWARD_LEFT
from uas_env.simulator import rules, sharing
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
from uas_env.simulator.flights import row_count
from uas_env.simulator.foreign_observing import Observation, observe_other_routes
from uas_env.simulator.paths import move_of
from uas_env.simulator.prefetching import prefetch_neighbourhoods
from uas_env.simulator.records import Air, Arrays, Groups, Rows, Skies, Track, Uas, Zone
from uas_env.simulator.sharing import Shift
from uas_env.simulator.typed import Array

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
    for action in range(ACTION_COUNT):
        if rules.could_take(uas, action):
            target_x, step_y, slots = move_of(air, zone, uas, action)
            meets = path_meets_exogenous(air, tracks, zone, uas, target_x, step_y, slots)
            out[AT.meets_exogenous + action] = meets


@kernel
def _observe_own_grid(arrays: Arrays, grid: int, index: int, out: Observation) -> None:
    air, zones, uas = arrays.grids[grid], arrays.zones[grid], arrays.fleet[grid][index]
    zone = zones[uas.zone]
    for feature in range(len(out)):
        out[feature] = 0
    _observe_self(air, zone, uas, arrays.capacity[grid][air.wind][zone.level], out)
    _observe_neighbourhood(air, zones, uas, out)
    if uas.service_left == 0 and uas.y != air.exit_y:
        _observe_rules(air, zones, uas, index, out)
        if air.tracks > 0:
            _observe_exogenous(air, zone, arrays.tracks[grid], uas, out)


@kernel
def _observe_airspace(
    arrays: Arrays, skies: Skies, airspace: int, groups: Groups, rows: Rows, scratch: Array[int]
) -> None:
    sky = skies.records[airspace]
    row = sky.first_row
    for has_ended in range(groups[0], groups[1]):
        for grid in range(sky.first_grid, sky.stop_grid):
            air, listed = arrays.grids[grid], (arrays.ended if has_ended else arrays.asked)[grid]
            if grid + 1 < len(arrays.grids):
                prefetch_neighbourhoods(arrays, grid + 1)
            for place in range(row_count(air, has_ended)):
                index, out = listed[place], rows.observations[row]
                _observe_own_grid(arrays, grid, index, out)
                if sky.has_other_routes:
                    observe_other_routes(arrays, skies, airspace, grid, index, scratch, out)
                ledger, legal = arrays.ledgers[grid][index], arrays.fleet[grid][index].legal
                for action in range(ACTION_COUNT):
                    rows.action_masks[row, action] = legal >> action & 1
                rows.airspaces[row] = airspace
                rows.flights[row] = sky.flights_before + ledger.number
                rows.rewards[row], ledger.reward = ledger.reward, 0.0
                row += 1


@entry_point
def observe(
    shift: Shift,
    arrays: Arrays,
    skies: Skies,
    groups: Groups,
    rows: Rows,
    scratches: Array[Array[int]],
) -> tuple[int, int, int]:
    """Write a row for each UAS of the `groups`, grid by grid, and hand out its reward."""
    done = row = counted = 0
    airspace, turn = sharing.begin(shift)
    while airspace != sharing.NONE_LEFT:
        if airspace < counted:
            row = counted = 0
        for earlier in range(counted, airspace):
            sky = skies.records[earlier]
            row += (groups[0] == 0) * sky.asked + (groups[1] == 2) * sky.ended
        skies.records[airspace].first_row, counted = row, airspace
        _observe_airspace(arrays, skies, airspace, groups, rows, scratches[shift.thread])
        done += 1
        airspace, turn = sharing.take(shift, turn)
    return sharing.end(shift, done, (0, 0, 0))
