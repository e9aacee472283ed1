"""The `conserving` model, which goes level by level, and counts UAS by the cycle of S slots.

A zone takes at most M in any S slots, so in a cycle it serves the lesser of its demand and its
room. The rest overflow, and what room is left goes to descents: nothing is lost. A stream is
busy mostly when the one inside it is full, so each is kept as a joint distribution with that one.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import comb

from baselines.theory.queuing.counts import (
    NOTHING,
    Counts,
    Joint,
    binomial,
    lesser_of_two,
    mean,
    thinning,
    total,
)
from baselines.theory.steady import SteadyGrid, StreamLevel, ZoneMeasures

Pairs = dict[int, NDArray[np.float64]]
"""For each stream but 0: the chance of [so many arrivals one stream inward, so many here]."""

_UNLIMITED = 10**6


class Arrivals(NamedTuple):
    """The nodal arrivals of a level in one cycle."""

    nominal: Counts
    pairs: Pairs
    locked: dict[int, float]
    """By stream, the mean number that arrive in the same slot as a UAS one stream inward.

    Rule 5 bars their descent, and bars it again on every level while both fly straight on.
    """


class _Flows(NamedTuple):
    """Means over a cycle."""

    nodal: float
    staying: float
    """Nodal arrivals that do not descend."""
    straight_on: float
    entries: float


class Level:
    """Solves a level, from the middle outward.

    Attributes:
        measures: by stream.
        lateral: by stream, the UAS that come into its zone along the row in a cycle.
        departures: the next level's arrivals.
    """

    def __init__(
        self, grid: SteadyGrid, level: int, arrivals: Arrivals, foreseen: dict[int, Counts]
    ) -> None:
        """`foreseen` is what Rule 7 adds to the count of each stream's Z_UP."""
        self._grid, self._level, self._arrivals, self._foreseen = grid, level, arrivals, foreseen
        self._capacity = grid.capacity[level - 1]
        self.measures: dict[int, ZoneMeasures] = {}
        self.lateral: dict[int, Counts] = {}
        self._pairs: Pairs = {}
        self._flows: dict[int, _Flows] = {}
        for side in (-1, 1):
            cases = Joint.of("nodal", arrivals.nominal)
            cases["staying"], cases["lateral"], cases["inner_entries"] = cases["nodal"], 0, 0
            for stream in range(0, side * (grid.side_streams + 1), side):
                outer = arrivals.pairs.get(stream + side)
                busy = cases["nodal"].any() or cases["lateral"].any()
                if busy or stream == 0 or (outer is not None and outer.shape[1] > 1):
                    cases = self._solve_zone(stream, side, cases)
                else:
                    self._note_empty_zone(stream)
                    cases["inner_entries"] = 0
        locked = {stream: self._locked(stream) for stream in self._pairs}
        self.departures = Arrivals(self._nominal, self._pairs, locked)

    def _locked(self, stream: int) -> float:
        """Pairs that both flew straight on stay locked; any other pair is so with chance 1 / S."""
        own, inner = self._flows[stream], self._flows[stream - (1 if stream > 0 else -1)]
        old_pairs = inner.straight_on * own.straight_on
        lasting = old_pairs / (inner.nodal * own.staying) if old_pairs else 0.0
        # Those that descended from this very stream left it in slots of their own.
        all_pairs = inner.entries * own.entries - (own.nodal - own.staying) * own.straight_on
        new_pairs = max(all_pairs - old_pairs, 0.0)
        return self._arrivals.locked.get(stream, 0.0) * lasting + new_pairs / self._grid.size

    def _note_empty_zone(self, stream: int) -> None:
        """What `_solve_zone` would find, at a fraction of its cost: most zones of a wide grid."""
        crossed = (stream, self._level + 1) in self._grid.passages or stream in self._foreseen
        congested = self._others_at_once(stream)[self._capacity :].sum() if crossed else 0.0
        congested = (
            min(float(congested), 1.0) if self._grid.is_open(stream, self._level + 1) else 1.0
        )
        self.measures[stream] = ZoneMeasures(congested, 0.0, 0.0, 0.0)
        self.lateral[stream], self._flows[stream] = NOTHING, _Flows(0.0, 0.0, 0.0, 0.0)

    def _solve_zone(self, stream: int, side: int, cases: Joint) -> Joint:
        """From a zone's `nodal` arrivals, those `staying`, and `lateral` ones, to the next's."""
        lateral_rate = cases.mean(cases["lateral"]) / self._grid.size
        nodal_rate = cases.mean(cases["staying"]) / self._grid.size
        self.lateral[stream] = cases.table("lateral")
        cases["demand"] = cases["staying"] + cases["lateral"]
        cases = self._serve(stream, cases.only("inner_entries", "nodal", "demand"), lateral_rate)
        waiting = cases.mean(cases["served"] * cases["contended"])
        cases = cases.only("inner_entries", "nodal", "others", "served", "overflow")
        cases = self._admit_descents(stream, side, cases)
        self.measures[stream] = self._measure(stream, cases, nodal_rate, lateral_rate, waiting)
        staying = nodal_rate * self._grid.size
        straight_on = min(staying, cases.mean(cases["served"]))
        nodal, entries = cases.mean(cases["nodal"]), cases.mean(cases["entries"])
        self._flows[stream] = _Flows(nodal, staying, straight_on, entries)
        if stream == 0:
            self._nominal = cases.table("entries")
            cases = cases.thin("lateral", "overflow", self._grid.share_to(side, self._level))
        else:
            self._pairs[stream] = cases.table("inner_entries", "entries")
            cases["lateral"] = cases["overflow"]
        cases["staying"] = cases["outer"] - cases["descents"]
        cases["nodal"], cases["inner_entries"] = cases["outer"], cases["entries"]
        return cases

    def _others(self, stream: int) -> Counts:
        """The places in Z_UP's count that are not ours to fill.

        Over a wait of L slots some exogenous UAS leave and others come. A UAS meets those that
        stay throughout, and the lesser of the two groups that change places.
        """
        wait = self._grid.look_ahead
        passages = self._grid.passages.get((stream, self._level + 1), ())
        staying = [binomial(max(slots - wait, 0), rate) for rate, slots in passages]
        changing = total(binomial(min(slots, wait), rate) for rate, slots in passages)
        return total([*staying, lesser_of_two(changing), self._foreseen.get(stream, NOTHING)])

    def _others_at_once(self, stream: int) -> Counts:
        """The same in any one slot, for a UAS that does not wait."""
        passages = self._grid.passages.get((stream, self._level + 1), ())
        counts = [binomial(slots, rate) for rate, slots in passages]
        return total([*counts, self._foreseen.get(stream, NOTHING)])

    def _free_of_exogenous(self, stream: int) -> float:
        """How often the others leave a place, as a share of how often `_others` says they do."""
        at_once = self._others_at_once(stream)
        after_waiting = self._others(stream)[: self._capacity].sum()
        return float(at_once[: self._capacity].sum() / after_waiting) if after_waiting else 0.0

    def _serve(self, stream: int, cases: Joint, lateral_rate: float) -> Joint:
        grid, level = self._grid, self._level
        cases = cases.branch("others", self._others(stream))
        if not grid.is_open(stream, level + 1):
            cases["room"] = 0
        elif grid.is_walled(stream, level):
            cases["room"] = _UNLIMITED
        else:
            cases["room"] = np.maximum(self._capacity - cases["others"], 0)
        cases["served"] = np.minimum(cases["demand"], cases["room"])
        cases["overflow"] = cases["demand"] - cases["served"]
        cases["contended"] = np.minimum(cases["overflow"], 1)
        if not (lateral_rate and cases["overflow"].any() and cases["room"].any()):
            return cases

        # Pooling W slots gives a UAS (W - 1) / 2 of them to wait, on average. A nodal arrival has
        # L, so one cycle is right for it. One from the side has 2L, which is 2L / S of a cycle
        # more: in that share of cycles, the excess is held over to the next.
        from_side = lateral_rate * grid.size / cases.mean(cases["demand"])
        excess = cases.table("overflow")
        cases = cases.branch("held_over", binomial(1, from_side * (grid.size - 1) / grid.size))
        cases = cases.branch("earlier", np.array([np.eye(len(excess))[0], excess]), "held_over")
        late = np.minimum(cases["earlier"], cases["room"] - cases["served"])
        cases["served"] = cases["served"] + late
        cases["overflow"] = np.where(cases["held_over"], cases["earlier"] - late, cases["overflow"])
        return cases

    def _admit_descents(self, stream: int, side: int, cases: Joint) -> Joint:
        """Rule 5: arrivals one stream out descend into what room is left."""
        grid, level = self._grid, self._level
        takes_descents = grid.is_open(stream, level) and grid.is_open(stream, level + 1)
        cases["spare"] = np.maximum(self._capacity - cases["others"] - cases["served"], 0)
        cases["spare"] = cases["spare"] * takes_descents
        cases = self._with_arrivals(stream + side, "outer", "willing", cases)
        cases["rivals"] = 0
        if stream == 0:
            cases = self._with_arrivals(-side, "opposite", "rivals", cases)
        cases["admitted"] = np.minimum(cases["willing"] + cases["rivals"], cases["spare"])
        cases["entries"] = cases["served"] + cases["admitted"]
        if not cases["rivals"].any():
            cases["descents"] = cases["admitted"]
            return cases
        most = [int(cases[name].max()) for name in ("willing", "rivals", "admitted")]
        return cases.branch("descents", _fair_shares(*most), "willing", "rivals", "admitted")

    def _with_arrivals(self, stream: int, name: str, unlocked: str, cases: Joint) -> Joint:
        """Add the nodal arrivals of the next stream out, and how many of them may descend."""
        pair = self._arrivals.pairs.get(stream, np.ones((1, 1)))
        given_inner = np.zeros((max(len(pair), cases["nodal"].max() + 1), pair.shape[1]))
        given_inner[: len(pair)] = pair
        given_inner[~given_inner.any(axis=1), 0] = 1
        cases = cases.branch(name, given_inner / given_inner.sum(axis=1, keepdims=True), "nodal")
        arrivals, locked = cases.mean(cases[name]), self._arrivals.locked.get(stream, 0.0)
        return cases.thin(unlocked, name, 1 - locked / arrivals if locked < arrivals else 0.0)

    def _measure(
        self, stream: int, cases: Joint, nodal_rate: float, lateral_rate: float, waiting: float
    ) -> ZoneMeasures:
        grid, size, reach = self._grid, self._grid.size, self._grid.look_ahead
        entries = cases["entries"]
        # Each UAS in service is left out of the count for one slot of the cycle: that of its entry.
        beyond = entries + cases["others"] - self._capacity
        congested = cases.mean((beyond > 0) + (beyond == 0) * np.maximum(1 - entries / size, 0))
        congested = max(1 - (1 - congested) * self._free_of_exogenous(stream), 0.0)
        overflow = cases.mean(cases["overflow"]) / size

        rate = nodal_rate + lateral_rate
        from_side = lateral_rate / rate if rate else 0.0
        # Last come, first served: who is served has waited since the latest arrival.
        ages = (1 - min(rate, 1.0)) ** np.arange(round(reach * (1 + from_side)) + 1)
        wait = ages @ np.arange(len(ages)) / ages.sum()
        in_queue = lateral_rate + overflow * reach * (1 + from_side) + waiting / size * wait
        return ZoneMeasures(
            congested=min(congested, 1.0) if grid.is_open(stream, self._level + 1) else 1.0,
            in_service=cases.mean(entries) * (size - 1) / size,
            in_queue=float(in_queue),
            overflow=overflow,
        )


@lru_cache(maxsize=256)
def _fair_shares(*most: int) -> NDArray[np.float64]:
    """[ours, theirs, admitted, n]: the hypergeometric chance that n of those admitted are ours."""
    ours, theirs, admitted, share = np.ix_(*(range(each + 1) for each in (*most, most[2])))
    ways = comb(ours, share) * comb(theirs, admitted - share)
    return ways / np.maximum(ways.sum(axis=-1, keepdims=True), 1)


_MOST_PASSES = 6
_SETTLED = 0.005


@dataclass(frozen=True)
class _UpTo:
    """A level to solve. The routes of a sky are often alike up to there, and share the work."""

    key: tuple[object, ...]
    grid: SteadyGrid = field(compare=False)
    level: int
    arrivals: Arrivals = field(compare=False)


@lru_cache(maxsize=512)
def _solved(task: _UpTo) -> Level:
    return _solve_with_next(task.grid, task.level, task.arrivals)


def estimate_conserving(grid: SteadyGrid) -> dict[StreamLevel, ZoneMeasures]:
    measures: dict[StreamLevel, ZoneMeasures] = {}
    arrivals = Arrivals(binomial(grid.size, grid.rate), {}, {})
    for level in range(1, grid.levels + 1):
        row = _solved(_UpTo(grid.key_up_to(level + 2), grid, level, arrivals))
        measures |= {(stream, level): each for stream, each in row.measures.items()}
        arrivals = row.departures
    return measures


def _solve_with_next(grid: SteadyGrid, level: int, arrivals: Arrivals) -> Level:
    """UAS that must cross a zone of the next level count in it (Rule 7), and so hold this level up.

    How many they are depends in turn on this level, so the two are solved to a fixed point.
    """
    foreseen: dict[int, Counts] = {}
    row = Level(grid, level, arrivals, foreseen)
    if level == grid.levels or grid.graph.open[level + 1].all():
        return row
    for _ in range(_MOST_PASSES):
        latest = _foreseen(grid, level + 1, Level(grid, level + 1, row.departures, {}))
        earlier = {stream: foreseen.get(stream, NOTHING) for stream in latest}
        if all(abs(mean(latest[at]) - mean(earlier[at])) < _SETTLED for at in latest):
            break
        foreseen = {at: _midway(earlier[at], latest[at]) for at in latest} if foreseen else latest
        row = Level(grid, level, arrivals, foreseen)
    return row


def _foreseen(grid: SteadyGrid, level: int, row: Level) -> dict[int, Counts]:
    counts = {}
    for stream, lateral in row.lateral.items():
        if stream and not grid.is_open(stream, level + 1):
            inner_blocked = not grid.is_open(stream - np.sign(stream), level + 1)
            # It counts for S slots, or only L + 1 if it came from a zone that is not blocked.
            # An observer can wait out L of them.
            lasting = 1.0 if inner_blocked else 1 / (grid.look_ahead + 1)
            counts[stream] = lateral @ thinning(len(lateral) - 1, lasting)
    return counts


def _midway(one: Counts, other: Counts) -> Counts:
    return np.mean(list(zip_longest(one, other, fillvalue=0.0)), axis=1)
