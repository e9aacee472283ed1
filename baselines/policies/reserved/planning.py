"""What the planner does in a slot."""

import math

import numpy as np
from numpy.typing import NDArray

from baselines.policies.reserved.booking import file, read, write
from baselines.policies.reserved.compiling import entry_point
from baselines.policies.reserved.cost_to_go import costs_to_go_at
from baselines.policies.reserved.geometry import (
    action_of,
    is_finished,
    is_on_row,
    move_from,
    place_reached,
)
from baselines.policies.reserved.records import NOBODY, Book, ObservedUas, Position, SlotMove
from baselines.policies.reserved.search import reserve
from uas_env.actions import OUTWARD, OUTWARD_LEFT, UPSTREAM
from uas_env.simulator.compiling import kernel
from uas_env.simulator.state.record_types import Array


@kernel
def _turn_to(book: Book, slot: int, counts: Array[int]) -> None:
    """Set the clock and the present counts, and clear the slots that have passed for use again."""
    settings = book.settings[0]
    for past in range(settings.now, min(slot, settings.now + settings.slot_mask + 1)):
        at = past & settings.slot_mask
        for zone in range(len(counts)):
            book.loads[zone][at].count = book.loads[zone][at].entries = 0
        for bucket in range(settings.bucket_mask + 1):
            book.buckets[bucket, at] = NOBODY
    settings.now = slot
    for zone in range(len(counts)):
        load = book.loads[zone][slot & settings.slot_mask]
        load.count = counts[zone] + load.entries


@kernel
def _cancel(book: Book, seat: int) -> None:
    if book.seats[seat].end > book.settings[0].now:
        file(book, seat, -1)
        book.seats[seat].end = 0


@kernel
def _follow_track(book: Book, grid: int, index: int, cells: NDArray[np.int64], anew: bool) -> None:
    """Book each exogenous UAS that enters a track, or `anew` each that is on it, to its end.

    Where tracks cross, a UAS may be taken for one of each until it has moved.
    """
    settings, track = book.settings[0], book.tracks[index]
    first_seat, step_x, step_y = index * settings.track_seats, track.step_x, track.step_y
    for row in range(len(cells) if step_x or step_y else 0):
        x, y = cells[row, 1] - track.x, cells[row, 2] - track.y
        flown = x * step_x if step_x else y * step_y
        if cells[row, 0] != grid or x != flown * step_x or y != flown * step_y:
            continue
        seat = first_seat + (settings.now - flown) % settings.track_seats
        book.seats[seat].seen = settings.now
        if book.seats[seat].end <= settings.now and (flown == 0 or anew):
            for place in range(flown, track.length):
                x, y = track.x + place * step_x, track.y + place * step_y
                booking = book.bookings[seat][(settings.now + place - flown) & settings.slot_mask]
                write(booking, SlotMove(grid, x, y, 0, step_x, step_y))
            book.seats[seat].end = settings.now + track.length - flown
            file(book, seat, +1)
    for seat in range(first_seat, first_seat + settings.track_seats):
        if book.seats[seat].seen != settings.now:
            _cancel(book, seat)


@kernel
def _expect_piloted(book: Book, uas: ObservedUas) -> None:
    """Upstream wherever the map allows, and else outward, to the likelier side."""
    place, slot = Position(uas.grid, uas.x, uas.y, uas.target_x), book.settings[0].now
    while not is_finished(book.legs[place.grid], place.x, place.y):
        leg, action = book.legs[place.grid], UPSTREAM
        if is_on_row(leg, place.y):
            upstream, right, _, left = costs_to_go_at(book, leg, place.x, place.y)
            if upstream == math.inf:
                goes_right = right < math.inf and (leg.prefers_right or left == math.inf)
                action = OUTWARD if goes_right else OUTWARD_LEFT
        move = move_from(leg, place, action)
        write(book.bookings[uas.seat][slot & book.settings[0].slot_mask], move)
        place, slot = place_reached(book.legs, move), slot + 1
    book.seats[uas.seat].end = slot
    file(book, uas.seat, +1)


@kernel
def _check_on(book: Book, uas: ObservedUas) -> None:
    """Cancel the bookings of a UAS that is not where they say. One with a pilot gets new ones."""
    settings, leg = book.settings[0], book.legs[uas.grid]
    on_row = is_on_row(leg, uas.y)
    if not (on_row or leg.has_agents or leg.broadcast_loss == 0):
        return  # This service may be one that nobody has heard of.
    booking = book.bookings[uas.seat][settings.now & settings.slot_mask]
    is_there = booking.grid == uas.grid and booking.x == uas.x and booking.y == uas.y
    is_as_booked = is_there and (on_row or booking.target_x == uas.target_x)
    if book.seats[uas.seat].end <= settings.now or not is_as_booked:
        _cancel(book, uas.seat)
        if not leg.has_agents:
            _expect_piloted(book, uas)


@kernel
def _steer(book: Book, uas: ObservedUas) -> bool:
    """A flight looks for a better path before each service, and when warned of a conflict.

    Returns whether it looked, and found none without a conflict.
    """
    settings, leg = book.settings[0], book.legs[uas.grid]
    booking = book.bookings[uas.seat][settings.now & settings.slot_mask]
    is_warned = uas.meets[action_of(leg, read(booking))] > 0
    looks = uas.has_choice and (is_warned or booking.step_y > 0 or uas.may_descend)
    is_trapped = False
    if looks or book.seats[uas.seat].end <= settings.now:
        file(book, uas.seat, -1)
        is_trapped = reserve(book, uas)
        file(book, uas.seat, +1)
    uas.action = action_of(leg, read(booking))
    return is_trapped


@entry_point
def plan(
    book: Book, slot: int, traffic: Array[ObservedUas], counts: Array[int], cells: NDArray[np.int64]
) -> None:
    """Bring the book up to date, and note each agent's `action`.

    Args:
        book: as the last call left it.
        slot: the time.
        traffic: the UAS of all routes, oldest first.
        counts: each zone's look-ahead count.
        cells: the (grid, x, y) of each exogenous UAS.
    """
    anew = slot != book.settings[0].now + 1
    _turn_to(book, slot, counts)
    for grid in range(len(book.legs)):
        for index in range(book.legs[grid].first_track, book.legs[grid].stop_track):
            _follow_track(book, grid, index, cells, anew)
    for index in range(len(traffic)):
        _check_on(book, traffic[index])
    # At a wide separation older flights can box a newcomer in. They then choose again, around it.
    for _ in range(1 + book.settings[0].tests_every_pair):
        is_anyone_trapped = False
        for index in range(len(traffic)):
            if book.legs[traffic[index].grid].has_agents:
                is_anyone_trapped |= _steer(book, traffic[index])
        if not is_anyone_trapped:
            break
