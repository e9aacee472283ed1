"""The paper's strategy, decided from one UAS's observation alone, and its simple rivals.

The paper is "Congestion-Aware Path Re-routing Strategy for Dense Urban Airspace". The random draws
of Rules 8 and 9 come in the observation, so the policy itself draws nothing.
"""

import numpy as np
from numpy.typing import NDArray

from baselines.policies.policy import Actions, Masks, Observations, Policy
from uas_env import observation_layout
from uas_env.actions import DESCEND, OUTWARD, OUTWARD_LEFT, UPSTREAM

Flags = NDArray[np.bool_]

_AT = {name: at.start for name, at in observation_layout().items()}
Z_UP = 1
"""Among three zones side by side, the one in the UAS's own stream."""


class View:
    """What the rules ask of each UAS in a batch, read as flags."""

    def __init__(self, observations: Observations) -> None:
        self._observations = observations

    def __call__(self, feature: str, entry: int = 0) -> Flags:
        return self._observations[:, _AT[feature] + entry] > 0

    def may_descend(self) -> Flags:
        """Rule 5, after Rule 9 has settled any tie."""
        return self("descend_condition")

    def has_way_outward(self) -> Flags:
        """False in service, on the exit row, and where the next cell is in a closed zone."""
        return self("outward_open") | self("outward_open", 1)

    def goes_upstream(self) -> Flags:
        """For a UAS that does not descend."""
        uncongested = ~self("congested", Z_UP) | self("walled")  # Rules 1 and 7
        its_turn = self("priority") & ~self("row_held")  # Rule 3
        return (
            (uncongested & its_turn)  # Rule 4
            | self("node_conflict")  # Rule 6
            | ~self.has_way_outward()
        )

    def outward_move(self) -> Actions:
        """Rule 2. From the nominal node, Rule 8's draw picks the side, if both are open."""
        right, left = self("outward_open"), self("outward_open", 1)
        return np.where(left & ~(right & self("right_lot")), OUTWARD_LEFT, OUTWARD)


class RulesPolicy(Policy):
    """Descend, else go upstream, else go outward. It flies the same under either mask."""

    name = "rules"

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        view = View(observations)
        actions = view.outward_move()
        actions[view.goes_upstream()] = UPSTREAM
        actions[view.may_descend()] = DESCEND
        return actions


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
        self._random = np.random.default_rng()

    def reset(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        return np.argmax(action_masks * (1 + self._random.random(action_masks.shape)), axis=1)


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
