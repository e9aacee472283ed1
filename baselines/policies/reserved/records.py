"""What the planner knows: the map, and the book of who will be where."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator.state.record_types import F8, I1, I2, I4, I8, U1, Array, Bool, Record
from uas_env.simulator.state.records import GridPlacement, TrackRecord

NOBODY = -1


class BookedGrid(GridPlacement):
    """A grid and the link to it, placed in the cells of the sky's first grid."""

    route: I8
    look_ahead: I8
    zone_size: I8
    zones_per_cell: F8
    side_streams: I8
    exit_y: I8
    source_zone: I8
    to_destination: Bool
    leads_on: Bool
    has_agents: Bool
    prefers_right: Bool
    broadcast_loss: F8
    first_track: I8
    stop_track: I8


class BookedZone(Record):
    """`soonest` is the fewest slots from its grid's source in which anyone was booked to enter."""

    is_open: Bool
    legal: U1  # the graph's moves from it, one bit an action
    capacity: I8
    toll: F8
    soonest: I8
    last_search: I8
    visits: I8


class ZoneLoad(Record):
    """A zone in a slot. `count` is its look-ahead count once that slot's `entries` are made."""

    count: I2
    entries: I2
    last_search: I4


class BookSettings(Record):
    """An episode's clock, the number of its latest search, its sizes and its prices."""

    now: I8
    search: I8
    slot_mask: I8
    bucket_mask: I8
    track_seats: I8
    most_late: I8
    tests_every_pair: Bool  # the scenario sets a separation
    separation: F8
    reach: F8
    tiles_per_cell: F8
    lateral: F8
    diagonal: F8
    offset: F8
    conflict: F8
    crowding: F8
    waiting: F8
    risk: F8
    lingering: F8  # for a slot inside the separation
    lateness: F8


class Position(NamedTuple):
    """Where a UAS is. `target_x` is where a service leads; y is below 0 on the link to a grid."""

    grid: int
    x: int
    y: int
    target_x: int


class SlotMove(NamedTuple):
    """One slot of flight."""

    grid: int
    x: int
    y: int
    target_x: int
    step_x: int
    step_y: int


class Booking(Record):
    """A `SlotMove` in the book."""

    grid: I4
    x: I4
    y: I4
    target_x: I2
    step_x: I1
    step_y: I1
    next_in_bucket: I4


class Seat(Record):
    """A row of the book, held by one UAS, whose bookings run from now until `end`."""

    is_exogenous: Bool
    left_source: I8
    seen: I8
    end: I8


class ObservedUas(Record):
    """A UAS in this slot. `meets` is its feature `meets_exogenous`, and `action` the answer."""

    seat: I8
    grid: I8
    x: I8
    y: I8
    target_x: I8
    has_choice: Bool
    may_descend: Bool
    meets: Annotated[Array[int], ("u1", 4)]
    action: I8


class Book(NamedTuple):
    """Axes of slots are rings, indexed by `slot & settings.slot_mask`.

    Attributes:
        costs_to_go: by zone, cell of its row and action, the least that the rest of the grid would
            cost in an empty sky, with tolls. It is infinite for an action that is not legal.
        bookings: by seat and slot. `buckets` starts a list of them for each map tile and slot.
        loads: by zone and slot, so that the slots of a service lie side by side.
    """

    settings: Array[BookSettings]
    legs: Array[BookedGrid]
    tracks: Array[TrackRecord]
    zones: Array[BookedZone]
    costs_to_go: NDArray[np.float64]
    seats: Array[Seat]
    bookings: Array[Array[Booking]]
    buckets: NDArray[np.int32]
    loads: Array[Array[ZoneLoad]]
