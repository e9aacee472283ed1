"""Simple policies that a learned one should have to beat, besides the rules."""

import numpy as np

from baselines.policies.policy import Actions, Masks, Observations, Policy
from baselines.policies.rules import Z_UP, RulesPolicy, View
from uas_env.actions import DESCEND, UPSTREAM


class UnmitigatedPolicy(Policy):
    """Straight on wherever the map allows: the paper's traffic "without mitigation"."""

    name = "unmitigated"
    required_mask = "graph"

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        actions = np.where(action_masks[:, UPSTREAM], UPSTREAM, View(observations).outward_move())
        # Only the rules mask can leave a UAS nothing but a descent.
        legal = action_masks[np.arange(len(actions)), actions]
        return np.where(legal, actions, DESCEND)


class RandomPolicy(Policy):
    """Any legal move, each as likely as the next."""

    name = "random"

    def __init__(self) -> None:
        self._lots = np.random.default_rng()

    def reset(self, seed: int) -> None:
        self._lots = np.random.default_rng(seed)

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        return np.argmax(action_masks * (1 + self._lots.random(action_masks.shape)), axis=1)


class CautiousPolicy(RulesPolicy):
    """The rules, but declining an entry or a descent that would meet an exogenous UAS."""

    name = "cautious"

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        actions, view = super().__call__(observations, action_masks), View(observations)
        entry_meets = view("meets_exogenous", UPSTREAM)
        declines_descent = (actions == DESCEND) & view("meets_exogenous", DESCEND)
        declines = declines_descent | ((actions == UPSTREAM) & entry_meets)
        if declines.any():
            may_fly_on = view.has_way_outward() & ~view("walled") & ~view("node_conflict")
            actions = np.where(declines & may_fly_on, view.outward_move(), actions)
            may_enter = (action_masks[:, UPSTREAM] > 0) & ~view("congested", Z_UP)
            actions[declines_descent & may_enter & ~entry_meets] = UPSTREAM
        return actions
