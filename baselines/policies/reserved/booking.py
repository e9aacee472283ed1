"""Filing bookings, and finding the conflicts and the crowding that a move would add to them."""

import math

from baselines.policies.reserved.cost_to_go import is_open
from baselines.policies.reserved.geometry import (
    OFF_GRID,
    in_sky,
    is_finished,
    is_on_row,
    sign,
    target_zone,
    zone_at,
    zone_under,
)
from baselines.policies.reserved.records import (
    NOBODY,
    Book,
    BookedGrid,
    Booking,
    BookSettings,
    SlotMove,
)
from uas_env.simulator.compiling import kernel
from uas_env.simulator.flying.passing import Gap, comes_too_close, dot, share_inside
from uas_env.simulator.flying.paths import MARGIN, Point


@kernel
def write(booking: Booking, move: SlotMove) -> None:
    booking.grid, booking.x, booking.y, booking.target_x, booking.step_x, booking.step_y = move


@kernel
def read(booking: Booking) -> SlotMove:
    """Adding 0 widens each field."""
    grid, x, y, target_x = booking.grid + 0, booking.x + 0, booking.y + 0, booking.target_x + 0
    return SlotMove(grid, x, y, target_x, booking.step_x + 0, booking.step_y + 0)


@kernel
def _count_in(book: Book, zone: int, slot: int, change: int) -> int:
    """Change a count. Returns 1 if one more there would take a booked entry past M."""
    # The present counts are the snapshot's, which include everything but this slot's entries.
    if zone == OFF_GRID or slot == book.settings[0].now:
        return 0
    load = book.loads[zone][slot & book.settings[0].slot_mask]
    load.count += change
    return int(0 <= load.count - book.zones[zone].capacity < load.entries)


@kernel
def _count(book: Book, move: SlotMove, slot: int, change: int) -> int:
    """Add `change` to each count that a move is part of.

    With a `change` of 0, it returns how many booked entries the move would take past M.
    """
    leg, x, y, crowded = book.legs[move.grid], move.x, move.y, 0
    ahead = leg.look_ahead
    if is_on_row(leg, y):
        if move.step_y and leg.has_agents:
            load = book.loads[target_zone(leg, move)][slot & book.settings[0].slot_mask]
            load.count, load.entries = load.count + change, load.entries + change
        if x != 0 and not is_open(book, leg, x, y + leg.zone_size):  # Rule 7
            crowded += _count_in(book, zone_at(leg, x + sign(x) * ahead, y), slot, change)
    elif move.step_y:
        if y > 0:
            crowded += _count_in(book, target_zone(leg, move), slot, change)
        if len(book.legs) > 1 and y + ahead <= leg.exit_y and leg.broadcast_loss < 1:
            x += move.step_x * min(ahead, abs(move.target_x - x))
            point = in_sky(leg, x, y + ahead, True)
            for grid in range(len(book.legs)):
                other = book.legs[grid]
                if other.route != leg.route and other.has_agents:
                    crowded += _count_in(book, zone_under(other, point), slot, change)
    return crowded


@kernel
def _ends(leg: BookedGrid, move: SlotMove, may_be_on_link: bool) -> tuple[Point, Point]:
    x, y = move.x + move.step_x, move.y + move.step_y
    return in_sky(leg, move.x, move.y, may_be_on_link), in_sky(leg, x, y, may_be_on_link)


@kernel
def _tile(settings: BookSettings, coordinate: float) -> int:
    return math.floor(coordinate * settings.tiles_per_cell + 0.5)


@kernel
def _bucket(settings: BookSettings, across: int, along: int) -> int:
    """Adjacent tiles never share one, so no booking is found twice."""
    return (across + 37 * along) & settings.bucket_mask


@kernel
def file(book: Book, seat: int, change: int) -> None:
    """Put a seat's bookings from now on into the counts and lists (+1), or take them out (-1)."""
    settings, is_exogenous = book.settings[0], book.seats[seat].is_exogenous
    for slot in range(settings.now, book.seats[seat].end):
        at = slot & settings.slot_mask
        booking = book.bookings[seat][at]
        move, leg = read(booking), book.legs[booking.grid]
        if is_exogenous:
            x, y = move.x + leg.look_ahead * move.step_x, move.y + leg.look_ahead * move.step_y
            _count_in(book, zone_at(leg, x, y), slot, change)
        else:
            _count(book, move, slot, change)
        start, end = _ends(leg, move, not is_exogenous)
        across, along = (
            _tile(settings, (start[0] + end[0]) / 2),
            _tile(settings, (start[1] + end[1]) / 2),
        )
        bucket = _bucket(settings, across, along)
        first = book.buckets[bucket, at]
        if change > 0:
            booking.next_in_bucket, book.buckets[bucket, at] = first, seat
        elif first == seat:
            book.buckets[bucket, at] = booking.next_in_bucket
        else:
            before = book.bookings[first][at]
            while before.next_in_bucket != seat:
                before = book.bookings[before.next_in_bucket][at]
            before.next_in_bucket = booking.next_in_bucket


@kernel
def _price_on_one_grid(
    settings: BookSettings, leg: BookedGrid, move: SlotMove, other: SlotMove, exogenous: bool
) -> float:
    if move.y < 0 or (other.y < 0 and not exogenous):
        return 0.0
    x, y = move.x + move.step_x, move.y + move.step_y
    gap_x, gap_y = other.x - move.x, other.y - move.y
    end_gap_x, end_gap_y = other.x + other.step_x - x, other.y + other.step_y - y
    if end_gap_x or end_gap_y:
        return settings.conflict * (gap_x == -end_gap_x and gap_y == -end_gap_y)
    if leg.to_destination and is_finished(leg, x, y):
        return settings.waiting * (leg.leads_on and not exogenous)
    return settings.conflict * (gap_x != 0 or gap_y != 0 or (exogenous and move.x == move.y == 0))


@kernel
def _lands(leg: BookedGrid, move: SlotMove) -> bool:
    is_last = leg.to_destination and not leg.leads_on
    return is_last and is_finished(leg, move.x + move.step_x, move.y + move.step_y)


@kernel
def _price_by_distance(settings: BookSettings, gap: Gap, step: Gap) -> float:
    """A pair that was deployed inside the separation counts no conflict, but must still part."""
    if comes_too_close(gap, step, settings.separation):
        return settings.conflict
    inside = share_inside(gap, step, settings.separation) if settings.tests_every_pair else 0.0
    return settings.conflict if inside and dot(gap, step) < -MARGIN else settings.lingering * inside


@kernel
def _price_of_meeting(
    book: Book, move: SlotMove, start: Point, end: Point, other: SlotMove, is_exogenous: bool
) -> float:
    settings, leg, its_leg = book.settings[0], book.legs[move.grid], book.legs[other.grid]
    if is_exogenous or its_leg.route == leg.route:
        if not settings.tests_every_pair:
            is_on_it = other.grid == move.grid
            return _price_on_one_grid(settings, leg, move, other, is_exogenous) if is_on_it else 0.0
        if _lands(leg, move) or (_lands(its_leg, other) and not is_exogenous):
            return 0.0
    its_start, its_end = _ends(its_leg, other, not is_exogenous)
    gap_x, gap_y = its_start[0] - start[0], its_start[1] - start[1]
    step = its_end[0] - end[0] - gap_x, its_end[1] - end[1] - gap_y, 0.0
    return _price_by_distance(settings, (gap_x, gap_y, 0.0), step)


@kernel
def _price_of_meetings(book: Book, move: SlotMove, at: int) -> float:
    settings, price = book.settings[0], 0.0
    start, end = _ends(book.legs[move.grid], move, True)
    x, y, reach = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2, settings.reach
    for across in range(_tile(settings, x - reach), _tile(settings, x + reach) + 1):
        for along in range(_tile(settings, y - reach), _tile(settings, y + reach) + 1):
            seat = book.buckets[_bucket(settings, across, along), at]
            while seat != NOBODY:
                booking, is_exogenous = book.bookings[seat][at], book.seats[seat].is_exogenous
                price += _price_of_meeting(book, move, start, end, read(booking), is_exogenous)
                seat = booking.next_in_bucket
    return price


@kernel
def _price_of_risks(book: Book, move: SlotMove) -> float:
    """Of crossings out of the plane, near cells that a UAS commits to more than L slots ahead."""
    leg, price = book.legs[move.grid], 0.0
    for index in range(leg.first_track, leg.stop_track):
        track = book.tracks[index]
        gap = math.hypot(track.x - move.x - move.step_x, track.y - move.y - move.step_y)
        is_there = gap < book.settings[0].separation
        if is_there and track.step_x == track.step_y == 0 and move.y >= 0:
            is_unseen = move.y == leg.exit_y or move.y % leg.zone_size >= leg.look_ahead
            price += book.settings[0].risk * track.rate * is_unseen
    return price


@kernel
def price_of(book: Book, move: SlotMove, slot: int) -> float:
    """Of an agent's move: its conflicts, and the booked entries that it would take past M."""
    settings = book.settings[0]
    price = _price_of_meetings(book, move, slot & settings.slot_mask) + _price_of_risks(book, move)
    return price + settings.crowding * _count(book, move, slot, 0)
