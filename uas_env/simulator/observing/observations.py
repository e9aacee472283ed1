"""Writing observations and action masks, as `features` lays them out."""

from collections import namedtuple
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from uas_env.actions import ACTION_COUNT, OUTWARD, OUTWARD_LEFT
from uas_env.features import (
    CLOSED_LEVELS,
    HIGHEST_COUNT,
    LEVELS_IN_SIGHT,
    LONGEST_DETOUR,
    STREAM_SCALE,
    observation_layout,
)
from uas_env.simulator import thread_pool
from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.flying import rules
from uas_env.simulator.flying.counts import arrival_timing
from uas_env.simulator.flying.exogenous import path_meets_exogenous
from uas_env.simulator.flying.flights import row_count
from uas_env.simulator.flying.paths import GRID_SPEED, MARGIN, move_of
from uas_env.simulator.observing.paths_in_sight import Observation, is_deciding
from uas_env.simulator.observing.traffic import observe_traffic
from uas_env.simulator.state.prefetching import prefetch_neighbourhoods
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import (
    Arrays,
    GridRecord,
    Groups,
    Rows,
    SeededTrack,
    Skies,
    SkyRecord,
    Uas,
    ZoneRecord,
)
from uas_env.simulator.thread_pool import ThreadTask

_STARTS = {name: at.start for name, at in observation_layout().items()}
AT: Any = namedtuple("AT", _STARTS)(**_STARTS)
"""Where each feature begins. Those that move with L are in the airspace's settings."""


@kernel
def _set_bits(out: Observation, start: int, bits: Any) -> None:
    while bits != 0:
        out[start + trailing_zeros(bits)] = 1
        bits &= bits - 1


@kernel
def _observe_self(
    grid: GridRecord, zone: ZoneRecord, uas: Uas, capacity: int, out: Observation
) -> None:
    out[AT.stream] = abs(zone.stream) / STREAM_SCALE
    streams_outside = min(grid.side_streams - abs(zone.stream), STREAM_SCALE)
    out[AT.streams_outside] = streams_outside / STREAM_SCALE
    out[AT.side] = (uas.x > 0) - (uas.x < 0)
    out[AT.levels_to_go] = min(grid.levels + 1 - zone.level, LEVELS_IN_SIGHT) / LEVELS_IN_SIGHT
    out[AT.nodal_arrival] = uas.nodal_arrival
    out[AT.service_left] = uas.service_left / grid.zone_size
    out[AT.on_exit_row] = uas.y == grid.exit_y
    out[AT.to_destination] = grid.to_destination
    out[AT.capacity] = capacity / grid.zone_size
    out[AT.right_bias] = grid.right_bias
    out[AT.walled] = zone.walled


@kernel
def _observe_neighbourhood(
    grid: GridRecord, zones: Array[ZoneRecord], uas: Uas, out: Observation
) -> None:
    outward = rules.outward_of(uas.x)
    size = grid.zone_size
    for column in range(3):
        here = uas.zone + (column - 1) * outward
        behind, beside, ahead = zones[here - grid.up], zones[here], zones[here + grid.up]
        out[AT.counts + column] = min(behind.count / size, HIGHEST_COUNT)
        out[AT.counts + 3 + column] = min(beside.count / size, HIGHEST_COUNT)
        out[AT.counts + 6 + column] = min(ahead.count / size, HIGHEST_COUNT)
        if ahead.count > ahead.in_service:
            others, drift = ahead.count - ahead.in_service, outward * ahead.drift
            out[AT.others_ahead + column] = min(others / size, HIGHEST_COUNT)
            out[AT.drift_ahead + column] = min(max(drift / size, -HIGHEST_COUNT), HIGHEST_COUNT)
        out[AT.congested + column] = ahead.congested
        out[AT.nodes_ahead + column] = ahead.row_from_left >> grid.look_ahead & 1
        out[AT.detour + column] = beside.detour / LONGEST_DETOUR
        out[AT.detour + 3 + column] = ahead.detour / LONGEST_DETOUR
        row = beside.row_from_left if outward == 1 else beside.row_from_right
        _set_bits(out, AT.closed + column * CLOSED_LEVELS, np.int64(beside.closed_ahead))
        _set_bits(out, grid.rows_at + column * size, row)
        _set_bits(out, grid.arriving_at + column * (size - 1), arrival_timing(grid, beside))
        _set_bits(out, grid.leaving_at + column * (size - 1), arrival_timing(grid, ahead))


@kernel
def _observe_rules(
    grid: GridRecord, zones: Array[ZoneRecord], uas: Uas, index: int, out: Observation
) -> None:
    here = uas.zone
    zone = zones[here]
    preference = rules.preference(grid, zone, uas)
    outward_moves = rules.rule_2_outward_moves(grid, zones, uas)
    out[AT.preference] = preference / grid.look_ahead
    out[AT.priority] = zone.leader == index
    out[AT.descend_condition] = zone.descender == index
    out[AT.node_conflict] = rules.rule_6_sent_upstream(grid, zones, here) == index
    out[AT.row_held] = rules.row_is_held(grid, zones, here)
    out[AT.outward_open] = outward_moves >> OUTWARD & 1
    out[AT.outward_open + 1] = outward_moves >> OUTWARD_LEFT & 1
    if uas.x == 0:
        out[AT.at_nominal_node] = 1
        out[AT.right_lot] = uas.goes_right


@kernel
def _observe_next_arrival(
    grid: GridRecord, zones: Array[ZoneRecord], uas: Uas, separation: float, out: Observation
) -> None:
    preference = rules.preference(grid, zones[uas.zone], uas)
    next_node = uas.zone if preference > 0 else uas.zone + rules.outward_of(uas.x)
    cells_away = preference if preference > 0 else grid.zone_size + preference
    # Two UAS that fly straight through a node, k slots apart, come within k / √2 cells.
    apart = int((separation - MARGIN) * GRID_SPEED)
    slots = ((2 << 2 * apart) - 1) << (cells_away - 1) >> apart
    out[AT.meets_arrival] = arrival_timing(grid, zones[next_node]) & slots != 0


@kernel
def _observe_exogenous(
    grid: GridRecord, zone: ZoneRecord, tracks: Array[SeededTrack], uas: Uas, out: Observation
) -> None:
    for action in range(ACTION_COUNT):
        if rules.could_take(uas, action):
            target_x, step_y, slots = move_of(grid, zone, uas, action)
            meets = path_meets_exogenous(grid, tracks, zone, uas, target_x, step_y, slots)
            out[AT.meets_exogenous + action] = meets


@kernel
def _observe_own_grid(
    arrays: Arrays, sky: SkyRecord, grid_id: int, index: int, out: Observation
) -> None:
    grid, zones, uas = arrays.grids[grid_id], arrays.zones[grid_id], arrays.fleet[grid_id][index]
    zone = zones[uas.zone]
    for feature in range(len(out)):
        out[feature] = 0
    _observe_self(grid, zone, uas, arrays.capacity[grid_id][grid.wind][zone.level], out)
    _observe_neighbourhood(grid, zones, uas, out)
    if is_deciding(grid, uas):
        _observe_rules(grid, zones, uas, index, out)
        _observe_next_arrival(grid, zones, uas, sky.separation, out)
        if grid.tracks > 0 and not sky.has_separation:
            _observe_exogenous(grid, zone, arrays.tracks[grid_id], uas, out)
    for action in range(ACTION_COUNT if sky.rules_mask_at else 0):
        out[sky.rules_mask_at + action] = uas.within_rules >> action & 1


@kernel
def _observe_airspace(
    arrays: Arrays, skies: Skies, airspace: int, groups: Groups, rows: Rows, scratch: Array[int]
) -> None:
    sky = skies.records[airspace]
    row = sky.first_row
    for has_ended in range(groups[0], groups[1]):
        for grid_id in range(sky.first_grid, sky.stop_grid):
            grid, listed = (
                arrays.grids[grid_id],
                (arrays.ended if has_ended else arrays.asked)[grid_id],
            )
            if grid_id + 1 < len(arrays.grids):
                prefetch_neighbourhoods(arrays, grid_id + 1)
            for place in range(row_count(grid, has_ended)):
                index, out = listed[place], rows.observations[row]
                _observe_own_grid(arrays, sky, grid_id, index, out)
                if sky.broadcasts:
                    observe_traffic(arrays, skies, airspace, grid_id, index, scratch, out)
                ledger, legal = arrays.ledgers[grid_id][index], arrays.fleet[grid_id][index].legal
                for action in range(ACTION_COUNT):
                    rows.action_masks[row, action] = legal >> action & 1
                rows.airspaces[row] = airspace
                rows.flights[row] = sky.flights_before + ledger.number
                rows.rewards[row], ledger.reward = ledger.reward, 0.0
                row += 1


@entry_point
def observe(
    task: ThreadTask,
    arrays: Arrays,
    skies: Skies,
    groups: Groups,
    rows: Rows,
    scratches: Array[Array[int]],
) -> tuple[int, int, int]:
    """Write a row for each UAS of the `groups`, grid by grid, and hand out its reward."""
    done = row = counted = 0
    airspace, turn = thread_pool.begin(task)
    while airspace != thread_pool.NONE_LEFT:
        if airspace < counted:
            row = counted = 0
        for earlier in range(counted, airspace):
            sky = skies.records[earlier]
            row += (groups[0] == 0) * sky.asked + (groups[1] == 2) * sky.ended
        skies.records[airspace].first_row, counted = row, airspace
        _observe_airspace(arrays, skies, airspace, groups, rows, scratches[task.thread])
        done += 1
        airspace, turn = thread_pool.take(task, turn)
    return thread_pool.end(task, done, (0, 0, 0))
