"""What the rest of a grid would cost in an empty sky, which guides the search."""

import math

from baselines.reserved.compiling import entry_point
from baselines.reserved.flying import OFF_GRID, move_from, target_zone, zone_at
from baselines.reserved.records import Book, Leg, Place
from uas_env.actions import ACTION_COUNT, DESCEND, OUTWARD_LEFT
from uas_env.simulator.compiling import kernel


@kernel
def is_open(book: Book, leg: Leg, x: int, y: int) -> bool:
    zone = zone_at(leg, x, y)
    return zone != OFF_GRID and book.zones[zone].is_open


@kernel
def fares_at(book: Book, leg: Leg, x: int, y: int) -> tuple[float, float, float, float]:
    """By action. `DESCEND` is for nodal arrivals only."""
    zone, cell, fares = zone_at(leg, x, y), (x + leg.look_ahead) % leg.zone_size, book.fares
    return fares[zone, cell, 0], fares[zone, cell, 1], fares[zone, cell, 2], fares[zone, cell, 3]


@kernel
def least_fare(book: Book, leg: Leg, x: int, y: int, is_arrival: bool) -> float:
    upstream, outward, descend, left = fares_at(book, leg, x, y)
    return min(upstream, outward, left, descend if is_arrival else math.inf)


@kernel
def _fare(book: Book, place: Place, action: int) -> float:
    terms, leg = book.terms[0], book.legs[place.grid]
    move = move_from(leg, place, action)
    if (action == OUTWARD_LEFT and move.x != 0) or (action == DESCEND and move.x == 0):
        return math.inf
    x, y = move.target_x if move.step_y else move.x + move.step_x, move.y
    if not (is_open(book, leg, x, y) and is_open(book, leg, x, y + move.step_y * leg.zone_size)):
        return math.inf
    if not move.step_y:
        if move.x == 0 and not is_open(book, leg, x * leg.zone_size, y):
            return math.inf
        return terms.lateral + least_fare(book, leg, x, y, False)
    fare = terms.diagonal * abs(x - move.x) + terms.offset * abs(x) / leg.zone_size
    fare += book.zones[target_zone(leg, move)].toll
    if y + leg.zone_size < leg.exit_y:
        return fare + least_fare(book, leg, x, y + leg.zone_size, True)
    return fare + terms.lateral * abs(x) * leg.to_destination


@entry_point
def set_fares(book: Book) -> None:
    """From the last row to the first, and on each from the outside in."""
    for grid in range(len(book.legs)):
        leg = book.legs[grid]
        for y in range(leg.exit_y - leg.zone_size, -1, -leg.zone_size):
            for aside in range(leg.side_streams * leg.zone_size + leg.look_ahead, -1, -1):
                for x in (aside, -aside):
                    zone, cell = zone_at(leg, x, y), (x + leg.look_ahead) % leg.zone_size
                    for action in range(ACTION_COUNT):
                        book.fares[zone, cell, action] = _fare(book, Place(grid, x, y, 0), action)
