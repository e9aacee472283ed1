"""A TorchRL actor that was trained on the fixed-slot view, such as BenchMARL's, as a `Policy`."""

from typing import Any

import numpy as np

from baselines.policies.policy import Actions, Masks, Observations, Policy
from uas_env import InputError
from uas_env.envs.slots import with_active

_OBSERVATION, _MASK, _ACTION = "observation", "action_mask", "action"


def is_actor(given: object) -> bool:
    return all(hasattr(given, name) for name in ("in_keys", "out_keys", "modules"))


class ActorPolicy(Policy):
    """It takes the likeliest action. All slots must share it, and each decide on its own row."""

    def __init__(self, actor: Any, name: str) -> None:
        self._actor, self.name = actor, name
        self._inputs = {key: _last(key) for key in actor.in_keys}
        outputs = [key for key in actor.out_keys if _last(key) == _ACTION]
        if len(outputs) != 1 or not set(self._inputs.values()) <= {_OBSERVATION, _MASK}:
            raise InputError(
                f"policy '{name}' must go from '{_OBSERVATION}' and '{_MASK}' to one '{_ACTION}', "
                f"without memory; it reads {actor.in_keys} and writes {actor.out_keys}"
            )
        if any(map(_depends_on_slots, actor.modules())):
            raise InputError(
                f"policy '{name}' has weights for each slot, or reads other slots' observations; "
                "it can fly only the slot_env that it was trained on"
            )
        self._output = outputs[0]
        # TorchRL's multi-agent networks insist on their number of agents, even if all are alike.
        self._agents = max(getattr(module, "n_agents", None) or 1 for module in actor.modules())

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        import torch
        from tensordict import TensorDict
        from torchrl.envs.utils import ExplorationType, set_exploration_type

        count = len(observations)
        rows = np.resize(np.arange(count), (-(-count // self._agents), self._agents))
        arrays = {_OBSERVATION: with_active(observations), _MASK: action_masks.astype(bool)}
        inputs = {key: torch.from_numpy(arrays[kind][rows]) for key, kind in self._inputs.items()}
        device = next(self._actor.parameters(), torch.empty(0)).device
        with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
            chosen = self._actor(TensorDict(inputs, rows.shape[:1], device=device))[self._output]
        actions = chosen.cpu().numpy().reshape(rows.size, -1)[:count]
        is_one_hot = actions.shape[1] > 1
        return actions.argmax(axis=1) if is_one_hot else actions[:, 0]


def _last(key: str | tuple[str, ...]) -> str:
    return key if isinstance(key, str) else key[-1]


def _depends_on_slots(module: object) -> bool:
    sees_others = any(getattr(module, flag, False) for flag in ("centralized", "topology"))
    return sees_others or not getattr(module, "share_params", True)
