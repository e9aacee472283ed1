"""Each feature of the observation, by name, from the words of docs/reference/observation.md."""

from itertools import pairwise

from tests.oracle.grid import DOWN, LEFT, OUT, UP, sign


def possible_actions(uas):
    return [UP, OUT, *[DOWN] * (uas.arrival and uas.x != 0), *[LEFT] * (uas.x == 0)]


def flags(actions):
    return [action in actions for action in range(4)]


def features_of(grid, uas):
    """Those that are left out are 0."""
    seen = of_itself(grid, uas) | of_the_zones_around(grid, uas)
    return seen | of_its_row(grid, uas) if grid.decides(uas) else seen


def of_itself(grid, uas):
    scenario, (stream, level) = grid.scenario, grid.zone(uas.x, uas.y)
    return {
        "stream": abs(stream) / 5,
        "streams_outside": min(scenario.side_streams - abs(stream), 5) / 5,
        "side": sign(uas.x),
        "levels_to_go": min(scenario.levels + 1 - level, 10) / 10,
        "nodal_arrival": uas.arrival,
        "service_left": uas.left / grid.size,
        "on_exit_row": uas.y == grid.exit_y,
        "to_destination": scenario.exit == "destination",
        "capacity": grid.capacity[min(level, scenario.levels) - 1] / grid.size,
        "right_bias": scenario.right_bias,
        "walled": level <= scenario.levels and grid.is_walled(stream, level),
    }


def of_the_zones_around(grid, uas):
    (stream, level), outward, size = grid.zone(uas.x, uas.y), sign(uas.x) or 1, grid.size
    streams, exit_level = (stream - outward, stream, stream + outward), grid.scenario.levels + 1
    behind, beside, ahead = ([(each, level + on) for each in streams] for on in (-1, 0, 1))
    others = [grid.counts[zone] - grid.in_service[zone] for zone in ahead]
    on_rows = {(each.x, each.y) for row in grid.rows.values() for each in row}
    arrivals = {(each.target, each.left) for each in grid.flying if each.left}

    def timing(zones):
        return [(zone, slots) in arrivals for zone in zones for slots in range(1, size)]

    return {
        "nodes_ahead": [(each * size, level * size) in on_rows for each in streams],
        "congested": [level < exit_level and grid.congested(*zone) for zone in ahead],
        "counts": [min(grid.counts[zone] / size, 2) for zone in behind + beside + ahead],
        "others_ahead": [min(count / size, 2) for count in others],
        "drift_ahead": [max(min(outward * grid.drift[zone] / size, 2), -2) for zone in ahead],
        "detour": [
            min(grid.detour(*zone), 4) / 4 if zone[1] <= exit_level else 0
            for zone in beside + ahead
        ],
        "closed": [
            on <= exit_level and not grid.is_open(each, on)
            for each in streams
            for on in range(level, level + 5)
        ],
        "rows": [
            (each * size + outward * cell, (level - 1) * size) in on_rows
            for each in streams
            for cell in range(-grid.reach, grid.reach + 1)
        ],
        "arriving": timing(beside),
        "leaving": timing(ahead),
    }


def of_its_row(grid, uas):
    zone, outward = grid.zone(uas.x, uas.y), sign(uas.x) or 1
    to_node = grid.size - abs(uas.x) % grid.size
    next_node = grid.zone(uas.x + outward * to_node, uas.y)
    return {
        "preference": (abs(zone[0]) * grid.size - abs(uas.x)) / grid.reach,
        "at_nominal_node": uas.x == 0,
        "priority": uas is min(grid.rows[zone], key=lambda each: (abs(each.x), each.flight)),
        "descend_condition": uas is grid.descenders[zone],
        "node_conflict": uas is grid.sent[zone],
        "row_held": bool(grid.descenders[zone] or grid.sent[zone]),
        "right_lot": uas.x == 0 and grid.goes_right(uas),
        "outward_open": [move in grid.outward_moves(uas) for move in (OUT, LEFT)],
        "meets_exogenous": flags(
            [each for each in possible_actions(uas) if meets_exogenous(grid, uas, each)]
        ),
        "meets_arrival": any(
            (each.target, each.left) == (next_node, to_node) for each in grid.flying
        ),
    }


def in_sight(grid, uas, cell):
    zones = zip(grid.zone(uas.x, uas.y), grid.zone(*cell), strict=True)
    return all(abs(own - other) <= 1 for own, other in zones)


def meets_exogenous(grid, uas, action):
    path = grid.path(uas, action)
    for (x, y), step in grid.exogenous(grid.slot, beyond=2 * grid.size):
        if any(step) and in_sight(grid, uas, (x, y)):
            other = [(x + slots * step[0], y + slots * step[1]) for slots in range(len(path))]
            for own_move, its_move in zip(pairwise(path), pairwise(other), strict=True):
                if own_move[1] == its_move[1] or grid.meet(own_move, its_move):
                    return True
    out_of_plane = enumerate(path[1 : grid.reach + 1], grid.slot + 1)
    return any((cell, (0, 0)) in grid.exogenous(slot) for slot, cell in out_of_plane)
