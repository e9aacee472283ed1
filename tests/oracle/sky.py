"""Several routes and their segments. Points are complex numbers, east + north·i, in cells."""

import cmath
import math
from collections import Counter
from itertools import accumulate, combinations, pairwise, repeat

from tests.oracle.features import features_of, flags, in_sight, possible_actions
from tests.oracle.grid import LEFT, OUT, Grid, Uas, cell_after, sign
from tests.oracle.random_draws import BROADCAST, DEMAND, WIND, draw, seed_of_grid

HALF = 0.5 - 1e-9


def comes_close(one, other, limit=HALF):
    """Whether two moves, each (from, to), take their distance below the limit."""
    start, change = other[0] - one[0], (other[1] - other[0]) - (one[1] - one[0])
    nearest = min(max(-(start / change).real, 0), 1) if abs(change) > 1e-12 else 0
    return abs(start) >= limit > abs(start + nearest * change)


def first_meeting(one, other, limit):
    """The slot, from 1, in which two paths first come close; or 0."""
    close = map(comes_close, pairwise(one), pairwise(other), repeat(limit))
    return next((slot for slot, meets in enumerate(close, 1) if meets), 0)


class Leg(Grid):
    """A grid on the map, and the straight link to it. `on_link` says when each UAS arrives."""

    def __init__(self, scenario, seed, route, source, right, link_slots):
        super().__init__(scenario, seed)
        self.route, self.source, self.right, self.link_slots = route, source, right, link_slots
        self.on_link, self.admitted, self.last_arrival, self.next = {}, 0, -1, None

    def point(self, cell):
        return self.source + complex(*cell) * self.right

    def cell(self, point):
        own = (point - self.source) / self.right
        return math.floor(own.real + 0.5 + 1e-9), math.floor(own.imag + 0.5 + 1e-9)

    def point_after(self, uas, slot, slots):
        """Along its committed path, and then straight upstream."""
        if uas in self.on_link:
            return self.point((0, max(slot + slots - self.on_link[uas], -self.link_slots)))
        target_x = uas.target[0] * self.size if uas.left else uas.x
        return self.point(cell_after(uas.x, uas.y, target_x, 1, slots))

    def committed(self, uas, slot):
        return self.on_link[uas] - slot if uas in self.on_link else uas.left

    def is_heard(self, uas):
        service = 0 if uas in self.on_link else uas.y // self.size + 1
        return draw(self.seed, BROADCAST, service, uas.flight) >= self.scenario.broadcast_loss


class Sky:
    def __init__(self, scenario, seed):
        self.scenario, self.seed, self.slot = scenario, seed, 0
        self.limit = (
            scenario.separation_metres or scenario.cell_metres / 2
        ) / scenario.cell_metres - 1e-9
        self.legs, self.finished, self.winds = [], [], {}
        self.agents = self.piloted = self.between_route_conflicts = 0
        for number, route in enumerate(scenario.each_route):
            table = scenario.routes[number] if scenario.routes else None
            source = complex(*(table and table.source) or (0, 0)) / scenario.cell_metres
            right = cmath.exp(-1j * math.radians((table and table.bearing) or 0))
            links = [0, *(segment.link_slots for segment in route.segments)]
            for segment, (leg, link) in enumerate(zip(route.legs, links, strict=True)):
                if segment:
                    source = self.legs[-1].point((0, self.legs[-1].exit_y + link))
                own_seed = seed_of_grid(seed, number, segment)
                self.legs.append(Leg(leg, own_seed, number, source, right, link))
                if segment:
                    self.legs[-2].next = self.legs[-1]
        self.sources = [leg for leg in self.legs if all(leg is not each.next for each in self.legs)]

    def everyone(self):
        return [(leg, uas) for leg in self.legs for uas in (*leg.flying, *leg.on_link)]

    def airborne_agents(self):
        agents = [pair for pair in self.everyone() if pair[1].number >= 0]
        return {
            f"uas_{uas.number}": (leg, uas) for leg, uas in sorted(agents, key=lambda p: p[1].born)
        }

    def is_over(self):
        waiting = any(leg.admitted < leg.scenario.flights for leg in self.sources)
        return not (waiting or self.everyone())

    def begin_slot(self):
        for leg in self.sources:
            demand = leg.scenario.arrival_rate
            if not isinstance(demand, float):
                demand = demand.rates[self.slot // demand.period % len(demand.rates)]
            if (
                leg.admitted < leg.scenario.flights
                and draw(leg.seed, DEMAND, 0, self.slot) < demand
            ):
                is_agent = leg.scenario.pilot == "agents"
                number = self.agents if is_agent else -1 - self.piloted
                self.agents, self.piloted = self.agents + is_agent, self.piloted + (not is_agent)
                leg.flying.append(Uas(leg.admitted, number, (self.slot, leg.route)))
                leg.admitted += 1
        for leg in self.legs:
            for uas in [uas for uas, arrival in leg.on_link.items() if arrival == self.slot]:
                del leg.on_link[uas]
                uas.arrival, uas.left = True, 0
                leg.flying.append(uas)
        foreseen = list(self._foreseen())
        for leg in self.legs:
            visitors = [
                (leg.cell(point), (sign(int((step / leg.right).real / HALF)), 0))
                for route, point, step in foreseen
                if route != leg.route
            ]
            leg.survey(self.slot, self._capacity(leg), visitors)

    def _foreseen(self):
        reach = self.scenario.look_ahead
        for leg, uas in self.everyone():
            if leg.committed(uas, self.slot) and leg.is_heard(uas) and uas.y + reach <= leg.exit_y:
                before, point = (leg.point_after(uas, self.slot, on) for on in (reach - 1, reach))
                yield leg.route, point, point - before

    def _capacity(self, leg):
        wind = leg.scenario.capacity
        if not hasattr(wind, "by_wind"):
            return leg.scenario.capacities[0]
        state = self.winds.get(leg, wind.start)
        if self.slot and self.slot % wind.period == 0:
            lot = draw(self.seed, WIND, 0, self.slot)
            state = sum(lot >= edge for edge in accumulate(wind.transitions[state]))
        self.winds[leg] = state
        return leg.scenario.capacities[state]

    def end_slot(self, actions):
        """`actions` is by UAS. Those that it leaves out take the rules' or their pilot's move."""
        moves, landings = [], []
        for leg in self.legs:
            cells, done = leg.move(actions)
            moves += [(leg, uas, [leg.point(cell) for cell in move]) for uas, move in cells.items()]
            landings += [(leg, uas) for uas in done]
            for uas, arrival in leg.on_link.items():
                moves.append((leg, uas, [leg.point_after(uas, self.slot, on) for on in (0, 1)]))
                uas.paid["lateral"] += arrival - self.slot > leg.link_slots
        self.count_conflicts(moves, landings)
        self.slot += 1
        for leg, uas in landings:
            if onward := leg.next:
                onward.last_arrival = max(self.slot + onward.link_slots, onward.last_arrival + 1)
                onward.on_link[uas] = onward.last_arrival
                uas.flight, uas.y, uas.step, uas.arrival = onward.admitted, 0, (0, 1), False
                onward.admitted += 1
            else:
                self.finished.append((leg, uas, self.slot))

    def count_conflicts(self, moves, landings):
        for one, other in combinations(moves, 2):
            if one[0].route != other[0].route and comes_close(one[2], other[2]):
                self.between_route_conflicts += max(one[1].number, other[1].number) >= 0
                for leg, uas, _ in (one, other):
                    leg.totals["between_route_conflicts"] += 1
                    uas.paid["between_route_conflicts"] += 1

    def position(self, leg, uas):
        return (0, self.slot - leg.on_link[uas]) if uas in leg.on_link else (uas.x, uas.y)

    def features_of(self, leg, uas):
        if uas in leg.on_link:
            left = min(leg.committed(uas, self.slot), leg.size)
            return features_of(leg, Uas(0, 0, (), left=left, arrival=False))
        seen = features_of(leg, uas)
        others = [
            (its_leg, other)
            for its_leg, other in self.everyone()
            if its_leg.route != leg.route
            and (its_leg.is_heard(other) or not its_leg.committed(other, self.slot))
        ]
        if leg.decides(uas):
            met = self._meetings(leg, uas, others)
            own_grid = [action for action in range(4) if seen["meets_exogenous"][action]]
            met["meets_exogenous"] += own_grid
            seen |= {name: flags(actions) for name, actions in met.items()}
            seen |= self._later_meetings(leg, uas, others)
        return seen | {"neighbours": self._neighbours(leg, uas, others)}

    def _meetings(self, leg, uas, others):
        met = {"meets_exogenous": [], "meets_older": [], "meets_unyielding": []}
        own = {each: list(map(leg.point, leg.path(uas, each))) for each in possible_actions(uas)}
        for its_leg, other in others:
            name, path = self.known_path(its_leg, other, uas)
            if name and abs(path[0] - own[0][0]) < 3 * len(path) + 2:
                met[name] += [
                    action for action in own if first_meeting(own[action], path, self.limit)
                ]
        return met

    def _later_meetings(self, leg, uas, others):
        def along_row(own_leg, one, action):
            side = own_leg.path(one, action)[1][0] - one.x
            return [own_leg.point((one.x + side * on, one.y)) for on in range(leg.size + 1)]

        def how_soon(path, paths):
            slots = [slot for other in paths if (slot := first_meeting(path, other, self.limit))]
            return 1 - (min(slots) - 1) / leg.size if slots else 0

        known = [self.known_path(its_leg, other, uas) for its_leg, other in others]
        committed = [path for name, path in known if name == "meets_exogenous"]
        on_rows = [
            along_row(its_leg, other, its_leg.rule_moves[other])
            for its_leg, other in others
            if its_leg.rule_moves.get(other) in (OUT, LEFT)
        ]
        actions = possible_actions(uas)
        return {
            "meets_row_traffic": [
                each in actions and how_soon(list(map(leg.point, leg.path(uas, each))), on_rows)
                for each in range(4)
            ],
            "meets_further_out": [
                each in actions and how_soon(along_row(leg, uas, each), committed)
                for each in (OUT, LEFT)
            ],
        }

    def known_path(self, leg, uas, observer, is_heard=False):
        if slots := min(leg.committed(uas, self.slot), leg.size):
            return "meets_exogenous", [
                leg.point_after(uas, self.slot, on) for on in range(slots + 1)
            ]
        if uas.y == leg.exit_y:
            cells = [cell_after(uas.x, uas.y, 0, 0, on) for on in range(abs(uas.x) + 1)]
        else:
            cells = leg.path(uas, leg.rule_moves[uas])
        if cells[1][1] > uas.y and not (is_heard or leg.is_heard(uas)):
            return None, []
        yields = leg.scenario.pilot == "agents" and len(leg.masks[uas]) > 1
        name = "meets_unyielding" if not yields else uas.born < observer.born and "meets_older"
        return name, list(map(leg.point, cells))

    def _neighbours(self, leg, uas, others):
        rows, outward = [], sign(uas.x) or 1
        for its_leg, other in others:
            point = its_leg.point_after(other, self.slot, 0)
            if not in_sight(leg, uas, leg.cell(point)):
                continue
            step = complex(*other.step) * its_leg.right
            if other in its_leg.on_link:
                step = point - its_leg.point_after(other, self.slot, -1)
            gap, step = (point - leg.point((uas.x, uas.y))) / leg.right, step / leg.right
            numbers = [1, outward * gap.real / (2 * leg.size), gap.imag / (2 * leg.size)]
            left = min(its_leg.committed(other, self.slot), leg.size) / leg.size
            numbers += [outward * step.real, step.imag, left, other.born < uas.born]
            rows.append((round(abs(gap) ** 2, 6), other.born, numbers))
        nearest = [number for *_, numbers in sorted(rows)[:8] for number in numbers]
        return nearest + [0] * (56 - len(nearest))

    def totals(self, route):
        return sum((leg.totals for leg in self.legs if leg.route == route), Counter())
