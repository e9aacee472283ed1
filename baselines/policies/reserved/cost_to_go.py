"""What the rest of a grid would cost in an empty sky, which guides the search."""

import math

from baselines.policies.reserved.compiling import entry_point
from baselines.policies.reserved.geometry import OFF_GRID, move_from, target_zone, zone_at, zones_on
from baselines.policies.reserved.records import Book, BookedGrid, Position, SlotMove
from uas_env.actions import ACTION_COUNT, OUTWARD, OUTWARD_LEFT
from uas_env.simulator.compiling import kernel


@kernel
def is_open(book: Book, leg: BookedGrid, x: int, y: int) -> bool:
    zone = zone_at(leg, x, y)
    return zone != OFF_GRID and book.zones[zone].is_open


@kernel
def costs_to_go_at(
    book: Book, leg: BookedGrid, x: int, y: int
) -> tuple[float, float, float, float]:
    """By action. `DESCEND` is for nodal arrivals only."""
    zone, cell, costs_to_go = (
        zone_at(leg, x, y),
        x + leg.look_ahead - zones_on(leg, x) * leg.zone_size,
        book.costs_to_go,
    )
    return (
        costs_to_go[zone, cell, 0],
        costs_to_go[zone, cell, 1],
        costs_to_go[zone, cell, 2],
        costs_to_go[zone, cell, 3],
    )


@kernel
def least_cost_to_go(book: Book, leg: BookedGrid, x: int, y: int, is_arrival: bool) -> float:
    upstream, outward, descend, left = costs_to_go_at(book, leg, x, y)
    return min(upstream, outward, left, descend if is_arrival else math.inf)


@kernel
def _is_legal(book: Book, leg: BookedGrid, move: SlotMove, action: int) -> bool:
    """The graph has the moves between zones. Within one, a UAS may always fly on along the row."""
    zone, stream = book.zones[zone_at(leg, move.x, move.y)], zones_on(leg, move.x)
    if action == OUTWARD_LEFT and move.x != 0:
        return False
    if move.step_y:
        return zone.legal >> action & 1 > 0
    if move.x != 0 and zones_on(leg, move.x + move.step_x) == stream:
        return zone.is_open
    return zone.legal >> (OUTWARD_LEFT if stream == 0 and move.step_x < 0 else OUTWARD) & 1 > 0


@kernel
def _cost_to_go(book: Book, place: Position, action: int) -> float:
    settings, leg = book.settings[0], book.legs[place.grid]
    move = move_from(leg, place, action)
    if not _is_legal(book, leg, move, action):
        return math.inf
    x, y = move.target_x if move.step_y else move.x + move.step_x, move.y
    if not move.step_y:
        return settings.lateral + least_cost_to_go(book, leg, x, y, False)
    cost = settings.diagonal * abs(x - move.x) + settings.offset * abs(x) / leg.zone_size
    cost += book.zones[target_zone(leg, move)].toll
    if y + leg.zone_size < leg.exit_y:
        return cost + least_cost_to_go(book, leg, x, y + leg.zone_size, True)
    return cost + settings.lateral * abs(x) * leg.to_destination


@entry_point
def set_costs_to_go(book: Book) -> None:
    """From the last row to the first, and on each from the outside in."""
    for grid in range(len(book.legs)):
        leg = book.legs[grid]
        for y in range(leg.exit_y - leg.zone_size, -1, -leg.zone_size):
            for aside in range(leg.side_streams * leg.zone_size + leg.look_ahead, -1, -1):
                for x in (aside, -aside):
                    zone, cell = zone_at(leg, x, y), (x + leg.look_ahead) % leg.zone_size
                    for action in range(ACTION_COUNT):
                        book.costs_to_go[zone, cell, action] = _cost_to_go(
                            book, Position(grid, x, y, 0), action
                        )
