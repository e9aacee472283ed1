"""A* through space and time, for one flight's cheapest path around what is booked.

A path's price is what it costs beyond the least, so a path with nothing in its way is free.
It ends with the grid, or with the link to the next.
"""

import heapq
import math
from typing import NamedTuple

from baselines.policies.reserved.booking import price_of, read, write
from baselines.policies.reserved.compiling import allocating
from baselines.policies.reserved.cost_to_go import costs_to_go_at, least_cost_to_go
from baselines.policies.reserved.geometry import (
    action_of,
    is_finished,
    is_on_row,
    move_from,
    place_reached,
    target_zone,
    zone_at,
)
from baselines.policies.reserved.records import NOBODY, Book, ObservedUas, Position
from uas_env.actions import ACTION_COUNT, DESCEND, UPSTREAM
from uas_env.simulator.compiling import kernel

_ARRIVE = -1
"""In the queue, in place of an action: a nodal arrival whose actions have yet to be queued."""
_ROUNDING = 1e-9
_VISITS = (1, 12)
"""The times of arrival at each node that a search tries. More than one seldom saves cost."""


class SearchNode(NamedTuple):
    """A place at which to choose, or the end of the path, reached by `action` from `parent`."""

    place: Position
    slot: int
    is_arrival: bool
    parent: int
    action: int


@kernel
def _price_of_entry(book: Book, index: int, slot: int) -> float:
    """For passing M, and for lateness: room that flights yet to come could otherwise reach."""
    settings, zone = book.settings[0], book.zones[index]
    late = min(max(slot - settings.now - zone.soonest, 0), settings.most_late)
    is_full = book.loads[index][slot & settings.slot_mask].count >= zone.capacity
    return settings.lateness * late + settings.crowding * is_full


@kernel
def _price_of_choice(book: Book, uas: ObservedUas, node: SearchNode, action: int) -> float:
    """The part of an action's price that is known without flying it."""
    settings, (grid, x, y, _) = book.settings[0], node.place
    leg = book.legs[grid]
    if not is_on_row(leg, y) or (action == DESCEND and not node.is_arrival):
        return 0.0 if action == UPSTREAM else math.inf
    price = costs_to_go_at(book, leg, x, y)[action] - least_cost_to_go(
        book, leg, x, y, node.is_arrival
    )
    price = 0.0 if price < _ROUNDING else price
    if price < math.inf and action in (UPSTREAM, DESCEND):
        zone = target_zone(leg, move_from(leg, node.place, action))
        price += _price_of_entry(book, zone, node.slot)
    return price + settings.conflict * (node.slot == settings.now and uas.meets[action] > 0)


@kernel
def _fly(book: Book, node: SearchNode, index: int, action: int) -> tuple[SearchNode, float]:
    """As far as the next choice. Returns the node reached, and the rest of the action's price."""
    place, slot, price = node.place, node.slot, 0.0
    while True:
        move = move_from(book.legs[place.grid], place, action)
        price += price_of(book, move, slot)
        place, slot = place_reached(book.legs, move), slot + 1
        leg = book.legs[place.grid]
        if is_on_row(leg, place.y) or is_finished(leg, place.x, place.y):
            return SearchNode(place, slot, action in (UPSTREAM, DESCEND), index, action), price


@kernel
def _price_as_booked(book: Book, uas: ObservedUas, node: SearchNode) -> float:
    end = book.seats[uas.seat].end
    total = 0.0 if end > node.slot else math.inf
    while node.slot < end:
        move = read(book.bookings[uas.seat][node.slot & book.settings[0].slot_mask])
        action = action_of(book.legs[move.grid], move)
        total += _price_of_choice(book, uas, node, action)
        node, price = _fly(book, node, uas.seat, action)
        total += price
    return total


@kernel
def _visit(book: Book, node: SearchNode, most_visits: int) -> bool:
    """Whether a nodal arrival is new to this search, which tries only so many in each zone."""
    settings, (grid, x, y, _) = book.settings[0], node.place
    index = zone_at(book.legs[grid], x, y)
    zone, load = book.zones[index], book.loads[index][node.slot & settings.slot_mask]
    if zone.last_search != settings.search:
        zone.last_search, zone.visits = settings.search, 0
    if load.last_search == settings.search or zone.visits == most_visits:
        return False
    load.last_search, zone.visits = settings.search, zone.visits + 1
    return True


@kernel
def _write_way_to(book: Book, uas: ObservedUas, node: SearchNode, parent: SearchNode) -> None:
    settings, place = book.settings[0], parent.place
    for slot in range(parent.slot, node.slot):
        leg = book.legs[place.grid]
        move = move_from(leg, place, node.action)
        if move.step_y and is_on_row(leg, move.y):
            zone = book.zones[target_zone(leg, move)]
            zone.soonest = min(zone.soonest, slot - book.seats[uas.seat].left_source)
        write(book.bookings[uas.seat][slot & settings.slot_mask], move)
        place = place_reached(book.legs, move)


@allocating
def _search(book: Book, uas: ObservedUas, most_visits: int) -> float:
    """Write the cheapest path in a seat that is not filed, unless the one there is as cheap.

    An action is flown only once it leads the queue, where at one price the later node is first.

    Returns:
        The price of the path that the seat is left with.
    """
    settings, start = book.settings[0], Position(uas.grid, uas.x, uas.y, uas.target_x)
    settings.search += 1
    nodes = [SearchNode(start, settings.now, uas.may_descend, NOBODY, _ARRIVE)]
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
def reserve(book: Book, uas: ObservedUas) -> bool:
    """Search quickly, and again thoroughly if that leaves a conflict. Says if one is still left."""
    if uas.x == 0 and uas.y <= 0:
        book.seats[uas.seat].left_source = book.settings[0].now - uas.y
    for most_visits in _VISITS:
        if _search(book, uas, most_visits) < book.settings[0].conflict / 2:
            return False
    return True
