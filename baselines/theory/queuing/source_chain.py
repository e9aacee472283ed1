"""The source zone as an exact Markov chain. It shares no code with the simulator.

A state, at the start of a slot, is two sets of bits. Bit i of `window` is a UAS that entered
service i + 1 slots ago, and bit j of `queue` is one that is j + 1 cells from the source, on either
side: they are deployed one a slot, so no two are equally far.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import linalg

from baselines.theory.steady import ZoneMeasures
from uas_env import InputError

MAX_STATES = 300_000
_MAX_LOOK_AHEAD = 20
_SOLVED_DIRECTLY = 8_000
_TOLERANCE = 1e-11

States = NDArray[np.int64]


class _Slot(NamedTuple):
    following: States
    overflows: States


def source_chain(arrival_rate: float, capacity: int, look_ahead: int = 5) -> ZoneMeasures:
    """The long-run `congested`, `in_service`, `in_queue` and `overflow` of zone (0, 1).

    Raises:
        InputError: for a value out of range, or a chain of more than 300,000 states.
    """
    if not (0 <= arrival_rate <= 1 and capacity >= 1 and 1 <= look_ahead <= _MAX_LOOK_AHEAD):
        raise InputError(
            "the exact chain needs arrival_rate from 0 to 1, capacity from 1, "
            f"and look_ahead from 1 to {_MAX_LOOK_AHEAD}"
        )
    chances = {
        deploys: chance for deploys, chance in enumerate((1 - arrival_rate, arrival_rate)) if chance
    }
    states = _reachable(list(chances), capacity, look_ahead)
    count = len(states)
    transitions, overflow = sparse.csr_array((count, count)), np.zeros(count)
    for deploys, chance in chances.items():
        slot = _slot(states, deploys, capacity, look_ahead)
        places = (np.searchsorted(states, slot.following), np.arange(count))
        transitions += sparse.csr_array((np.full(count, chance), places), shape=(count, count))
        overflow += chance * slot.overflows
    stationary = _stationary(transitions)
    in_service = np.bitwise_count(states >> look_ahead)
    in_queue = np.bitwise_count(states & (1 << look_ahead) - 1)
    measures = (in_service >= capacity, in_service, in_queue, overflow)
    return ZoneMeasures(*(float(stationary @ each) for each in measures))


def _slot(states: States, deploys: int, capacity: int, look_ahead: int) -> _Slot:
    queue_bits, window_bits = (1 << look_ahead) - 1, (1 << 2 * look_ahead) - 1
    window = states >> look_ahead
    row = (states & queue_bits) << 1 | deploys
    enters = (np.bitwise_count(window) < capacity) & (row > 0)
    # The one nearest the node enters, which clears the lowest bit; the rest move a cell outward.
    row = np.where(enters, row & (row - 1), row)
    window = (window << 1 | enters) & window_bits
    return _Slot(window << look_ahead | row & queue_bits, row >> look_ahead)


def _reachable(deployments: list[int], capacity: int, look_ahead: int) -> States:
    states = newest = np.zeros(1, np.int64)
    while len(newest):
        following = [_slot(newest, each, capacity, look_ahead).following for each in deployments]
        newest = np.setdiff1d(np.concatenate(following), states)
        states = np.union1d(states, newest)
        if len(states) > MAX_STATES:
            raise InputError(
                f"the exact chain has over {MAX_STATES:,} states at look_ahead = {look_ahead} "
                f"and capacity = {capacity}; lower either"
            )
    return states


def _stationary(transitions: sparse.csr_array) -> NDArray[np.float64]:
    """Solve P·p = p. One of those equations is implied by the rest, and gives way to Σp = 1."""
    count = transitions.shape[0]
    balance = (transitions - sparse.eye_array(count))[1:]
    system = sparse.vstack([np.ones((1, count)), balance], format="csc")
    unit = np.eye(1, count)[0]
    if count <= _SOLVED_DIRECTLY:
        solution = linalg.spsolve(system, unit, permc_spec="MMD_AT_PLUS_A")
    else:
        start = np.full(count, 1 / count)
        solution, _ = linalg.gcrotmk(system, unit, start, rtol=_TOLERANCE, maxiter=300)
    if not np.abs(system @ solution - unit).max() < 100 * _TOLERANCE:
        raise InputError("the exact chain mixes too slowly to be solved; lower look_ahead")
    solution = np.maximum(solution, 0)
    return solution / solution.sum()
