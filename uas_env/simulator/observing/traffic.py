"""One search of the spatial hash for each UAS, shared by the features that depend on others."""

from uas_env.features import observation_layout
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying import paths, spatial_hash
from uas_env.simulator.observing.approach import begin_approaches, observe_approach
from uas_env.simulator.observing.other_routes import observe_other_routes
from uas_env.simulator.observing.paths_in_sight import (
    Observation,
    cells_across,
    exogenous_path,
    is_deciding,
    mark_meetings,
)
from uas_env.simulator.observing.ways.block import begin_ways, observe_ways
from uas_env.simulator.state.record_types import Array
from uas_env.simulator.state.records import NO_ROUTE, NOBODY, Arrays, HashEntry, Skies, SkyRecord

_MEETS_EXOGENOUS = observation_layout()["meets_exogenous"].start


@kernel
def _observe_by_distance(
    arrays: Arrays, sky: SkyRecord, grid_id: int, index: int, entry: HashEntry, out: Observation
) -> None:
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    if sky.approach_at:
        observe_approach(arrays, sky, grid_id, index, entry, out[sky.approach_at :])
    if sky.has_separation and entry.route == NO_ROUTE:
        zone = arrays.zones[grid_id][uas.zone]
        course, slots = exogenous_path(arrays, sky, grid_id, zone, entry)
        mark_meetings(grid, zone, uas, course, slots, sky, out[_MEETS_EXOGENOUS:])


@kernel
def _is_heard_on_another_route(
    arrays: Arrays, sky: SkyRecord, route: int, entry: HashEntry
) -> bool:
    if entry.route == route or entry.route == NO_ROUTE:
        return False
    its_grid_id = sky.first_grid + entry.grid
    other = arrays.fleet[its_grid_id][entry.index]
    return other.service_left == 0 or other.heard


@kernel
def _sift(
    arrays: Arrays,
    sky: SkyRecord,
    grid_id: int,
    index: int,
    entries: Array[HashEntry],
    found: Array[int],
    out: Observation,
) -> int:
    """Observe all that was found by distance. Keep other routes' broadcasts, and say how many."""
    grid, kept = arrays.grids[grid_id], 0
    for place in range(len(found)):
        entry = entries[found[place]]
        if is_deciding(grid, arrays.fleet[grid_id][index]):
            _observe_by_distance(arrays, sky, grid_id, index, entry, out)
        found[kept] = found[place]
        kept += _is_heard_on_another_route(arrays, sky, grid.route, entry)
    return kept


@kernel
def observe_traffic(
    arrays: Arrays,
    skies: Skies,
    airspace: int,
    grid_id: int,
    index: int,
    found: Array[int],
    out: Observation,
) -> None:
    sky, entries = skies.records[airspace], skies.entries[airspace]
    grid, uas = arrays.grids[grid_id], arrays.fleet[grid_id][index]
    decides = is_deciding(grid, uas)
    if sky.approach_at:
        begin_approaches(sky, out[sky.approach_at :])
    if sky.ways_at:
        begin_ways(sky, out[sky.ways_at :])
    if sky.entries == 0 or uas.y < 0 or not (decides or sky.neighbours_at):
        return
    half, across = (
        0.0 if sky.shows_rows else 0.5,
        cells_across(grid, arrays.zones[grid_id][uas.zone], uas),
    )
    centre = paths.in_sky(grid, uas.x + half * across, uas.y + half * grid.zone_size)
    left_out = NOBODY if sky.shows_own_route and decides else grid.route
    count = spatial_hash.find_others(
        sky, entries, skies.buckets[airspace], centre, sky.sight, left_out, found
    )
    if sky.ways_at and decides:
        observe_ways(arrays, sky, grid_id, index, entries, found[:count], out[sky.ways_at :])
    if sky.shows_own_route or sky.has_separation:
        count = _sift(arrays, sky, grid_id, index, entries, found[:count], out)
    observe_other_routes(arrays, sky, grid_id, index, entries, found, count, out)
