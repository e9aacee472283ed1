"""A* through space and time, for one flight's cheapest path around what is booked.

A path's price is what it costs beyond the least fare, so a path with nothing in its way is free.
It ends with the grid, or with the link to the next.
"""

import heapq
import math
from typing import NamedTuple

from baselines.reserved.booking import price_of, read, write
from baselines.reserved.compiling import allocating, routine
from baselines.reserved.fares import fares_at, least_fare
from baselines.reserved.flying import (
    action_of,
    is_finished,
    is_on_row,
    move_from,
    place_reached,
    target_zone,
    zone_at,
)
from baselines.reserved.records import NOBODY, Book, Place, Sighting
from uas_env.actions import ACTION_COUNT, DESCEND, UPSTREAM
from uas_env.simulator.compiling import kernel

_ARRIVE = -1
"""In the queue, in place of an action: a nodal arrival whose actions have yet to be queued."""
_ROUNDING = 1e-9
_VISITS = (1, 12)
"""The times of arrival at each node that a search tries. More than one seldom saves cost."""


class Node(NamedTuple):
    """A place at which to choose, or the end of the path, reached by `action` from `parent`."""

    place: Place
    slot: int
    is_arrival: bool
    parent: int
    action: int


@kernel
def _price_of_entry(book: Book, index: int, slot: int) -> float:
    """For passing M, and for lateness: room that flights yet to come could otherwise reach."""
    terms, zone = book.terms[0], book.zones[index]
    late = min(max(slot - terms.now - zone.soonest, 0), terms.most_late)
    is_full = book.loads[slot & terms.slot_mask][index].count >= zone.capacity
    return terms.lateness * late + terms.crowding * is_full


@routine
def _price_of_choice(book: Book, uas: Sighting, node: Node, action: int) -> float:
    """The part of an action's price that is known without flying it."""
    terms, (grid, x, y, _) = book.terms[0], node.place
    leg = book.legs[grid]
    if not is_on_row(leg, y) or (action == DESCEND and not node.is_arrival):
        return 0.0 if action == UPSTREAM else math.inf
    price = fares_at(book, leg, x, y)[action] - least_fare(book, leg, x, y, node.is_arrival)
    price = 0.0 if price < _ROUNDING else price
    if price < math.inf and action in (UPSTREAM, DESCEND):
        zone = target_zone(leg, move_from(leg, node.place, action))
        price += _price_of_entry(book, zone, node.slot)
    return price + terms.conflict * (node.slot == terms.now and uas.meets[action] > 0)


@routine
def _fly(book: Book, node: Node, index: int, action: int) -> tuple[Node, float]:
    """As far as the next choice. Returns the node reached, and the rest of the action's price."""
    place, slot, price = node.place, node.slot, 0.0
    while True:
        move = move_from(book.legs[place.grid], place, action)
        price += price_of(book, move, slot)
        place, slot = place_reached(book.legs, move), slot + 1
        leg = book.legs[place.grid]
        if is_on_row(leg, place.y) or is_finished(leg, place.x, place.y):
            return Node(place, slot, action in (UPSTREAM, DESCEND), index, action), price


@kernel
def _price_as_booked(book: Book, uas: Sighting, node: Node) -> float:
    end = book.seats[uas.seat].end
    total = 0.0 if end > node.slot else math.inf
    while node.slot < end:
        move = read(book.bookings[uas.seat][node.slot & book.terms[0].slot_mask])
        action = action_of(book.legs[move.grid], move)
        total += _price_of_choice(book, uas, node, action)
        node, price = _fly(book, node, uas.seat, action)
        total += price
    return total


@kernel
def _visit(book: Book, node: Node, most_visits: int) -> bool:
    """Whether a nodal arrival is new to this search, which tries only so many in each zone."""
    terms, (grid, x, y, _) = book.terms[0], node.place
    index = zone_at(book.legs[grid], x, y)
    zone, load = book.zones[index], book.loads[node.slot & terms.slot_mask][index]
    if zone.last_search != terms.search:
        zone.last_search, zone.visits = terms.search, 0
    if load.last_search == terms.search or zone.visits == most_visits:
        return False
    load.last_search, zone.visits = terms.search, zone.visits + 1
    return True


@kernel
def _write_way_to(book: Book, uas: Sighting, node: Node, parent: Node) -> None:
    terms, place = book.terms[0], parent.place
    for slot in range(parent.slot, node.slot):
        leg = book.legs[place.grid]
        move = move_from(leg, place, node.action)
        if move.step_y and is_on_row(leg, move.y):
            zone = book.zones[target_zone(leg, move)]
            zone.soonest = min(zone.soonest, slot - book.seats[uas.seat].left_source)
        write(book.bookings[uas.seat][slot & terms.slot_mask], move)
        place = place_reached(book.legs, move)


@allocating
def _search(book: Book, uas: Sighting, most_visits: int) -> float:
    """Write the cheapest path in a seat that is not filed, unless the one there is as cheap.

    An action is flown only once it leads the queue, where at one price the later node is first.

    Returns:
        The price of the path that the seat is left with.
    """
    terms, start = book.terms[0], Place(uas.grid, uas.x, uas.y, uas.target_x)
    terms.search += 1
    nodes = [Node(start, terms.now, uas.may_descend, NOBODY, _ARRIVE)]
    queue, as_booked = [(0.0, 0, _ARRIVE)], _price_as_booked(book, uas, nodes[0])
    while len(queue) and queue[0][0] < as_booked - _ROUNDING:
        price, rank, action = heapq.heappop(queue)
        node = nodes[-rank]
        if action != _ARRIVE:
            node, added = _fly(book, node, -rank, action)
            price, rank = price + added, -len(nodes)
            nodes.append(node)
            if node.is_arrival:
                heapq.heappush(queue, (price, rank, _ARRIVE))
                continue
        elif node.place.grid != uas.grid or node.place.y == book.legs[uas.grid].exit_y:
            book.seats[uas.seat].end = node.slot
            while node.parent != NOBODY:
                _write_way_to(book, uas, node, nodes[node.parent])
                node = nodes[node.parent]
            return price
        elif rank and not _visit(book, node, most_visits):
            continue
        for action in range(ACTION_COUNT):
            promise = price + _price_of_choice(book, uas, node, action)
            if promise < as_booked:
                heapq.heappush(queue, (promise, rank, action))
    return as_booked


@kernel
def reserve(book: Book, uas: Sighting) -> None:
    """Search quickly, and again thoroughly if that leaves a conflict."""
    if uas.x == 0 and uas.y <= 0:
        book.seats[uas.seat].left_source = book.terms[0].now - uas.y
    for most_visits in _VISITS:
        if _search(book, uas, most_visits) < book.terms[0].conflict / 2:
            break
