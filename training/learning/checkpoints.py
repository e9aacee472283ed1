"""The checkpoint: a run's plan, log, networks and optimiser in one safetensors file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from baselines.policies.tensor_files import MAX_FILE_BYTES, pack, unpack
from training.learning.training_plan import TrainingPlan
from uas_env import InputError
from uas_env.files import whole_file

FORMAT_VERSION = 3
# A checkpoint is six times the weights: an actor and a critic, each with Adam's two moments.
MAX_CHECKPOINT_BYTES = 6 * MAX_FILE_BYTES
Tensors = dict[str, NDArray[Any]]


class TrainingProgress(BaseModel):
    """How far a run has come. `log` has a row for each update, as `progress.csv` does."""

    plan: TrainingPlan
    rules_cost: float
    choices: int = 0
    seconds: float = 0.0
    best_cost: float | None = None
    resumed_at: list[int] = []
    log: list[dict[str, float | None]] = []

    def forget_unlearned_rollout(self) -> None:
        """A run may stop after it has logged a rollout, and before it has learned from that."""
        self.log = [row for row in self.log if (row["choices"] or 0) <= self.choices]


def save_checkpoint(path: Path, progress: TrainingProgress, policy: Any) -> None:
    tensors = {f"policy/{name}": value for name, value in policy.state_dict().items()}
    for index, state in policy.optimizer.state_dict()["state"].items():
        tensors |= {f"optimizer/{index}/{name}": value for name, value in state.items()}
    arrays = {name: np.array(value.cpu().numpy()) for name, value in tensors.items()}
    plan = progress.plan
    is_new = plan.init or plan.margins or plan.pay_for_room
    version = 3 if is_new else max(plan.learner.oldest_format, 2)
    with whole_file(path) as draft:
        draft.write_bytes(pack(arrays, version, {"progress": progress.model_dump(mode="json")}))


def load_checkpoint(path: Path) -> tuple[TrainingProgress, Tensors]:
    tensors, header = unpack(path, "checkpoint", FORMAT_VERSION, MAX_CHECKPOINT_BYTES)
    try:
        return TrainingProgress.model_validate(header["progress"]), tensors
    except (KeyError, ValidationError):
        raise InputError(f"{path}: not a checkpoint of uas-env train") from None


def restore(policy: Any, tensors: Tensors) -> None:
    import torch

    networks: dict[str, Any] = {}
    moments: dict[int, dict[str, Any]] = {}
    for key, array in tensors.items():
        owner, *index, name = key.split("/")
        place = networks if owner == "policy" else moments.setdefault(int(index[0]), {})
        place[name] = torch.tensor(array)
    policy.load_state_dict(networks)
    policy.optimizer.load_state_dict(policy.optimizer.state_dict() | {"state": moments})
