"""Layers that keep float32 weights, and compute in the precision of their input."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from baselines.policies.network import Design
from uas_env.features import NEIGHBOURS_SEEN, PER_NEIGHBOUR


class Linear(nn.Linear):
    def forward(self, inputs: Tensor) -> Tensor:
        weight, bias = self.weight.to(inputs.dtype), self.bias.to(inputs.dtype)
        return nn.functional.linear(inputs, weight, bias)


class _TanhInNumpy(torch.autograd.Function):
    """On a processor, NumPy's tanh is several times as fast as torch's."""

    @staticmethod
    def forward(context: Any, inputs: Tensor) -> Tensor:
        outputs = torch.from_numpy(np.tanh(inputs.detach().float().numpy())).to(inputs.dtype)
        context.save_for_backward(outputs)
        return outputs

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> Tensor:
        return torch.ops.aten.tanh_backward(*gradients, *context.saved_tensors)


class _Tanh(nn.Module):
    def forward(self, inputs: Tensor) -> Tensor:
        return _TanhInNumpy.apply(inputs) if inputs.is_cpu else inputs.tanh()


def activation_of(design: Design) -> nn.Module:
    return {"tanh": _Tanh, "relu": nn.ReLU, "elu": nn.ELU, "silu": nn.SiLU}[design.activation]()


class Attention(nn.Module):
    """Adds to its inputs a weighted mean of the neighbours' keys, as `NetworkPolicy` does."""

    def __init__(self, design: Design, inputs: int) -> None:
        super().__init__()
        self._at, self._scale = design.neighbours, design.attention**-0.5
        self.keys = nn.Sequential(Linear(PER_NEIGHBOUR, design.attention), activation_of(design))
        self.query = Linear(inputs, design.attention)

    def forward(self, inputs: Tensor) -> Tensor:
        seen = inputs[:, self._at].reshape(-1, NEIGHBOURS_SEEN, PER_NEIGHBOUR)
        keys = self.keys(seen)
        scores = (keys * self.query(inputs)[:, None]).sum(dim=2).float() * self._scale
        scores = scores.masked_fill(seen[:, :, 0] <= 0, -torch.inf)
        weights = nn.functional.pad(scores, (0, 1)).softmax(dim=1)[:, :-1].to(keys.dtype)
        return torch.cat([inputs, (weights[:, :, None] * keys).sum(dim=1)], dim=1)
