"""A run in progress: learning, validating, and keeping its folder up to date."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat

from training.learning import folder as names
from training.learning.checkpoints import Progress, Tensors, restore, save_checkpoint
from training.learning.curve import save_curve
from training.learning.ppo import FlightPPO
from training.learning.random_scenarios import Purpose
from uas_env.files import whole_file, write_csv

_VALIDATIONS = 30
_SECONDS_BETWEEN_CHECKPOINTS = 20


class _Rows(KVWriter):
    """Keeps the log with the checkpoint: SB3's own CSV writer starts its file anew on resuming."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def write(self, key_values: dict[str, Any], key_excluded: Any, step: int = 0) -> None:
        row = {key: float(value) if value == value else None for key, value in key_values.items()}
        self._progress.log.append({"choices": step} | row)

    def close(self) -> None:
        pass


class Trainer(BaseCallback):
    def __init__(
        self, folder: Path, progress: Progress, report: Callable[[Progress], None]
    ) -> None:
        super().__init__()
        self._folder, self._progress, self._report = folder, progress, report
        self._validation = progress.plan.validation()
        self._started = time.monotonic() - progress.seconds
        self._saved = time.monotonic()
        self._validated = self._stage(progress.choices)

    def run(self, tensors: Tensors | None) -> None:
        """Learn until the budget is spent, from `tensors` if this is a resumed run."""
        plan, choices = self._progress.plan, self._progress.choices
        seed = plan.traffic_seed(Purpose.TRAINING, choices)
        threads = torch.get_num_threads()
        torch.set_num_threads(plan.learner.threads)
        self._ppo = FlightPPO(plan.training_batch(choices), plan.learner, seed)
        if tensors is not None:
            restore(self._ppo.policy, tensors)
        self._ppo.num_timesteps = choices
        self._save()
        board = TensorBoardOutputFormat(str(self._folder / names.TENSORBOARD))
        self._ppo.set_logger(Logger(None, [board, _Rows(self._progress)]))
        try:
            self._ppo.learn(plan.choices - choices, self, reset_num_timesteps=False)
        finally:
            board.close()
            torch.set_num_threads(threads)
            # After a failure the networks may be broken, and the last checkpoint is worth more.
            if all(values.isfinite().all() for values in self._ppo.policy.parameters()):
                self._save()

    def _stage(self, choices: int) -> int:
        return choices * _VALIDATIONS // self._progress.plan.choices

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        self._note_progress()
        if self._stage(self._progress.choices) > self._validated:
            self._validate()
        if time.monotonic() - self._saved > _SECONDS_BETWEEN_CHECKPOINTS:
            self._save()
        self._report(self._progress)

    def _on_training_end(self) -> None:
        self._note_progress()
        self._validate()
        self._report(self._progress)

    def _note_progress(self) -> None:
        self._progress.choices = self._ppo.num_timesteps
        self._progress.seconds = time.monotonic() - self._started

    def _validate(self) -> None:
        progress = self._progress
        self._validated = self._stage(progress.choices)
        policy = self._ppo.export({})
        cost = self._validation.cost(policy)
        self.logger.record("validation/cost", cost)
        self.logger.record("validation/rules_cost", progress.rules_cost)
        self.logger.record("validation/seconds", progress.seconds)
        self.logger.dump(progress.choices)
        policy.training = progress.plan.model_dump(mode="json", exclude_none=True) | {
            "algorithm": "MaskablePPO",
            "choices_made": progress.choices,
            "validation_cost": cost,
            "rules_cost": progress.rules_cost,
        }
        policy.save(self._folder / names.LAST)
        if progress.best_cost is None or cost < progress.best_cost:
            policy.save(self._folder / names.BEST)
            progress.best_cost = cost
            # Else a resumed run could take a worse policy for its best, and overwrite this one.
            self._save_checkpoint()

    def _save_checkpoint(self) -> None:
        save_checkpoint(self._folder / names.CHECKPOINT, self._progress, self._ppo.policy)

    def _save(self) -> None:
        self._save_checkpoint()
        log = self._progress.log
        columns = dict.fromkeys(key for row in log for key in row)
        write_csv(self._folder / names.LOG, [columns | row for row in log])
        with whole_file(self._folder / names.CURVE) as draft:
            save_curve(draft, self._progress)
        self._saved = time.monotonic()
