"""A run in progress: learning, validating, and keeping its folder up to date."""

import math
import time
from bisect import insort
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat
from threadpoolctl import threadpool_limits

from baselines.policies.network import NetworkPolicy, load_network
from training.learning import run_folder as files
from training.learning.checkpoints import Tensors, TrainingProgress, restore, save_checkpoint
from training.learning.networks import precision_of
from training.learning.ppo import FlightPPO
from training.learning.random_scenarios import Purpose
from training.learning.training_plan import UserFunctions
from training.learning.warm_start import widened
from uas_env import __version__

_ALGORITHMS = {"ppo": "MaskablePPO", "mappo": "MAPPO"}
_LIBRARIES = ("numpy", "numba", "scipy", "torch", "sb3-contrib")
_VALIDATIONS = 30
_SECONDS_BETWEEN_CHECKPOINTS = 20


class _LogWriter(KVWriter):
    """Keeps the log with the checkpoint: SB3's own CSV writer starts its file anew on resuming."""

    def __init__(self, progress: TrainingProgress) -> None:
        self._progress = progress

    def write(self, key_values: dict[str, Any], key_excluded: Any, step: int = 0) -> None:
        row = {key: float(value) if value == value else None for key, value in key_values.items()}
        # A validation ends after the next rollout has been logged.
        insort(self._progress.log, {"choices": step} | row, key=lambda each: each["choices"] or 0)


class Trainer(BaseCallback):
    def __init__(
        self,
        folder: Path,
        progress: TrainingProgress,
        functions: UserFunctions,
        on_progress: Callable[[files.TrainingSummary], None] | None,
    ) -> None:
        super().__init__()
        self._folder, self._progress = files.RunFolder(folder), progress
        self._on_progress = on_progress
        self._functions, self._validation = functions, progress.plan.validation(functions)
        self._saved = time.monotonic()
        self._validated = self._stage(progress.choices)
        # The policy as of the last whole update, and a best one that its file does not hold yet.
        self._last: NetworkPolicy | None = None
        self._unsaved_best: NetworkPolicy | None = None
        self._cost: float | None = None
        """Of `_last` in validation, until that is logged."""

    def run(self, tensors: Tensors | None, first: NetworkPolicy | None) -> files.TrainingSummary:
        """Learn until the budget is spent: from `tensors` on resuming, or else from any `first`."""
        plan, choices = self._progress.plan, self._progress.choices
        seed = plan.traffic_seed(Purpose.TRAINING, choices)
        with _threads(plan.learner.threads):
            batch = plan.training_batch(choices, self._functions)
            design = plan.design(self._functions)
            self._ppo = FlightPPO(batch, design, plan.learner, seed)
            if first is not None:
                self._ppo.policy.take_over(widened(first, design))
            if tensors is None:  # By now, whatever can be refused has been.
                self._folder.clear()
            else:
                restore(self._ppo.policy, tensors)
                self._progress.resumed_at += [choices] * (choices < plan.choices)
            self._renew_costs()
            self._started = time.monotonic() - self._progress.seconds
            self._ppo.num_timesteps = choices
            self._save()
            try:
                self._learn()
            finally:
                self._ppo.close()
                # After a failure the networks may be broken, and the last checkpoint is worth more.
                if all(values.isfinite().all() for values in self._ppo.policy.parameters()):
                    self._note_update()
                    self._progress.forget_unlearned_rollout()
                    self._save()
                self._folder.warn_of_stale_files()
        return self._folder.summary(self._progress)

    def _renew_costs(self) -> None:
        """A new run has none. An old one's do not compare if it validated on other episodes."""
        progress, rules_cost = self._progress, self._validation.rules_cost()
        if not math.isclose(rules_cost, progress.rules_cost):
            best = self._folder.path / files.BEST
            cost = self._validation.cost(load_network(best, files.BEST)) if best.exists() else None
            progress.rules_cost, progress.best_cost = rules_cost, cost

    def _learn(self) -> None:
        """With the budget spent this still validates, as a run may have been stopped in that."""
        board = TensorBoardOutputFormat(str(self._folder.path / files.TENSORBOARD))
        self._ppo.set_logger(Logger(None, [board, _LogWriter(self._progress)]))
        left = max(self._progress.plan.choices - self._progress.choices, 0)
        with closing(board):
            self._ppo.learn(left, self, reset_num_timesteps=False)

    def _stage(self, choices: int) -> int:
        return choices * _VALIDATIONS // self._progress.plan.choices

    def _on_step(self) -> bool:
        return True

    def _on_training_start(self) -> None:
        """The weights that a run begins with are its best, until it does better."""
        if self._progress.plan.init and not self._progress.choices:
            self._validate()

    def _on_rollout_start(self) -> None:
        """An update may be running, so this only flies the policy that the one before it left."""
        if self._last and self._stage(self._progress.choices) > self._validated:
            self._cost = self._validation.cost(self._last)

    def _on_rollout_end(self) -> None:
        self._after_update()
        if time.monotonic() - self._saved > _SECONDS_BETWEEN_CHECKPOINTS:
            self._save()
        self._report()

    def _on_training_end(self) -> None:
        self._on_rollout_start()
        self._ppo.finish_update()
        self._after_update()
        self._validate()
        self._report()

    def _after_update(self) -> None:
        if self.logger.name_to_value:
            self.logger.dump(self._ppo.choices_learned)
        has_validated = self._cost is not None
        self._note_validation()
        self._note_update()
        if has_validated:  # Only now does the count of choices match what a checkpoint would hold.
            self._save_weights()

    def _report(self) -> None:
        if self._on_progress is not None:
            self._on_progress(self._folder.summary(self._progress))

    def _note_update(self) -> None:
        progress = self._progress
        if self._ppo.choices_learned > progress.choices:
            progress.choices = self._ppo.choices_learned
            progress.seconds = time.monotonic() - self._started
            self._last = self._exported()

    def _exported(self) -> NetworkPolicy:
        progress = self._progress
        return self._ppo.policy.export(
            progress.plan.model_dump(mode="json", exclude_none=True)
            | {
                "algorithm": _ALGORITHMS[progress.plan.learner.algorithm],
                "choices_made": progress.choices,
                "validation_cost": None,
                "rules_cost": progress.rules_cost,
                "resumed_at": list(progress.resumed_at),
                "precision": str(precision_of(progress.plan.learner)).removeprefix("torch."),
                "versions": _versions(),
            }
        )

    def _validate(self) -> None:
        self._last = self._exported()
        self._cost = self._validation.cost(self._last)
        self._note_validation()
        self._save_weights()

    def _note_validation(self) -> None:
        if self._cost is None or self._last is None:
            return
        policy, cost, self._cost = self._last, self._cost, None
        self._validated = self._stage(self._progress.choices)
        policy.training["validation_cost"] = None if math.isnan(cost) else cost
        if self._beats_the_best(cost):
            self._unsaved_best = policy
        self._log_validation(cost)

    def _beats_the_best(self, cost: float) -> bool:
        waiting = self._unsaved_best
        best = waiting.training["validation_cost"] if waiting else self._progress.best_cost
        return best is None or cost < best

    def _log_validation(self, cost: float) -> None:
        progress = self._progress
        logged = {row["choices"] for row in progress.log if "validation/cost" in row}
        if progress.choices not in logged:
            self.logger.record("validation/cost", cost)
            self.logger.record("validation/rules_cost", progress.rules_cost)
            self.logger.record("validation/seconds", progress.seconds)
            self.logger.dump(progress.choices)

    def _save_weights(self) -> None:
        if self._last is not None:
            self._folder.update(files.LAST, self._last.save)
        best = self._unsaved_best
        if best is not None and self._folder.update(files.BEST, best.save):
            self._progress.best_cost = best.training["validation_cost"]
            self._unsaved_best = None
            # Else a resumed run could take a worse policy for its best, and overwrite this one.
            self._save_checkpoint()

    def _save(self) -> None:
        self._save_weights()
        self._save_checkpoint()
        self._folder.update(files.LOG, files.save_log, self._progress)
        self._folder.update(files.CURVE, files.save_curve, self._progress)
        self._saved = time.monotonic()

    def _save_checkpoint(self) -> None:
        self._folder.update(files.CHECKPOINT, save_checkpoint, self._progress, self._ppo.policy)


@cache
def _versions() -> dict[str, str]:
    return {"uas-env": __version__} | {name: metadata.version(name) for name in _LIBRARIES}


@contextmanager
def _threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        with threadpool_limits(count, "blas"):  # Or NumPy's would spin on the core that updates.
            yield
    finally:
        torch.set_num_threads(before)
