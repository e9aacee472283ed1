"""sb3-contrib's MaskablePPO, with its rollouts collected flight by flight from a `Batch`."""

import copy
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import gymnasium
import numpy as np
import torch
from numpy.typing import NDArray
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBufferSamples
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule

from baselines.policies.network import Design
from training.learning.advantages import Choices, Endings, along_flights
from training.learning.networks import Networks, device_of
from training.learning.settings import Learner
from uas_env import Batch, BatchStep, InputError
from uas_env.actions import ACTION_COUNT

_IDLE_STEPS_ALLOWED = 20_000
_MOST_LOG_WEIGHT = 1
_PASSED_ON = {
    *("gamma", "clip_range", "clip_range_vf", "vf_coef", "max_grad_norm"),
    *("target_kl", "normalize_advantage"),
}


class _Spaces(gymnasium.Env[Any, Any]):
    """SB3 sizes its networks by an environment. This one is never stepped."""

    def __init__(self, features: int) -> None:
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (features,))
        self.action_space = gymnasium.spaces.Discrete(ACTION_COUNT)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.observation_space.sample(), {}


class _Rows(NamedTuple):
    action_masks: NDArray[np.int8]
    actions: NDArray[np.int64]
    log_probs: NDArray[np.float32]
    flights: NDArray[np.int64]
    rewards_before: NDArray[np.float64]


class _Rollout(NamedTuple):
    """Stands in for SB3's buffer. It learns from the rows `known` of `samples`."""

    samples: MaskableRolloutBufferSamples
    known: torch.Tensor
    values: NDArray[np.float32]
    returns: NDArray[np.float32]
    shuffler: torch.Generator
    """Not the global one, from which a user's function may be drawing on the other thread."""

    def get(self, minibatch: int) -> Iterator[MaskableRolloutBufferSamples]:
        shuffled = self.known[torch.randperm(len(self.known), generator=self.shuffler)]
        # Equal minibatches: a last one of a few rows would make a wild step.
        for rows in shuffled.tensor_split(max(round(len(shuffled) / minibatch), 1)):
            yield MaskableRolloutBufferSamples(
                *(each.index_select(0, rows) for each in self.samples)
            )


class FlightPPO(MaskablePPO):
    """One policy shared by every UAS of a batch. A timestep is one real choice."""

    policy: Networks
    rollout_buffer: Any

    def __init__(self, batch: Batch, design: Design, learner: Learner, seed: int) -> None:
        self._batch, self._learner = batch, learner
        self._step = batch.reset(seed)
        super().__init__(
            Networks,
            _Spaces(self._step.observations.shape[1]),
            learning_rate=LinearSchedule(learner.learning_rate, 0.0, 1.0),
            n_steps=1,  # It sizes a buffer that `_Rollout` replaces.
            batch_size=learner.minibatch,
            n_epochs=learner.epochs,
            gae_lambda=learner.gae,
            stats_window_size=2_000,
            policy_kwargs={"design": design, "learner": learner},
            seed=seed % 2**32,
            device=device_of(learner),
            **learner.model_dump(include=_PASSED_ON),
        )
        self.choices_learned = 0
        self._flying = copy.deepcopy(self.policy)
        self._thread = ThreadPoolExecutor(1, "update", torch.set_num_threads, (learner.threads,))
        self._updating: tuple[Future[None], int] | None = None
        self._rng, self._shuffler = np.random.default_rng(seed), torch.Generator().manual_seed(seed)
        self._inputs: list[torch.Tensor] = []
        self._rows: list[_Rows] = []
        """Since the last update, after the choices that it held over."""

    def train(self) -> None:
        """This only begins the update. The policy as it was flies the next rollout meanwhile."""
        self._flying.load_state_dict(self.policy.state_dict())
        self._updating = self._thread.submit(super().train), self.num_timesteps

    def finish_update(self) -> None:
        """Wait for it. Until then, only its own thread may touch `policy` or the logger."""
        if self._updating:
            update, choices = self._updating
            update.result()
            self._updating, self.choices_learned = None, choices

    def close(self) -> None:
        """Let an update end. Its error has been raised already, or gives way to an earlier one."""
        with suppress(Exception):
            self.finish_update()
        self._thread.shutdown()

    def collect_rollouts(self, env: Any, callback: BaseCallback, *_: Any, **__: Any) -> bool:
        callback.on_rollout_start()
        if not self._updating:
            self._flying.load_state_dict(self.policy.state_dict())
        endings, idle_steps = [], 0
        rollout, began = self._learner.rollout, self.num_timesteps
        goal = min(began + rollout, self._total_timesteps)
        if began < self._learner.critic_first:
            goal = min(goal, self._learner.critic_first)
        while True:
            self.num_timesteps += len(self._step.flights)
            idle_steps = 0 if len(self._step.flights) else idle_steps + 1
            self._step = self._batch.step(self._choose(self._step))
            endings.append(self._step.ended)
            if idle_steps > _IDLE_STEPS_ALLOWED:
                raise InputError("no UAS ever has a choice here, so there is nothing to learn")
            if self.num_timesteps >= goal and self._rows:
                self.finish_update()
                if self._hand_over(np.concatenate(endings, dtype=endings[0].dtype)):
                    break
                goal += min(rollout, self.num_timesteps - began)
                if self.num_timesteps - began > 100 * rollout:
                    raise InputError("max_slots cuts every flight short of a second choice")
        self._current_progress_remaining = 1 - began / self._total_timesteps
        self.ent_coef = self._learner.entropy * self._current_progress_remaining
        self.policy.let_actor_learn(began >= self._learner.critic_first)
        callback.on_rollout_end()
        return True

    def _update_current_progress_remaining(self, num_timesteps: int, total_timesteps: int) -> None:
        """Progress is taken as a rollout begins. SB3 takes it after, so its last rate is 0."""

    def _ids(self, airspaces: NDArray[np.int64], flights: NDArray[np.int64]) -> NDArray[np.int64]:
        return flights * len(self._batch) + airspaces

    def _choose(self, step: BatchStep) -> NDArray[np.int64]:
        if not len(step.flights):
            return np.zeros(0, np.int64)
        inputs = self._flying.inputs(step.observations)
        logs = self._flying.log_chances_in_numpy(inputs, step.action_masks)
        actions = (logs + self._rng.gumbel(size=logs.shape)).argmax(axis=0)
        chosen = logs[actions, np.arange(len(actions))]
        ids = self._ids(step.airspaces, step.flights)
        self._inputs.append(inputs)
        self._rows.append(_Rows(step.action_masks, actions, chosen, ids, step.rewards))
        return actions

    def _hand_over(self, ended: NDArray[Any]) -> bool:
        """Give SB3 the choices whose outcome is known, if there are enough for a step."""
        inputs = torch.cat(self._inputs)
        rows = _Rows(*map(np.concatenate, zip(*self._rows, strict=True)))
        # The critic runs once a rollout, on large batches, and not at every step.
        values = self.policy.values_in_numpy(inputs)
        advantages, known, waiting = along_flights(
            Choices(rows.flights, rows.rewards_before, values),
            Endings(
                self._ids(ended["airspace"], ended["flight"]), ended["reward"], ended["truncated"]
            ),
            self.gamma,
            self.gae_lambda,
        )
        if known.sum() < 2:
            return False
        # Dropping these instead would slight the choices that have a long flight after them.
        self._inputs = [inputs[self.policy.tensor(waiting)]]
        self._rows = [_Rows._make(column[waiting] for column in rows)]
        gained = advantages.astype(np.float32)
        returns = gained + values
        # The choices were made one update ago. Clipping about that older policy would hold learning
        # back, so it is done about today's, and each choice weighed by how its chance has changed.
        log_probs = self.policy.log_chances_of(inputs, rows.action_masks, rows.actions)
        gained = gained * np.exp(np.minimum(log_probs - rows.log_probs, _MOST_LOG_WEIGHT))
        columns: Any = rows.actions, values, log_probs, gained, returns, rows.action_masks
        samples = MaskableRolloutBufferSamples(inputs, *map(self.policy.tensor, columns))
        usable = self.policy.tensor(np.flatnonzero(known))
        self.rollout_buffer = _Rollout(
            samples, usable, values[known], returns[known], self._shuffler
        )
        finished = ended[~ended["truncated"]][-self._stats_window_size :]
        self._update_info_buffer(
            [
                {"episode": {"r": -cost, "l": slots}}
                for cost, slots in finished[["cost", "duration"]].tolist()
            ]
        )
        return True
