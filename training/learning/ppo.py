"""sb3-contrib's MaskablePPO, with its rollouts collected flight by flight from a `Batch`."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule

from baselines.policies.network import NetworkPolicy
from training.learning.advantages import Choices, Endings, along_flights
from training.learning.settings import Learner
from uas_env import Batch, BatchStep, InputError, Scenario, observation_layout, single_env

# These features differ by small steps, such as 1/S for one more UAS, which a network is slow to
# tell apart. Powers of two fold into the exported weights without rounding.
_GAINS = {
    "counts": 4,
    "others_ahead": 4,
    "drift_ahead": 4,
    "capacity": 4,
    "stream": 2,
    "detour": 2,
    "meets_exogenous": 2,
}
_IDLE_STEPS_ALLOWED = 20_000


class _Gains(BaseFeaturesExtractor):
    gains: torch.Tensor

    def __init__(self, observation_space: spaces.Box, look_ahead: int) -> None:
        super().__init__(observation_space, observation_space.shape[0])
        self.register_buffer("gains", torch.ones(self.features_dim))
        for name, gain in _GAINS.items():
            self.gains[observation_layout(look_ahead)[name]] = gain

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations * self.gains


class _Rows(NamedTuple):
    observations: NDArray[np.float32]
    action_masks: NDArray[np.int8]
    actions: NDArray[np.int64]
    log_probs: NDArray[np.float32]
    values: NDArray[np.float32]
    flights: NDArray[np.int64]
    rewards_before: NDArray[np.float64]

    def where(self, kept: NDArray[np.bool_]) -> "_Rows":
        return _Rows._make(column[kept] for column in self)


class FlightPPO(MaskablePPO):
    """One policy shared by every UAS of a batch. A timestep is one real choice."""

    def __init__(self, batch: Batch, learner: Learner, seed: int) -> None:
        self._look_ahead = batch.scenarios[0].look_ahead
        super().__init__(
            "MlpPolicy",
            single_env(Scenario(look_ahead=self._look_ahead)),  # It only lends its spaces.
            learning_rate=LinearSchedule(learner.learning_rate, 0.0, 1.0),
            n_steps=learner.rollout,
            n_epochs=learner.epochs,
            gamma=learner.gamma,
            gae_lambda=learner.gae,
            stats_window_size=2_000,
            policy_kwargs={
                "net_arch": list(learner.hidden),
                "features_extractor_class": _Gains,
                "features_extractor_kwargs": {"look_ahead": self._look_ahead},
            },
            seed=seed % 2**32,
            device="cpu",
        )
        self._batch, self._learner = batch, learner
        self._step = batch.reset(seed)
        self._waiting: _Rows | None = None

    def collect_rollouts(
        self,
        env: Any,
        callback: BaseCallback,
        rollout_buffer: Any,
        n_rollout_steps: int,
        use_masking: bool = True,
    ) -> bool:
        self.policy.set_training_mode(False)
        callback.on_rollout_start()
        pieces = [] if self._waiting is None else [self._revalued(self._waiting)]
        endings, idle_steps = [], 0
        self._current_progress_remaining = 1 - self.num_timesteps / self._total_timesteps
        self.ent_coef = self._learner.entropy * self._current_progress_remaining
        goal = min(self.num_timesteps + n_rollout_steps, self._total_timesteps)
        while True:
            pieces.append(self._choose(self._step))
            self.num_timesteps += len(self._step.flights)
            idle_steps = 0 if len(self._step.flights) else idle_steps + 1
            self._step = self._batch.step(pieces[-1].actions)
            endings.append(self._step.ended)
            if not callback.on_step():
                return False
            if idle_steps > _IDLE_STEPS_ALLOWED:
                raise InputError("no UAS ever has a choice here, so there is nothing to learn")
            if self.num_timesteps >= goal:
                rows = _Rows(*map(np.concatenate, zip(*pieces, strict=True)))
                if self._fill(rollout_buffer, rows, np.concatenate(endings)):
                    break
                goal += min(n_rollout_steps, len(rows.flights))
                if len(rows.flights) > 100 * n_rollout_steps:
                    raise InputError("max_slots cuts every flight short of a second choice")
        callback.on_rollout_end()
        return True

    def _update_current_progress_remaining(self, num_timesteps: int, total_timesteps: int) -> None:
        """Progress is taken as a rollout begins. SB3 takes it after, so its last rate is 0."""

    def _ids(self, airspaces: NDArray[np.int64], flights: NDArray[np.int64]) -> NDArray[np.int64]:
        return flights * len(self._batch) + airspaces

    @torch.no_grad()
    def _choose(self, step: BatchStep) -> _Rows:
        actions, values, log_probs = np.zeros(0, np.int64), *np.zeros((2, 0), np.float32)
        if len(step.flights):
            outputs = self.policy(
                torch.from_numpy(step.observations), action_masks=step.action_masks
            )
            actions, values, log_probs = (output.numpy().ravel() for output in outputs)
        ids = self._ids(step.airspaces, step.flights)
        return _Rows(
            step.observations, step.action_masks, actions, log_probs, values, ids, step.rewards
        )

    @torch.no_grad()
    def _revalued(self, rows: _Rows) -> _Rows:
        values = self.policy.predict_values(torch.from_numpy(rows.observations))
        return rows._replace(values=values.numpy().ravel())

    def _fill(self, buffer: Any, rows: _Rows, ended: NDArray[Any]) -> bool:
        """Hand SB3's buffer the choices whose outcome is known, if there are enough for a step."""
        advantages, known, waiting = along_flights(
            Choices(rows.flights, rows.rewards_before, rows.values),
            Endings(
                self._ids(ended["airspace"], ended["flight"]), ended["reward"], ended["truncated"]
            ),
            self.gamma,
            self.gae_lambda,
        )
        if known.sum() < 2:
            return False
        # Dropping these instead would slight the choices that have a long flight after them.
        self._waiting = rows.where(waiting)
        rows = rows.where(known)
        buffer.observations, buffer.action_masks = rows.observations, rows.action_masks
        buffer.actions, buffer.log_probs, buffer.values = rows.actions, rows.log_probs, rows.values
        buffer.advantages = advantages[known].astype(np.float32)
        buffer.returns = buffer.advantages + rows.values
        buffer.buffer_size = count = len(rows.flights)
        buffer.full = buffer.generator_ready = True
        # Equal minibatches: a last one of a few rows would make a wild step.
        self.batch_size = math.ceil(count / max(round(count / self._learner.minibatch), 1))
        if count % self.batch_size == 1:
            buffer.buffer_size -= 1
        finished = ended[~ended["truncated"]][["cost", "duration"]].tolist()
        self._update_info_buffer(
            [{"episode": {"r": -cost, "l": slots}} for cost, slots in finished]
        )
        return True

    def export(self, training: dict[str, Any], name: str = "learned") -> NetworkPolicy:
        """The actor as it stands, for NumPy."""
        modules = [*self.policy.mlp_extractor.policy_net, self.policy.action_net]
        layers = [
            (module.weight.detach().numpy().copy(), module.bias.detach().numpy().copy())
            for module in modules
            if isinstance(module, torch.nn.Linear)
        ]
        gains = self.policy.features_extractor.get_buffer("gains").numpy()
        layers[0] = (layers[0][0] * gains, layers[0][1])
        return NetworkPolicy(layers, self._look_ahead, training, name)
