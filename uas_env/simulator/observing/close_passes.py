"""Listing for Python the pairs that came within two cells in the last slot flown."""

import math
from typing import Annotated

from uas_env.features import WIDEST_SEPARATION
from uas_env.simulator.compiling import entry_point, kernel
from uas_env.simulator.flying import passing
from uas_env.simulator.flying.exogenous import unpacked
from uas_env.simulator.flying.passing import Gap, dot
from uas_env.simulator.flying.paths import MARGIN
from uas_env.simulator.flying.separation import find_earlier, gap_and_step, is_measured, is_tested
from uas_env.simulator.state.record_types import F8, I8, Array, Bool, Record
from uas_env.simulator.state.records import NO_ROUTE, NOBODY, Arrays, Skies, SkyRecord, TrueMove

Pair = Annotated[Array[int], ("i8", 2)]


class ClosePass(Record):
    """One slot of one pair. Distances are in cells. Only the second UAS may be exogenous."""

    slot: I8
    flights: Pair  # as in a `TrueMove`, and so are the next three
    routes: Pair
    grids: Pair
    y: Pair
    tracks: Pair  # for an exogenous UAS, a number that only its track has; else -1
    on_link: Bool  # either is
    metres: Annotated[Array[float], ("f8", 2)]  # midway between them, as the slot ended
    least: F8
    is_measured: Bool
    begins_conflict: Bool  # by the tests that the scenario is flown under, as is the next
    share_inside: F8


@kernel
def _separation_of(sky: SkyRecord, move: TrueMove, other: TrueMove, gap: Gap, step: Gap) -> float:
    """The distance that the pair was held to, or 0. Tests by cells are put as distances too."""
    if sky.tests_every_pair or (other.route != move.route and other.route != NO_ROUTE):
        return sky.separation * is_tested(move, other)
    last = gap[0] + step[0], gap[1] + step[1], gap[2] + step[2]
    meet_at_destination = move.reached_destination and dot(last, last) < MARGIN
    return passing.SAME_CELL * (
        other.grid == move.grid and not (move.on_link or other.on_link or meet_at_destination)
    )


@kernel
def _is_deployed_beside(sky: SkyRecord, move: TrueMove, other: TrueMove) -> bool:
    """Tests by cells count a UAS that is deployed onto an exogenous one, and flies on with it."""
    return move.left_source and other.route == NO_ROUTE and not sky.tests_every_pair


@kernel
def _describe(
    arrays: Arrays, sky: SkyRecord, move: TrueMove, other: TrueMove, row: ClosePass
) -> None:
    gap, step = gap_and_step(move, other)
    row.slot, row.on_link = sky.moves_slot, move.on_link or other.on_link
    for at, each in enumerate((move, other)):
        row.flights[at], row.routes[at], row.grids[at] = each.flight, each.route, each.grid
        row.y[at], row.tracks[at] = each.cell_y, NOBODY
    if other.route == NO_ROUTE:
        track, _ = unpacked(arrays.grids[sky.first_grid + other.grid], other.index)
        row.tracks[1] = other.grid * arrays.tracks.shape[1] + track
    x = (move.x + other.x + (move.step_x + other.step_x) / 2) / 2
    y = (move.y + other.y + (move.step_y + other.step_y) / 2) / 2
    for axis in range(2):
        row.metres[axis] = sky.to_map[0, axis] + x * sky.to_map[1, axis] + y * sky.to_map[2, axis]
    row.least = math.sqrt(passing.least_squared(gap, step))
    row.is_measured = is_measured(arrays, sky, move, other)
    separation = _separation_of(sky, move, other, gap, step)
    row.share_inside = passing.share_inside(gap, step, separation)
    row.begins_conflict = passing.comes_too_close(gap, step, separation) or (
        row.share_inside == 1 and _is_deployed_beside(sky, move, other)
    )


@entry_point
def list_close_passes(
    arrays: Arrays, skies: Skies, airspace: int, scratch: Array[int], rows: Array[ClosePass]
) -> int:
    """Fill in as many as `rows` can hold, and say how many there are."""
    sky, moves, count = skies.records[airspace], skies.moves[airspace], 0
    broadcasts_mask = sky.bucket_mask
    for index in range(sky.moves):
        for place in range(find_earlier(sky, moves, scratch, index, WIDEST_SEPARATION)):
            gap, step = gap_and_step(moves[index], moves[scratch[place]])
            if passing.least_squared(gap, step) < WIDEST_SEPARATION**2:
                if count < len(rows):
                    _describe(arrays, sky, moves[index], moves[scratch[place]], rows[count])
                count += 1
    sky.bucket_mask = broadcasts_mask
    return count
