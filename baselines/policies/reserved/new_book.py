"""An empty book for a scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from baselines.policies.reserved.records import (
    NOBODY,
    Book,
    BookedGrid,
    BookedZone,
    Booking,
    BookSettings,
    Seat,
    ZoneLoad,
)
from uas_env import InputError, PlacedGrid, Scenario
from uas_env.actions import ACTION_COUNT
from uas_env.airspace import Airspace, airspace_of
from uas_env.simulator.sky_geometry import placing_of, top_speed
from uas_env.simulator.state.record_types import dtype_of
from uas_env.simulator.state.records import TrackRecord

_MOST_ZONE_SLOTS = 250_000_000
_LONG_AGO = -2
_STAGGER = 16
"""Rows that lay a power of two apart in memory would all compete for the same cache lines."""
_TILES_PER_REACH = 0.25
_LATENESS = 3
"""An entry that is S slots late pays this many times `costs.lateral` plus `costs.offset`."""
_OUTWEIGHS = 100
"""How many entries past M a path would rather make than have one conflict."""


def blank(record: type, *shape: int) -> Any:
    return np.zeros(shape, dtype_of(record))


def open_book(scenario: Scenario) -> Book:
    airspace = airspace_of(scenario)
    grids = airspace.grids
    is_open = np.concatenate([each.graph.open.ravel() for each in grids])
    tracks: Any = np.array(
        [track for each in grids for track in each.tracks],
        dtype_of(TrackRecord),
    )
    track_seats = int(tracks["length"].max(initial=0))
    longest = max(route.longest_flight for route in airspace.routes)
    slots = 1 << max(longest + scenario.zone_size, track_seats).bit_length()
    if len(is_open) * slots > _MOST_ZONE_SLOTS:
        raise InputError(
            f"it cannot book {len(is_open):,} zones for {slots:,} slots ahead; the limit is "
            f"{_MOST_ZONE_SLOTS:,} of the two multiplied, so use fewer levels, streams or routes"
        )
    buckets = min(max(1 << len(is_open).bit_length(), 256), 4096)
    settings, zones = _prices(airspace, longest), blank(BookedZone, len(is_open))
    settings["now"], settings["slot_mask"], settings["bucket_mask"] = (
        _LONG_AGO,
        slots - 1,
        buckets - 1,
    )
    settings["tests_every_pair"] = scenario.separation_metres is not None
    settings["separation"], settings["track_seats"] = scenario.separation_cells, track_seats
    settings["reach"] = scenario.separation_cells + top_speed(grids)
    settings["tiles_per_cell"] = _TILES_PER_REACH / settings["reach"]
    seats = blank(Seat, len(tracks) * track_seats)
    zones["soonest"] = slots
    zones["is_open"], seats["is_exogenous"] = is_open, True
    zones["legal"] = np.concatenate([_legal_actions(each) for each in grids], axis=None)
    return Book(
        settings=settings,
        legs=_legs(grids),
        tracks=tracks,
        zones=zones,
        costs_to_go=np.full((len(zones), scenario.zone_size, ACTION_COUNT), np.inf),
        seats=seats,
        bookings=blank(Booking, len(seats), slots + _STAGGER),
        buckets=np.full((buckets, slots + _STAGGER), NOBODY, np.int32),
        loads=blank(ZoneLoad, len(zones), slots + _STAGGER),
    )


def _legal_actions(grid: PlacedGrid) -> Any:
    legal = np.zeros(grid.graph.open.shape, np.uint8)
    for row, column, action, _, _ in grid.graph.moves:
        legal[row, column] |= 1 << action
    return legal


def with_more_seats(book: Book, more: int) -> Book:
    taken, slots = book.bookings.shape
    seats, bookings = blank(Seat, taken + more), blank(Booking, taken + more, slots)
    seats[:taken], bookings[:taken] = book.seats, book.bookings
    return book._replace(seats=seats, bookings=bookings)


def _prices(airspace: Airspace, longest_flight: int) -> Any:
    scenario = airspace.scenario
    costs, settings = scenario.costs, blank(BookSettings, 1)
    for name in ("lateral", "diagonal", "offset"):
        settings[name] = getattr(costs, name)
    widest = max(each.scenario.side_streams for each in airspace.grids)
    dearest_slot = max(costs.lateral, costs.diagonal) + costs.offset * widest
    dearest_path = 1 + dearest_slot * longest_flight
    settings["crowding"] = costs.crowding or dearest_path
    settings["conflict"] = dearest_path + _OUTWEIGHS * settings["crowding"]
    settings["risk"], settings["lingering"] = costs.conflict, costs.conflict / scenario.zone_size
    # A wait for a link breaks a booking at a place where the UAS cannot avoid other routes.
    settings["waiting"] = settings["conflict"] / 2 if len(airspace.routes) > 1 else costs.lateral
    settings["lateness"] = _LATENESS * (costs.lateral + costs.offset) / scenario.zone_size
    settings["most_late"] = scenario.zone_size
    return settings


def _legs(grids: Sequence[PlacedGrid]) -> Any:
    legs, zones, tracks = blank(BookedGrid, len(grids)), 0, 0
    for leg, grid in zip(legs, grids, strict=True):
        own = grid.scenario
        copied = ("look_ahead", "zone_size", "side_streams", "broadcast_loss")
        fields = placing_of(grid, grids[0]) | {
            **{name: getattr(own, name) for name in copied},
            "route": grid.route,
            "zones_per_cell": 1 / own.zone_size,
            "exit_y": own.levels * own.zone_size,
            "source_zone": zones + own.side_streams,
            "to_destination": own.exit == "destination",
            "leads_on": grid.leads_on,
            "has_agents": own.pilot == "agents",
            "prefers_right": own.right_bias >= 0.5,
            "first_track": tracks,
            "stop_track": tracks + len(own.crossings),
        }
        for name, value in fields.items():
            leg[name] = value
        zones, tracks = zones + own.graph.open.size, tracks + len(own.crossings)
    return legs
