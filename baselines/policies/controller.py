"""A policy that sees the whole sky, and may remember it."""

from abc import abstractmethod

from numpy.typing import ArrayLike

from baselines.policies.policy import Actions, Masks, Observations, Policy
from uas_env import BatchStep, InputError, Scenario, Snapshot


class Controller(Policy):
    """Subclasses implement `decide`, and perhaps `start`. It is accepted wherever a policy is.

    It may set `required_mask`, `required_blocks` and `extra_features`, as any `Policy` may.
    """

    central = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if cls.name == Policy.name:
            cls.name = cls.__name__

    def start(self, scenario: Scenario, seed: int) -> None:
        """Called before each episode, with the `scenario` as it will be flown, and its `seed`."""

    @abstractmethod
    def decide(self, step: BatchStep, snapshot: Snapshot) -> ArrayLike:
        """One action for each row of `step`.

        It is called in every slot in which a UAS is in the air, even if `step` has no rows.

        Args:
            step: the UAS that have a choice, in one airspace.
            snapshot: everything in that airspace. `snapshot.rows_of(step.flights)` finds them.
        """

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        """Refuses: `observations` and `action_masks` alone are not enough for a controller."""
        raise InputError(
            f"'{self.name}' is a controller, which needs the whole sky; fly it with `training.run` "
            "or `training.evaluate`, or call its decide(step, batch.snapshot())"
        )
