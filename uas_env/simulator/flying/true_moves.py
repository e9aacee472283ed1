"""Listing the move that every UAS of a sky has just made, where it truly made it."""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import exogenous, paths, spatial_hash
from uas_env.simulator.state.random_draws import draw_error
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import AIRBORNE, NO_ROUTE, Arrays, SkyRecord, TrueMove


@kernel
def _list_exogenous(arrays: Arrays, sky: SkyRecord, grid_id: int, moves: Array[TrueMove]) -> None:
    grid, tracks = arrays.grids[grid_id], arrays.tracks[grid_id]
    for track in range(0 if grid.over else grid.tracks):
        for place in exogenous.places_flown(grid, tracks[track]):
            if not exogenous.is_occupied(grid, tracks, track, place, grid.slot):
                continue
            move, course = moves[sky.moves], exogenous.course_on_track(grid, tracks[track], place)
            move.flight = grid.slot - place
            error_x, error_y = draw_error(grid.seed, 1 + track, move.flight, sky.position_error)
            x, y = paths.place_after(course, 0.5)
            index = exogenous.packed(grid, track, place)
            spatial_hash.mark(move, sky, grid, grid_id, index, (x + error_x, y + error_y))
            move.route, move.step_x, move.step_y = NO_ROUTE, course.then_x, course.then_y
            move.height, move.climb = course.height + course.climb / 2, course.climb
            move.is_over_grid = course.climb > 0 or 0 <= place < tracks[track].length - 1
            move.lands = move.on_link = False
            sky.moves += 1


@kernel
def _list_flights(arrays: Arrays, sky: SkyRecord, grid_id: int, moves: Array[TrueMove]) -> None:
    grid = arrays.grids[grid_id]
    for flight in range(grid.oldest, grid.admitted):
        index = flight & grid.fleet_mask
        uas, history = arrays.fleet[grid_id][index], arrays.histories[grid_id][index]
        if uas.status != AIRBORNE:
            continue
        move, (x, y) = moves[sky.moves], paths.during_last_move(grid, uas, 0.0)
        from_x, from_y = paths.during_last_move(grid, uas, 1.0)
        middle = (from_x + x) / 2 + history.error_x, (from_y + y) / 2 + history.error_y
        spatial_hash.mark(move, sky, grid, grid_id, index, middle)
        move.step_x, move.step_y, move.height, move.climb = x - from_x, y - from_y, 0.0, 0.0
        move.flight, move.cell_y = arrays.ledgers[grid_id][index].number, uas.y
        move.left_source = uas.x == uas.step_x and uas.y == uas.step_y
        move.reached_destination = grid.to_destination and uas.y == grid.exit_y and uas.x == 0
        move.lands = move.reached_destination and not grid.leads_on
        move.on_link = paths.is_on_link(grid, uas)
        sky.moves += 1


@kernel
def list_moves(arrays: Arrays, sky: SkyRecord, moves: Array[TrueMove]) -> None:
    """Once everyone has moved, and before any has landed. The exogenous come first."""
    sky.moves, sky.moves_slot = 0, sky.slot
    for grid_id in range(sky.first_grid, sky.stop_grid):
        _list_exogenous(arrays, sky, grid_id, moves)
    for grid_id in range(sky.first_grid, sky.stop_grid):
        _list_flights(arrays, sky, grid_id, moves)
