"""One grid: its map, its exogenous traffic, the rules and its own conflicts."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations
from math import inf

from tests.oracle.random_draws import CROSSING, RULE_8, RULE_9, draw

UP, OUT, DOWN, LEFT = range(4)


def sign(number):
    return (number > 0) - (number < 0)


def cell_after(x, y, target_x, step_y, slots):
    return x + sign(target_x - x) * min(slots, abs(target_x - x)), y + step_y * slots


@dataclass(eq=False)
class Uas:
    flight: int
    """On its grid."""
    number: int
    born: tuple
    """Its slot and its route: the lower, the older."""
    x: int = 0
    y: int = 0
    step: tuple = (0, 0)
    left: int = 0
    target: tuple = ()
    arrival: bool = True
    paid: Counter = field(default_factory=Counter)


class Grid:
    counts_conflicts = True

    def __init__(self, scenario, seed):
        self.scenario, self.reach, self.size = scenario, scenario.look_ahead, scenario.zone_size
        self.seed, self.exit_y = seed, scenario.levels * self.size
        self.flying, self.totals = [], Counter()
        self.is_open, self.detour = cache(self._is_open), cache(self._detour)
        self.tracks = [self._track(crossing) for crossing in scenario.crossings]

    def holds(self, x, y):
        stream, level = self.zone(x, y)
        return abs(stream) <= self.scenario.side_streams and 1 <= level <= self.scenario.levels + 1

    def _track(self, crossing):
        """The cells of a track that lie on the grid."""
        (x, y), (step_x, step_y) = crossing.cell(self.reach), crossing.step
        places = range(-200, 200) if step_x or step_y else [0]
        cells = [(x + place * step_x, y + place * step_y) for place in places]
        return [cell for cell in cells if self.holds(*cell)]

    def exogenous(self, slot, beyond=0):
        """(cell, step) of each exogenous UAS over the grid, or up to `beyond` cells off it."""
        found = []
        for index, crossing in enumerate(self.scenario.crossings):
            (x, y), step = self.tracks[index][0], crossing.step
            more = beyond * any(step)
            found += [
                ((x + place * step[0], y + place * step[1]), step)
                for place in range(-more, len(self.tracks[index]) + more)
                if draw(self.seed, CROSSING, index, slot - place) < crossing.rate
            ]
        return found

    def zone(self, x, y):
        return (x + self.reach) // self.size, (y + self.reach) // self.size + 1

    def _is_open(self, stream, level):
        scenario = self.scenario
        if abs(stream) > scenario.side_streams or (stream, level) in scenario.no_fly:
            return False
        if level > scenario.levels:
            return (
                scenario.exit == "open" or not stream or self.is_open(stream - sign(stream), level)
            )
        return self.is_open(stream, level + 1) or not self.is_walled(stream, level)

    def is_walled(self, stream, level):
        sides = (sign(stream),) if stream else (-1, 1)
        return not any(self.is_open(stream + side, level) for side in sides)

    def _detour(self, stream, level):
        if not self.is_open(stream, level):
            return inf
        if level > self.scenario.levels:
            return abs(stream) * (self.scenario.exit == "destination")
        sides, inner = (sign(stream),) if stream else (-1, 1), stream - sign(stream)
        ways = [
            self.detour(stream, level + 1),
            *(self.detour(stream + s, level) + 1 for s in sides),
        ]
        return min(*ways, self.detour(inner, level + 1) if self.is_open(inner, level) else inf)

    def decides(self, uas):
        return not uas.left and uas.y < self.exit_y

    def survey(self, slot, capacity, visitors):
        """Count, and apply the rules. `visitors` has the (cell, step) of other routes' UAS in L."""
        self.slot, self.capacity, self.rows = slot, capacity, {}
        for uas in filter(self.decides, self.flying):
            self.rows.setdefault(self.zone(uas.x, uas.y), []).append(uas)
        self.in_service = Counter(uas.target for uas in self.flying if uas.left)
        self.counts, self.drift = self.in_service.copy(), Counter()
        for cell, step in self.exogenous(slot + self.reach) + visitors:
            if self.holds(*cell):
                self.counts[self.zone(*cell)] += 1
                self.drift[self.zone(*cell)] += step[0]
        for (stream, level), row in self.rows.items():
            if not self.is_open(stream, level + 1):
                self.counts.update(self.zone(u.x + sign(u.x) * self.reach, u.y) for u in row if u.x)
        self._apply_rules()

    def congested(self, stream, level):
        if not self.is_open(stream, level):
            return True
        return self.counts[stream, level] >= self.capacity[level - 2]

    def goes_right(self, uas):
        level = self.zone(uas.x, uas.y)[1]
        return draw(self.seed, RULE_8, level, uas.flight) < self.scenario.right_bias

    def outward_moves(self, uas):
        if uas.x:
            return {OUT} if self.is_open(*self.zone(uas.x + sign(uas.x), uas.y)) else set()
        level = self.zone(uas.x, uas.y)[1]
        return {move for move, side in ((OUT, 1), (LEFT, -1)) if self.is_open(side, level)}

    def path(self, uas, action):
        """The cells that an action on a row commits to, from its own on."""
        stream = self.zone(uas.x, uas.y)[0]
        if action in (OUT, LEFT):
            return [(uas.x, uas.y), (uas.x + (-1 if action == LEFT else sign(uas.x) or 1), uas.y)]
        target_x = (stream - sign(stream) * (action == DOWN)) * self.size
        return [cell_after(uas.x, uas.y, target_x, 1, slots) for slots in range(self.size + 1)]

    def _apply_rules(self):
        rows, congested = self.rows, self.congested
        self.masks = {uas: {UP} for uas in self.flying}
        self.rule_moves = dict.fromkeys(self.flying, UP)
        self.forced, self.descenders, self.sent = set(), {}, {}

        def right_wins(level):
            return draw(self.seed, RULE_9, level, self.slot) < self.scenario.right_bias

        def may_descend(stream, level):
            inner = stream - sign(stream)
            has_arrival = any(uas.arrival for uas in rows.get((stream, level), ()))
            clear = self.is_open(inner, level) and (inner, level) not in rows
            return stream and has_arrival and clear and not congested(inner, level + 1)

        for (stream, level), row in rows.items():
            up_open, walled = self.is_open(stream, level + 1), self.is_walled(stream, level)
            arrivals = [uas for uas in row if uas.arrival]
            passers = [uas for uas in row if not uas.arrival and uas.x == stream * self.size]
            descender = arrivals[0] if may_descend(stream, level) else None
            if descender and abs(stream) == 1 and may_descend(-stream, level):
                descender = descender if right_wins(level) == (stream == 1) else None
            sent = passers[0] if arrivals and passers and up_open else None
            first = None
            if not (sent or descender) and up_open and (walled or not congested(stream, level + 1)):
                first = min(row, key=lambda uas: (abs(uas.x), uas.flight))
            self.descenders[stream, level], self.sent[stream, level] = descender, sent
            for uas in row:
                outward = self.outward_moves(uas)
                legal = set()
                if uas is descender:
                    legal = {DOWN} if sent or congested(stream, level + 1) else {DOWN, UP}
                elif uas is sent or uas is first or not outward:
                    legal = {UP}
                aside = (
                    OUT if outward == {OUT} or (OUT in outward and self.goes_right(uas)) else LEFT
                )
                self.rule_moves[uas] = max(legal, default=aside)
                if self.scenario.pilot == "unmitigated":
                    self.rule_moves[uas] = UP if up_open else aside
                if UP in legal and (uas is sent or walled):
                    self.forced.add(uas)
                if uas is not sent and not (walled and legal):
                    legal |= outward
                if self.scenario.mask == "graph":
                    inner = stream - sign(stream)
                    descends = uas.arrival and stream and self.is_open(inner, level)
                    legal = outward | ({UP} if up_open else set())
                    legal |= {DOWN} if descends and self.is_open(inner, level + 1) else set()
                self.masks[uas] = legal

    def move(self, actions):
        """Returns each UAS's cell before and after, and those that have finished."""
        moves = {}
        for uas in self.flying:
            before, action = (uas.x, uas.y), actions.get(uas, self.rule_moves[uas])
            level = self.zone(*before)[1]
            if self.decides(uas) and action in (UP, DOWN):
                uas.left, uas.target = self.size, self.zone(*self.path(uas, action)[-1])
                self.counts[uas.target] += 1
                if self.counts[uas.target] > self.capacity[level - 1]:
                    uas.paid["crowding"] += 1
                    self.totals["crowded_entries"] += 1
                    self.totals["forced_entries"] += action == UP and uas in self.forced
            if uas.left:
                uas.step = sign(uas.target[0] * self.size - uas.x), 1
                uas.left -= 1
                uas.arrival = not uas.left
                uas.paid.update(diagonal=abs(uas.step[0]), offset=abs(uas.target[0]) * uas.arrival)
            else:
                outward = -1 if action == LEFT else sign(uas.x) or 1
                uas.step, uas.arrival = (-outward if uas.y == self.exit_y else outward, 0), False
                uas.paid["lateral"] += 1
            uas.x, uas.y = uas.x + uas.step[0], uas.y + uas.step[1]
            moves[uas] = before, (uas.x, uas.y)
        if self.counts_conflicts:
            self._count_conflicts(moves)
        is_open = self.scenario.exit == "open"
        done = [uas for uas in self.flying if uas.y == self.exit_y and (is_open or not uas.x)]
        self.flying = [uas for uas in self.flying if uas not in done]
        return moves, done

    def _count_conflicts(self, moves):
        for one, other in combinations(moves, 2):
            if self.meet(moves[one], moves[other]):
                self.totals["internal_conflicts"] += 1
                one.paid["internal_conflicts"] += 1
                other.paid["internal_conflicts"] += 1
        for (x, y), step in self.exogenous(self.slot + 1, beyond=1):
            path = (x - step[0], y - step[1]), (x, y)
            for uas, move in moves.items():
                # One that is deployed into an exogenous UAS's cell has not met it before.
                if self.meet(move, path) or (move == path and move[0] == (0, 0)):
                    self.totals["exogenous_conflicts"] += 1
                    uas.paid["exogenous_conflicts"] += 1

    def meet(self, one, other):
        """Whether two moves, each (from, to), begin a conflict."""
        if one[1] == other[1]:
            at_destination = self.scenario.exit == "destination" and one[1] == (0, self.exit_y)
            return one[0] != other[0] and not at_destination
        return all(
            one[0][axis] + one[1][axis] == other[0][axis] + other[1][axis] for axis in (0, 1)
        )
