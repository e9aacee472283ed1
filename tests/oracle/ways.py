"""The block `ways`, with every way flown against every path, slot by slot."""

import math
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from tests.oracle.features import possible_actions
from tests.oracle.grid import DOWN, cell_after, sign
from tests.oracle.separation import SeparatedSky, flat, nearest


class Way(NamedTuple):
    on_row: int
    target: tuple
    cells: list


class Known(NamedTuple):
    path: list
    sure: int
    weight: float
    limit: float


def ways_of(leg, uas):
    """In the order of the block, with None for those that do not exist."""
    level, size = leg.zone(uas.x, uas.y)[1], leg.size
    onward = size + leg.reach * (level < leg.scenario.levels)

    def way(side, on_row, descends=False):
        x = uas.x + side * on_row
        target = leg.zone(x, uas.y)[0] - side * descends, level + 1
        cells = [(uas.x + side * on, uas.y) for on in range(on_row + 1)]
        if leg.is_open(*target):
            cells += [cell_after(x, uas.y, target[0] * size, 1, on) for on in range(1, onward + 1)]
        return Way(on_row, target, cells)

    outward = sign(uas.x) or 1
    return [
        *(way(outward, on_row) for on_row in range(size + 1)),
        *(None if uas.x else way(-1, on_row) for on_row in range(1, size + 1)),
        way(outward, 0, descends=True) if DOWN in possible_actions(uas) else None,
    ]


class SkyWithWays(SeparatedSky):
    def features_of(self, leg, uas):
        seen = super().features_of(leg, uas)
        if "ways" not in self.scenario.blocks:
            return seen
        seen["margins"] = [seen["separation"], seen["position_error"]]
        if uas in leg.on_link or not leg.decides(uas):
            return seen
        known, choosers, counted = self._in_sight(leg, uas)
        ways = ways_of(leg, uas)
        risks = [self._risks(leg, way, known) if way else (0, 0) for way in ways]
        rooms = [self._room(leg, way, counted, sign(uas.x) or 1) if way else (0, 0) for way in ways]
        names = "ways_committed", "ways_expected", "ways_room", "ways_displaced"
        seen |= zip(names, [*zip(*risks, strict=True), *zip(*rooms, strict=True)], strict=True)
        return seen | self._with_choosers(leg, uas, choosers)

    def _in_sight(self, leg, uas):
        """The paths that it knows, the UAS that are choosing, and the paths that take up room."""
        known, choosers, counted, size = [], [], [], leg.size
        here, own_limit = leg.point((uas.x, uas.y)), self.limit if self.by_distance else 0.4 - 1e-9
        for each in self.exogenous:
            (point, height), (next_point, next_height) = each.path[:2]
            is_tested = each.leg is leg or self.by_distance
            if is_tested and abs(point - here) < 3 * size + 1e-9 and self._is_known(leg, uas, each):
                step, climb = next_point - point, next_height - height
                path = [(point + on * step, height + on * climb) for on in range(2 * size + 1)]
                counted += [path] * (each.leg is leg and not climb)
                if each.leg is not leg:
                    path = self._as_met_from(leg, each._replace(path=path))
                known.append(Known(path, 2 * size, 1, own_limit))
        for its_leg, other in self.everyone():
            is_own, is_agent = its_leg.route == leg.route, its_leg.scenario.pilot == "agents"
            is_far = abs(its_leg.point_after(other, self.slot, 0) - here) > 3 * size + 1e-9
            if other is uas or is_far or (is_own and its_leg is not leg and not self.by_distance):
                continue
            limit, is_heard = own_limit if is_own else self.limit, is_own or its_leg.is_heard(other)
            to_exit = its_leg.exit_y - self.position(its_leg, other)[1]
            if sure := min(its_leg.committed(other, self.slot), size):
                if not is_heard:
                    continue
                path = flat(its_leg.point_after(other, self.slot, on) for on in range(2 * size + 1))
                is_on_link = other in its_leg.on_link
                counted += [path] * (not is_own and not is_on_link)
                path = path[: 1 + (sure if is_on_link else min(sure + size, to_exit))]
            elif not to_exit:
                sure = min(abs(other.x), 2 * size)
                path = flat(
                    its_leg.point(cell_after(other.x, other.y, 0, 0, on)) for on in range(sure + 1)
                )
            elif len(its_leg.masks[other]) > 1 and (is_agent or not is_heard):
                choosers.append((its_leg, other, limit, is_heard))
                continue
            else:
                cells = its_leg.path(other, its_leg.rule_moves[other])
                sure, (x, y) = len(cells) - 1, cells[-1]
                if y == other.y:
                    cells = [(other.x + on * (x - other.x), y) for on in range(size + 1)]
                else:
                    cells += [(x, y + on) for on in range(1, min(size, to_exit - size) + 1)]
                path = flat(map(its_leg.point, cells))
            known.append(Known(path, sure, 0.5 if is_agent else 1, limit))
        return known, choosers, counted

    def _risks_by_slot(self, own, other, limit):
        error = self.scenario.position_error_metres / self.scenario.cell_metres
        reach = min(limit + 3 * error * math.sqrt(2), 3 - 1e-9)
        for slot, moves in enumerate(zip(pairwise(own), pairwise(other), strict=False)):
            if abs(moves[0][0][0] - moves[1][0][0]) < 7:
                _, least, share = nearest(*moves)
                if share and least < reach:
                    yield slot, (1 + math.erf((limit - least) / 2 / error)) / 2 if error else 1

    def _risks(self, leg, way, known):
        own, committed, expected = flat(map(leg.point, way.cells)), 0, 0
        for each in known:
            for slot, risk in self._risks_by_slot(own, each.path, each.limit):
                if slot < min(each.sure, way.on_row + leg.size):
                    committed = max(committed, risk)
                else:
                    expected = max(expected, risk * each.weight)
        return committed, expected

    def _room(self, leg, way, counted, outward):
        if not leg.is_open(*way.target):
            return 0, 0
        stream, level = way.target

        def visitors(slots):
            nudge = 1e-8 * outward * leg.right  # The view is mirrored, so halves round outward.
            cells = (leg.cell(path[slots + leg.reach][0] + nudge) for path in counted)
            return sum(leg.zone(*cell) == way.target for cell in cells)

        leaving, following = (
            {each.left for each in leg.flying if each.left and each.target == zone}
            for zone in (way.target, (stream, level - 1))
        )

        def room(slots):
            change = sum(left <= slots for left in leaving) - sum(
                left <= slots for left in following
            )
            return leg.capacity[level - 2] - leg.counts[way.target] + change

        found = room(way.on_row) + visitors(0) - visitors(way.on_row)
        displaced = sum(left > way.on_row and room(left) == 0 for left in following)
        return min(max(found, -2), 2) / 2, min(displaced, 2) / 2

    def _with_choosers(self, leg, uas, choosers):
        meets, rivals = [0] * 16, Counter()
        for its_leg, other, limit, is_heard in choosers:
            is_younger = other.born > uas.born and its_leg.scenario.pilot == "agents"
            for its_action in its_leg.masks[other]:
                cells = its_leg.path(other, its_action)
                kind = 2 * is_younger + (its_action != its_leg.rule_moves[other] or not is_heard)
                for action in possible_actions(uas):
                    own = leg.path(uas, action)
                    paths = flat(map(leg.point, own)), flat(map(its_leg.point, cells))
                    for _, risk in self._risks_by_slot(*paths, limit):
                        meets[4 * kind + action] = max(meets[4 * kind + action], risk)
                    if its_leg is leg and len(own) > 2 and len(cells) > 2 and own[-1] == cells[-1]:
                        rivals[2 * is_younger + (action == DOWN)] += 1
        return {"meets_choosers": meets, "rivals": [min(rivals[at], 2) / 2 for at in range(4)]}
