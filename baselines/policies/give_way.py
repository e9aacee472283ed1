"""A right of way between routes, decided from each UAS's own observation."""

import math
import warnings
from collections.abc import Mapping
from functools import cache

import numpy as np
from numpy.typing import NDArray

from baselines.policies.policy import Actions, Masks, Observations
from baselines.policies.rules import Z_UP, CautiousPolicy, RulesPolicy, View
from uas_env import InputError, Scenario, observation_layout
from uas_env.actions import DESCEND, OUTWARD, OUTWARD_LEFT, UPSTREAM
from uas_env.errors import PolicyWarning
from uas_env.features import observation_length
from uas_env.scenarios import MAX_LOOK_AHEAD

_BLOCKS = ("neighbours",)
_WITH_ITS_BLOCK = (_BLOCKS, (*_BLOCKS, "approach"))
_CAPACITY = observation_layout()["capacity"].start
# All in conflicts. A meeting that somebody may yet avoid counts for less, the later it is.
_LATER_MEETING = 0.4
_UNLIKE_THE_RULES, _SIDEWAYS, _AGAINST_THE_DRAW = 0.02, 0.04, 0.001
_TRAFFIC_ON_THAT_SIDE = 0.05


class GiveWayPolicy(CautiousPolicy):
    """`cautious`, but it also yields to an older UAS that is choosing in the same slot.

    Near another route it takes, of the moves that the rules mask allows, the one that is least
    likely to meet anybody. It yields as well to those that cannot yield, and from the nominal
    stream it turns to the side with less traffic.
    """

    name = "give-way"
    required_blocks = _BLOCKS
    _look_ahead: int | None = None

    def adapt(self, scenario: Scenario) -> Scenario:
        self._look_ahead = scenario.look_ahead
        return super().adapt(scenario)

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        actions = super().__call__(observations, action_masks)
        if not len(observations):
            return actions
        layout = self._layout_of(observations)
        block = slice(layout["neighbours"].start, layout["meets_further_out"].stop)
        near = observations[:, block].any(axis=1)
        if near.any():
            rows, view = observations[near], View(observations[near])
            by_rules = RulesPolicy()(rows, action_masks[near])
            risks = _risks(rows, layout) + _reluctance(view, by_rules)
            allowed = _within_the_rules(view, by_rules) & (action_masks[near] > 0)
            actions[near] = np.where(allowed, risks, np.inf).argmin(axis=1)
        return actions

    def _layout_of(self, observations: Observations) -> Mapping[str, slice]:
        width = observations.shape[1]
        fitting = _look_aheads(width, float(observations[:, _CAPACITY].max()))
        exact = [
            each
            for each in fitting
            if width in (observation_length(each, blocks) for blocks in _WITH_ITS_BLOCK)
        ]
        if self._look_ahead in fitting and (self.extra_features or not exact):
            return _layout(self._look_ahead)
        remedy = "make the environment with for_policy=policy"
        if not fitting:
            raise InputError(f"give-way needs the scenario key blocks = ['neighbours']; {remedy}")
        if exact:
            return _layout(exact[0])
        if len(fitting) > 1:
            raise InputError(f"give-way cannot find its block among {width} features; {remedy}")
        assumed = f"give-way takes these {width} features to include the block 'neighbours'"
        warnings.warn(f"{assumed}; to be sure of that, {remedy}", PolicyWarning, stacklevel=3)
        return _layout(fitting[0])


@cache
def _look_aheads(width: int, capacity: float) -> list[int]:
    """A user's features may follow the block, so L shows only in `capacity`, which is M over S."""
    return [
        reach
        for reach in range(1, MAX_LOOK_AHEAD + 1)
        if observation_length(reach, _BLOCKS) <= width
        and abs(math.remainder(capacity * (2 * reach + 1), 1)) < 1e-4
    ]


@cache
def _layout(look_ahead: int) -> Mapping[str, slice]:
    return observation_layout(look_ahead, _BLOCKS)


def _risks(rows: Observations, at: Mapping[str, slice]) -> NDArray[np.float32]:
    risks = sum(rows[:, at[f"meets_{whom}"]] for whom in ("exogenous", "older", "unyielding"))
    risks = risks + _LATER_MEETING * rows[:, at["meets_row_traffic"]] ** 2
    # Inward, own and outward: at x = 0, left, own and right.
    traffic = rows[:, at["others_ahead"]] + rows[:, at["counts"]][:, 3:6]
    sides = _TRAFFIC_ON_THAT_SIDE * traffic[:, [2, 0]] * rows[:, at["at_nominal_node"]]
    risks[:, [OUTWARD, OUTWARD_LEFT]] += (
        _LATER_MEETING * rows[:, at["meets_further_out"]] ** 2 + sides
    )
    return risks


def _reluctance(view: View, by_rules: Actions) -> NDArray[np.float64]:
    """Among equally safe moves: the rules' entry or descent, then another, then a sidestep."""
    rows = np.arange(len(by_rules))
    reluctance = np.full((len(rows), 4), _SIDEWAYS + _AGAINST_THE_DRAW)
    reluctance[rows, view.outward_move()] = _SIDEWAYS
    reluctance[:, UPSTREAM] = _UNLIKE_THE_RULES * (by_rules != UPSTREAM)
    reluctance[:, DESCEND] = 0
    return reluctance


def _within_the_rules(view: View, by_rules: Actions) -> NDArray[np.bool_]:
    """So that it keeps to M under the graph mask too."""
    descends = by_rules == DESCEND
    enters = (by_rules == UPSTREAM) | (descends & ~view("congested", Z_UP))
    may_fly_on = ~view("node_conflict") & ~(view("walled") & (enters | descends))
    return np.stack([enters, may_fly_on, descends, may_fly_on], axis=1)
