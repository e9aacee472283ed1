"""The model of docs/model.md in plain Python, recomputed from positions in every slot.

It shares no logic with the simulator. It is told who is deployed and where exogenous UAS are, and
must agree on everything else.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import combinations

UP, OUT, DOWN, LEFT = range(4)


def sign(number):
    return (number > 0) - (number < 0)


@dataclass
class Uas:
    flight: int
    x: int = 0
    y: int = 0
    left: int = 0
    target: tuple = ()
    arrival: bool = True
    delay: int = 0
    diagonal: int = 0
    offset: int = 0


class Oracle:
    def __init__(self, scenario):
        self.scenario, self.reach, self.size = scenario, scenario.look_ahead, scenario.zone_size
        self.exit_y = scenario.levels * self.size
        self.flying, self.finished = [], []
        self.internal_conflicts = self.forced_entries = 0
        self.is_open = cache(self._is_open)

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

    def rows(self):
        rows = {}
        for uas in self.flying:
            if not uas.left and uas.y < self.exit_y:
                rows.setdefault(self.zone(uas.x, uas.y), []).append(uas)
        return rows

    def counts(self, exogenous_cells):
        counts = Counter(uas.target for uas in self.flying if uas.left)
        counts.update(self.zone(*cell) for cell in exogenous_cells)
        for (stream, level), row in self.rows().items():
            if not self.is_open(stream, level + 1):
                counts.update(self.zone(u.x + sign(u.x) * self.reach, u.y) for u in row if u.x)
        return counts

    def masks(self, counts, capacity, right_wins):
        """Legal actions by flight. `right_wins(level)` settles Rule 9's ties."""
        rows, masks = self.rows(), {uas.flight: {UP} for uas in self.flying}
        self.forced = {}

        def congested(stream, level):
            return not self.is_open(stream, level) or counts[stream, level] >= capacity[level - 2]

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
            for uas in row:
                if uas.x:
                    outward = (
                        {OUT} if self.is_open(*self.zone(uas.x + sign(uas.x), uas.y)) else set()
                    )
                else:
                    outward = {
                        move for move, side in ((OUT, 1), (LEFT, -1)) if self.is_open(side, level)
                    }
                legal = set()
                if uas is descender:
                    legal = {DOWN} if sent or congested(stream, level + 1) else {DOWN, UP}
                elif uas is sent or uas is first or not outward:
                    legal = {UP}
                if UP in legal and (uas is sent or walled):
                    self.forced[uas.flight] = capacity[level - 1]
                if uas is not sent and not (walled and legal):
                    legal |= outward
                if self.scenario.mask == "graph":
                    inner = stream - sign(stream)
                    descends = uas.arrival and stream and self.is_open(inner, level)
                    legal = outward | ({UP} if up_open else set())
                    legal |= {DOWN} if descends and self.is_open(inner, level + 1) else set()
                masks[uas.flight] = legal
        return masks

    def move(self, actions, counts):
        """Returns each flight's cell before and after."""
        counts, moves = counts.copy(), {}
        for uas in self.flying:
            before, action = (uas.x, uas.y), actions[uas.flight]
            stream, level = self.zone(*before)
            if not uas.left and uas.y < self.exit_y and action in (UP, DOWN):
                uas.left, uas.target = (
                    self.size,
                    (stream - sign(stream) * (action == DOWN), level + 1),
                )
                counts[uas.target] += 1
                if action == UP and uas.flight in self.forced:
                    self.forced_entries += counts[uas.target] > self.forced[uas.flight]
            if uas.left:
                across = sign(uas.target[0] * self.size - uas.x)
                uas.x, uas.y, uas.left = uas.x + across, uas.y + 1, uas.left - 1
                uas.diagonal += abs(across)
                uas.arrival = not uas.left
                uas.offset += abs(uas.target[0]) * uas.arrival
            else:
                outward = -1 if action == LEFT else sign(uas.x) or 1
                uas.x += -outward if uas.y == self.exit_y else outward
                uas.delay, uas.arrival = uas.delay + 1, False
            moves[uas.flight] = before, (uas.x, uas.y)
        self.internal_conflicts += sum(self.meet(*pair) for pair in combinations(moves.values(), 2))
        done = [
            u
            for u in self.flying
            if u.y == self.exit_y and (self.scenario.exit == "open" or not u.x)
        ]
        self.finished += done
        self.flying = [uas for uas in self.flying if uas not in done]
        return moves

    def meet(self, one, other):
        """Whether two moves, each (from, to), begin a conflict."""
        if one[1] == other[1]:
            at_destination = self.scenario.exit == "destination" and one[1] == (0, self.exit_y)
            return one[0] != other[0] and not at_destination
        return all(
            one[0][axis] + one[1][axis] == other[0][axis] + other[1][axis] for axis in (0, 1)
        )
