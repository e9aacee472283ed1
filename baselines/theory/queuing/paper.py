"""The paper's model: each zone's queuing system (section 4), solved level by level (Algorithm 1).

The paper is "Congestion-Aware Path Re-routing Strategy for Dense Urban Airspace". Each arrival
is a Bernoulli process and is given by its chance, 1 - A(0). docs/reference/estimator.md
lists the places where the printed equations had to be read one way or another.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from baselines.theory.queuing.counts import NOTHING, Counts, binomial, mean, total
from baselines.theory.steady import Passage, SteadyGrid, StreamLevel, ZoneMeasures

_REFINEMENTS = 2


@dataclass(frozen=True)
class System:
    nominal: bool
    """Stream{0}, not Stream{X}."""
    look_ahead: int
    capacity: int
    right_bias: float
    blocked: bool
    """Z_UP is closed, so Θ0* = 1."""
    walled: bool
    """Θ0* = 0."""
    exogenous: tuple[Passage, ...]
    nodal: float
    """a"""
    inward: float
    """a_I, the overflow of Z_IN."""
    outer: float
    """a_O, which may descend into Z_UP."""
    descends: float
    """σ_I, the chance that a nodal arrival descends."""

    @property
    def size(self) -> int:
        return 2 * self.look_ahead + 1

    @cached_property
    def exogenous_in_service(self) -> Counts:
        """E_0(z)^S in the plane, and E_0(z) out of it."""
        return total(binomial(slots, rate) for rate, slots in self.exogenous)


class Solution(NamedTuple):
    measures: ZoneMeasures
    unmodulated: float
    """Θ0, where `measures.congested` is Θ0*."""
    departures: float
    """1 - W_1*(0)"""
    row_empty: float
    """σ_Z"""


class _Queues(NamedTuple):
    beta: list[Counts]
    """V_0 to V_{L-1}; Stream{0} has only V_0."""
    gamma: list[Counts]
    """V_0 to V_L"""
    passing: float
    """c"""
    row_empty: float
    """σ_Z"""
    available: float
    """π"""


@lru_cache(maxsize=4096)
def solve(system: System) -> Solution:
    def feedback(entering: float) -> float:
        congested = _congestion(system, entering)
        queues = _queues(system, congested, entering)
        conflict = queues.passing * system.nodal
        return _clamped(conflict + (1 - conflict) * (1 - congested) * queues.available)

    # Θ0 follows from the entry chance, so the root is sought in that: it is bracketed by 0 and 1.
    entering = 0.0 if system.blocked else brentq(lambda w: feedback(w) - w, 0, 1, xtol=1e-9)
    congested = _congestion(system, entering)
    queues = _queues(system, congested, entering)
    modulated = congested
    if not (system.blocked or system.walled):
        modulated, entering = _markov_modulated(system, congested, queues.available)
    final = _queues(system, modulated, entering)
    measures = ZoneMeasures(
        congested=modulated,
        in_service=(system.size - 1) * entering,
        in_queue=mean(final.beta[-1]) + mean(final.gamma[-1]),
        overflow=0.0 if system.walled else _overflow(system, final, modulated, entering),
    )
    return Solution(measures, congested, entering, queues.row_empty)


def _congestion(system: System, entering: float) -> float:
    """The forward relation: Θ0 = P[u ≥ M], from U(z) = W_1(z)^(S-1) E_0(z)^S."""
    if system.blocked or system.walled:
        return float(system.blocked)
    in_service = np.convolve(binomial(system.size - 1, entering), system.exogenous_in_service)
    return _clamped(in_service[system.capacity :].sum())


def _markov_modulated(system: System, congested: float, available: float) -> tuple[float, float]:
    """Θ0* by the MMRP, and 1 - W_1*(0) by the MMBP."""
    size, capacity = system.size, system.capacity
    any_entry = 1 - (1 - available) * math.prod(1 - each.rate for each in system.exogenous)
    stays_congested = max((size - capacity - 1) / (size - 1), 0.0)
    # Θ10, with the powers of 1 - π_e that make it 0/0 at π_e = 1 cancelled.
    terms = [
        math.comb(size - 1, n) * any_entry**n * (1 - any_entry) ** (capacity - 1 - n)
        for n in range(capacity)
    ]
    one_short = terms[-1] / sum(terms) if capacity < size else 0.0
    turns_congested = any_entry * (size - capacity) / (size - 1) * one_short
    modulated = stays_congested * congested + turns_congested * (1 - congested)
    free = (1 - turns_congested) * (1 - modulated) + (1 - stays_congested) * modulated
    return _clamped(modulated), _clamped(free * available)


def _queues(system: System, congested: float, entering: float) -> _Queues:
    nodal, inward, depth = system.nodal, system.inward, system.look_ahead
    if system.nominal:
        beta, passing = [NOTHING], 0.0
        gamma = _lcfs_queue(nodal, congested, depth)
    else:
        passing = 0.0
        for _ in range(_REFINEMENTS if nodal and inward else 1):
            conflict = 0.0 if system.blocked else passing * nodal
            beta = _lcfs_queue(inward, 1 - (1 - congested) * (1 - conflict), depth - 1)
            passing = _lost(system, beta, inward, congested, entering)
        gamma = _gamma_queue(system, congested, passing, (1 - inward) * beta[-1][0])
    staying = nodal * (1 - system.descends)
    row_empty = _clamped((1 - inward) * beta[-1][0] * (1 - passing) * (1 - staying) * gamma[-1][0])
    return _Queues(beta, gamma, passing, row_empty, 1 - row_empty * (1 - system.outer))


def _lcfs_queue(arrival: float, busy: float, depth: int) -> list[Counts]:
    arrivals = _bernoulli(arrival)
    return _recursion(busy * arrivals, (1 - busy) * arrivals, 1 - busy, depth)


def _gamma_queue(
    system: System, congested: float, passing: float, beta_idle: float
) -> list[Counts]:
    """The six cases, gathered by whether the queue is served in them."""
    conflict = 0.0 if system.blocked else passing * system.nodal  # Ω
    held = 1 - (1 - congested) * beta_idle  # ρ
    # Descending, a nodal arrival adds nothing; else it adds A(z).
    staying = _bernoulli(system.nodal * (1 - system.descends))
    both = np.convolve(staying, _bernoulli(passing))
    waits = (1 - conflict) * held * both
    waits[:2] += conflict * staying
    served = (1 - conflict) * (1 - held)
    return _recursion(waits, served * both, served, system.look_ahead)


def _recursion(waits: Counts, serves: Counts, served: float, depth: int) -> list[Counts]:
    """V_{j+1}(z) = waits(z) V_j(z) + served V_j(0) + serves(z) (V_j(z) - V_j(0)) / z."""
    queues = [NOTHING]
    for _ in range(depth):
        last = queues[-1]
        queue = np.convolve(waits, last)
        queue[0] += served * last[0]
        if len(last) > 1:
            queue[:-1] += np.convolve(serves, last[1:])
        queues.append(queue)
    return queues


def _overflow(system: System, queues: _Queues, congested: float, entering: float) -> float:
    """Φ"""
    if system.nominal:
        return _lost(system, queues.gamma, system.nodal, congested, entering)
    arrivals = system.inward + system.nodal * (1 - system.descends)
    return _clamped(
        (1 - congested) * entering * _at_deadline(queues.gamma)
        + congested * arrivals * (1 - queues.gamma[-1][0]) * (1 - entering)
        + correction(queues.passing, system.capacity, system.right_bias, system.size)
    )


def _lost(
    system: System, queue: list[Counts], arrival: float, congested: float, entering: float
) -> float:
    """The overflow of a queue with one kind of arrival: Stream{0}'s Φ, or the β queue's c."""
    if len(queue) == 1:  # At L = 1 there is no β queue to wait in.
        return arrival * congested
    return _clamped(
        (1 - congested) * (1 - (1 - arrival) * queue[-2][0]) * _at_deadline(queue)
        + congested * arrival * (1 - queue[-1][0]) * (1 - entering)
        + correction(arrival, system.capacity, system.right_bias, system.size)
    )


def _at_deadline(queue: list[Counts]) -> float:
    """P[q = 1]"""
    return _clamped(1 - queue[-1][0] / queue[-2][0]) if queue[-2][0] > 0 else 1.0


def correction(arrival: float, capacity: int, right_bias: float, size: int) -> float:
    """ξ, the paper's empirical term. Its limit is 0 where the divisor is."""
    divisor = capacity - 1 + 2 * min(right_bias, 1 - right_bias)
    load = arrival / divisor if divisor > 1e-9 else 0.0
    return 0.15 * load * math.exp(-size * load**3)


def _bernoulli(chance: float) -> Counts:
    return np.array([1 - chance, chance])


def _clamped(chance: float) -> float:
    return min(max(float(chance), 0.0), 1.0)


def estimate_as_printed(grid: SteadyGrid) -> dict[StreamLevel, ZoneMeasures]:
    measures: dict[StreamLevel, ZoneMeasures] = {}
    nodal = defaultdict(float, {0: grid.rate})
    for level in range(1, grid.levels + 1):
        either_side = 1 - (1 - nodal[-1]) * (1 - nodal[1])
        row = {0: _solve(grid, 0, level, nodal[0], 0.0, either_side, 0.0)}
        for side in (-1, 1):
            for stream in range(side, side * (grid.side_streams + 1), side):
                inner = row[stream - side]
                share = grid.share_to(side, level) if stream == side else 1.0
                inward = inner.measures.overflow * share
                descends = inner.row_empty * _takes_descents(grid, stream - side, level)
                outer = nodal[stream + side]
                row[stream] = _solve(grid, stream, level, nodal[stream], inward, outer, descends)
        measures |= {(stream, level): each.measures for stream, each in row.items()}
        nodal = defaultdict(float, {stream: each.departures for stream, each in row.items()})
    return measures


def _takes_descents(grid: SteadyGrid, stream: int, level: int) -> bool:
    return grid.is_open(stream, level) and grid.is_open(stream, level + 1)


def _solve(
    grid: SteadyGrid,
    stream: int,
    level: int,
    nodal: float,
    inward: float,
    outer: float,
    descends: float,
) -> Solution:
    return solve(
        System(
            nominal=stream == 0,
            look_ahead=grid.look_ahead,
            capacity=grid.capacity[level - 1],
            right_bias=grid.right_bias,
            blocked=not grid.is_open(stream, level + 1),
            walled=grid.is_walled(stream, level),
            exogenous=grid.passages.get((stream, level + 1), ()),
            nodal=nodal,
            inward=inward,
            outer=outer * _takes_descents(grid, stream, level),
            descends=descends,
        )
    )
