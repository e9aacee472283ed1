"""A sky with a separation or a position error: every pair is compared, with no spatial hash.

A path is a list of (point, height), one for each slot.
"""

import cmath
import math
from itertools import combinations, pairwise
from typing import NamedTuple

from tests.oracle.features import flags, in_sight, possible_actions
from tests.oracle.grid import OUT
from tests.oracle.random_draws import CROSSING, POSITION_ERROR, draw
from tests.oracle.sky import Sky


def nearest(one, other):
    """For two moves: their distance at first, the least, and the share of the slot until then."""
    gaps = [(b[0] - a[0], b[1] - a[1]) for a, b in zip(one, other, strict=True)]
    first, last = ((gap.real, gap.imag, height) for gap, height in gaps)
    length = math.dist(first, last)
    along = (math.hypot(*first) ** 2 + length**2 - math.hypot(*last) ** 2) / 2
    share = min(max(along / length**2, 0), 1) if length > 1e-9 and along > 1e-9 else 0
    between = (a + share * (b - a) for a, b in zip(first, last, strict=True))
    return math.hypot(*first), math.hypot(*between), share


def share_inside(one, other, limit):
    """By halving the slot, until each piece is wholly inside or outside."""
    first, least, _ = nearest(one, other)
    last = nearest(one[::-1], other[::-1])[0]
    if least >= limit or max(first, last) < limit:
        return float(least < limit)
    if (
        abs(one[1][0] - one[0][0]) + abs(other[1][0] - other[0][0]) + abs(other[1][1] - other[0][1])
        < 1e-7
    ):
        return 0.5
    middles = [tuple((a + b) / 2 for a, b in zip(*move, strict=True)) for move in (one, other)]
    halves = (
        [(move[end], middle) for move, middle in zip((one, other), middles, strict=True)]
        for end in (0, 1)
    )
    return sum(share_inside(*half, limit) for half in halves) / 2


def flat(points):
    return [(point, 0) for point in points]


class Exogenous(NamedTuple):
    leg: object
    track: int
    place: int
    path: list


class SeparatedSky(Sky):
    def __init__(self, scenario, seed):
        super().__init__(scenario, seed)
        self.slots_inside, self.errors = 0, {}
        self.by_distance = bool(scenario.separation_metres or scenario.position_error_metres)
        for leg in self.legs:
            leg.counts_conflicts = not self.by_distance

    def error(self, leg, source, flight):
        size, turn = (draw(leg.seed, POSITION_ERROR, source, 2 * flight + at) for at in (0, 1))
        deviation = self.scenario.position_error_metres / self.scenario.cell_metres
        offset = cmath.rect(deviation * math.sqrt(-2 * math.log(1 - size)), 2 * math.pi * turn)
        return offset * self.legs[0].right

    def is_through(self, leg):
        earlier = [
            each for each in self.legs[: self.legs.index(leg) + 1] if each.route == leg.route
        ]
        to_come = earlier[0].admitted < leg.scenario.flights
        return not (to_come or any(each.flying or each.on_link for each in earlier))

    def begin_slot(self):
        super().begin_slot()
        self.exogenous = []
        for leg in self.legs:
            for track, crossing in enumerate(
                () if self.is_through(leg) else leg.scenario.crossings
            ):
                first, step = complex(*leg.tracks[track][0]), complex(*crossing.step)
                for place in range(-leg.size, len(leg.tracks[track]) + leg.size):
                    if draw(leg.seed, CROSSING, track, self.slot - place) < crossing.rate:
                        places = range(place, place + leg.size + 1)
                        path = [
                            (leg.source + (first + at * step) * leg.right, at * (not step))
                            for at in places
                        ]
                        self.exogenous.append(Exogenous(leg, track, place, path))
        for leg in self.sources:
            for uas in leg.flying:
                self.errors.setdefault(uas, self.error(leg, 0, uas.flight))

    def count_conflicts(self, moves, landings):
        if not self.by_distance:
            return super().count_conflicts(moves, landings)
        landed = {
            uas for leg, uas in landings if leg.scenario.exit == "destination" and not leg.next
        }
        moves = [
            (leg, uas, flat(point + self.errors[uas] for point in ends)) for leg, uas, ends in moves
        ]
        for (leg, uas, move), (its_leg, other, its_move) in combinations(moves, 2):
            if leg.route != its_leg.route:
                if self._begins(move, its_move, max(uas.number, other.number) >= 0):
                    self.between_route_conflicts += max(uas.number, other.number) >= 0
                    self._charge("between_route_conflicts", [leg, its_leg], [uas, other])
            elif not landed & {uas, other} and self._begins(move, its_move, uas.number >= 0):
                self._charge("internal_conflicts", [leg], [uas, other])
        for each in self.exogenous:
            error = self.error(each.leg, 1 + each.track, self.slot - each.place)
            its_move = [(point + error, height) for point, height in each.path[:2]]
            for leg, uas, move in moves:
                is_tested = uas not in landed and len(self._as_met_from(leg, each)) > 1
                if is_tested and self._begins(move, its_move, uas.number >= 0):
                    self._charge("exogenous_conflicts", [leg], [uas])

    def _as_met_from(self, leg, each):
        """Other grids meet it only while it is over its own."""
        if leg is each.leg or each.path[0][1] != each.path[1][1]:
            return each.path
        return each.path[
            : max(len(each.leg.tracks[each.track]) - each.place, 0) * (each.place >= 0)
        ]

    def _begins(self, move, its_move, is_measured):
        first, least, _ = nearest(move, its_move)
        self.slots_inside += is_measured * share_inside(move, its_move, self.limit)
        return first >= self.limit > least

    def _charge(self, kind, legs, flights):
        for counter in (*(leg.totals for leg in legs), *(uas.paid for uas in flights)):
            counter[kind] += 1

    def features_of(self, leg, uas):
        seen = super().features_of(leg, uas)
        error = self.scenario.position_error_metres / self.scenario.cell_metres
        seen |= {"separation": self.limit, "position_error": min(error, 3)}
        if uas in leg.on_link or not leg.decides(uas):
            return seen | {"approach_committed": [3] * 4, "approach_intended": [3] * 4}
        own = {each: flat(map(leg.point, leg.path(uas, each))) for each in possible_actions(uas)}
        exogenous = [
            self._as_met_from(leg, each)
            for each in self.exogenous
            if self._is_known(leg, uas, each)
        ]
        if self.scenario.separation_metres:
            others = [(a, b) for a, b in self.everyone() if a.route != leg.route and a.is_heard(b)]
            met = self._meetings(leg, uas, others)["meets_exogenous"]
            met += [
                each
                for each in own
                if any(
                    first >= self.limit > least for first, least, _ in passes(own[each], exogenous)
                )
            ]
            seen |= {"meets_exogenous": flags(met), "meets_arrival": self._meets_arrival(leg, uas)}
        known = {"approach_committed": exogenous, "approach_intended": []}
        for its_leg, other in self.everyone():
            is_heard = its_leg.route == leg.route or its_leg.is_heard(other)
            name, path = self.known_path(its_leg, other, uas, is_heard)
            if other is uas or not name or (name == "meets_exogenous" and not is_heard):
                continue
            is_settled = name == "meets_exogenous" or other.y == its_leg.exit_y
            known["approach_committed" if is_settled else "approach_intended"].append(flat(path))
        return seen | {
            name: [
                min([3, *(least for _, least, share in passes(own.get(each, []), paths) if share)])
                for each in range(4)
            ]
            for name, paths in known.items()
        }

    def _is_known(self, leg, uas, each):
        (point, height), (_, next_height) = each.path[:2]
        return (
            height >= -leg.reach if height != next_height else in_sight(leg, uas, leg.cell(point))
        )

    def _meets_arrival(self, leg, uas):
        """Both fly straight on through the node."""
        to_node, outward = leg.size - abs(uas.x) % leg.size, leg.path(uas, OUT)[1][0] - uas.x
        node = leg.zone(uas.x + outward * to_node, uas.y)
        arrivals = [each.left for each in leg.flying if each.left and each.target == node]
        return any(abs(left - to_node) / math.sqrt(2) < self.limit for left in arrivals)


def passes(own, paths):
    return [
        nearest(*moves)
        for path in paths
        for moves in zip(pairwise(own), pairwise(path), strict=False)
    ]
