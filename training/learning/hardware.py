"""Where the networks learn, and in which precision."""

import torch
from llvmlite.binding import get_host_cpu_features

from training.learning.settings import Learner
from uas_env import InputError


def device_of(learner: Learner) -> torch.device:
    try:
        device = torch.device(learner.device)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        reason = str(error).splitlines()[0][:120]
        raise InputError(f"`learner`: device: {learner.device!r} is not usable: {reason}") from None
    return device


def precision_of(learner: Learner) -> torch.dtype:
    if learner.precision == "auto":
        native = device_of(learner).type == "cpu" and _processor_has_bfloat16()
        return torch.bfloat16 if native else torch.float32
    return torch.bfloat16 if learner.precision == "bfloat16" else torch.float32


def _processor_has_bfloat16() -> bool:
    """Elsewhere torch emulates it, which is slower than float32."""
    try:
        features = get_host_cpu_features()
    except RuntimeError:
        return False
    return bool(torch.backends.mkldnn.is_available() and features.get("avx512bf16"))
