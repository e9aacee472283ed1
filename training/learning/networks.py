"""The actor and the critic in torch, built for speed on one core."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from llvmlite.binding import get_host_cpu_features
from numpy.typing import NDArray
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from baselines.policies.network import Design, NetworkPolicy
from training.learning.settings import Learner
from uas_env import InputError
from uas_env.features import NEIGHBOURS_SEEN, PER_NEIGHBOUR

# These features differ by small steps, such as 1/S for one more UAS, which a network is slow to
# tell apart. Powers of two fold into the exported weights without rounding.
_GAINS = {
    **dict.fromkeys(("counts", "others_ahead", "drift_ahead", "capacity"), 4),
    **dict.fromkeys(("stream", "detour", "meets_exogenous", "meets_older", "meets_unyielding"), 2),
}
_NEVER = -1e8
_ROWS_AT_ONCE = 4096
# torch compiles a bfloat16 product anew for each shape, so rows come in few sizes.
_ROWS_ROUNDED_TO = 64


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


class Linear(nn.Linear):
    """It keeps float32 weights, and computes in the precision of its input."""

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
        self._at, self._scale = design.layout["neighbours"], design.attention**-0.5
        self.keys = nn.Sequential(Linear(PER_NEIGHBOUR, design.attention), activation_of(design))
        self.query = Linear(inputs, design.attention)

    def forward(self, inputs: Tensor) -> Tensor:
        seen = inputs[:, self._at].reshape(-1, NEIGHBOURS_SEEN, PER_NEIGHBOUR)
        keys = self.keys(seen)
        scores = (keys * self.query(inputs)[:, None]).sum(dim=2).float() * self._scale
        scores = scores.masked_fill(seen[:, :, 0] <= 0, -torch.inf)
        weights = nn.functional.pad(scores, (0, 1)).softmax(dim=1)[:, :-1].to(keys.dtype)
        return torch.cat([inputs, (weights[:, :, None] * keys).sum(dim=1)], dim=1)


class _Gains(BaseFeaturesExtractor):
    gains: Tensor

    def __init__(self, observation_space: spaces.Box, design: Design) -> None:
        super().__init__(observation_space, observation_space.shape[0])
        self.register_buffer("gains", torch.ones(self.features_dim))
        for name, at in design.layout.items():
            self.gains[at] = _GAINS.get(name, 1)


class _Towers(nn.Module):
    """All but the last layer of each network, under the names that checkpoints use."""

    def __init__(self, design: Design, learner: Learner, critic_inputs: int) -> None:
        super().__init__()
        critic_widths = learner.hidden if learner.critic_hidden is None else learner.critic_hidden
        self.policy_net, self.latent_dim_pi = _tower(design, design.inputs, learner.hidden)
        self.value_net, self.latent_dim_vf = _tower(design, critic_inputs, critic_widths)


def _tower(design: Design, inputs: int, widths: Sequence[int]) -> tuple[nn.Sequential, int]:
    modules: list[nn.Module] = [Attention(design, inputs)] if design.attention else []
    inputs += design.attention
    for width in widths:
        modules += [Linear(inputs, width), activation_of(design)]
        inputs = width
    return nn.Sequential(*modules), inputs


class Networks(MaskableActorCriticPolicy):
    """The critic takes every column of an observation, and the actor the first `design.inputs`."""

    mlp_extractor: Any

    def __init__(
        self,
        observed: spaces.Box,
        actions: spaces.Discrete,
        rate: Schedule,
        design: Design,
        learner: Learner,
    ) -> None:
        self._design, self._learner, self._precision = design, learner, precision_of(learner)
        super().__init__(
            observed,
            actions,
            rate,
            features_extractor_class=_Gains,
            features_extractor_kwargs={"design": design},
            optimizer_kwargs={"eps": 1e-5, "fused": learner.device == "cpu"},
        )
        self.register_buffer("shown", torch.ones(design.inputs), persistent=False)
        if learner.sees is not None:
            for name, at in design.layout.items():
                self.get_buffer("shown")[at] = name in learner.sees

    def _build(self, lr_schedule: Schedule) -> None:
        # SB3 gives the actor as many outputs as its distribution has actions.
        self.action_dist = MaskableCategoricalDistribution(self._design.outputs)
        super()._build(lr_schedule)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = _Towers(self._design, self._learner, self.features_dim)

    def inputs(self, observations: NDArray[np.float32]) -> Tensor:
        """What the methods below take: with the gains, on the device and in the precision."""
        given = torch.from_numpy(observations).to(self.device)
        return (given * self.features_extractor.get_buffer("gains")).to(self._precision)

    def log_chances(self, inputs: Tensor, masks: Tensor) -> Tensor:
        """As (4, rows), since torch is slow along a short last axis."""
        own = inputs[:, : self._design.inputs]
        if self._learner.sees is not None:
            own = own * self.get_buffer("shown").to(own.dtype)
        outputs = self.action_net(self.mlp_extractor.policy_net(own).float()).T.contiguous()
        if self._design.beyond_rules:
            within, beyond = outputs.chunk(2)
            allowed = inputs[:, self._design.layout["rules_mask"]].T > 0
            best = within.masked_fill(~allowed, _NEVER).amax(dim=0)
            outputs = torch.where(allowed, within, best + beyond)
        return outputs.masked_fill(masks.T == 0, _NEVER).log_softmax(dim=0)

    def values(self, inputs: Tensor) -> Tensor:
        """The last layer is in float32: bfloat16 would round 10 to the nearest sixteenth."""
        hidden = self.mlp_extractor.value_net(inputs).float()
        return hidden @ self.value_net.weight[0] + self.value_net.bias

    def evaluate_actions(  # type: ignore[override]
        self, obs: Tensor, actions: Tensor, action_masks: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        logs = self.log_chances(obs, action_masks)
        return self.values(obs), logs.gather(0, actions[None])[0], -(logs.exp() * logs).sum(dim=0)

    @torch.no_grad()
    def log_chances_in_numpy(self, inputs: Tensor, masks: NDArray[np.int8]) -> NDArray[np.float32]:
        padding = (0, 0, 0, -len(masks) % _ROWS_ROUNDED_TO)
        padded = (nn.functional.pad(each, padding) for each in (inputs, self.tensor(masks)))
        return self.log_chances(*padded).cpu().numpy()[:, : len(masks)]

    def log_chances_of(
        self, inputs: Tensor, masks: NDArray[np.int8], actions: NDArray[np.int64]
    ) -> NDArray[np.float32]:
        parts = (slice(at, at + _ROWS_AT_ONCE) for at in range(0, len(masks), _ROWS_AT_ONCE))
        logs = np.hstack([self.log_chances_in_numpy(inputs[at], masks[at]) for at in parts])
        return logs[actions, np.arange(len(actions))]

    @torch.no_grad()
    def values_in_numpy(self, inputs: Tensor) -> NDArray[np.float32]:
        return torch.cat([self.values(part) for part in inputs.split(_ROWS_AT_ONCE)]).cpu().numpy()

    def tensor(self, array: NDArray[Any]) -> Tensor:
        return torch.from_numpy(array).to(self.device)

    def export(self, training: dict[str, Any], name: str = "learned") -> NetworkPolicy:
        """The actor as it stands, for NumPy, with the gains folded in."""
        layers = [
            (
                module.weight.detach().cpu().numpy() * factors,
                module.bias.detach().cpu().numpy().copy(),
            )
            for module, factors in self._actor()
        ]
        attending = 2 * bool(self._design.attention)
        return NetworkPolicy(layers[attending:], self._design, training, name, layers[:attending])

    @torch.no_grad()
    def take_over(self, actor: NetworkPolicy) -> None:
        """The reverse of `export`."""
        pairs = zip(self._actor(), actor.attention + actor.layers, strict=True)
        for (module, factors), (weight, bias) in pairs:
            module.weight.copy_(torch.tensor(weight / factors))
            module.bias.copy_(torch.tensor(bias))

    def let_actor_learn(self, learns: bool) -> None:
        for module, _ in self._actor():
            module.requires_grad_(learns)

    def _actor(self) -> list[tuple[nn.Linear, NDArray[np.float32]]]:
        """Its layers, those of attention first, each with the factors on its inputs."""
        design = self._design
        gains = self.features_extractor.get_buffer("gains")[: design.inputs]
        own = (gains * self.get_buffer("shown")).cpu().numpy()
        factors = [np.append(own, np.ones(design.attention, np.float32))]
        if design.attention:
            factors[:0] = own[design.layout["neighbours"]][:PER_NEIGHBOUR], own
        modules = [*self.mlp_extractor.policy_net.modules(), self.action_net]
        layers = [module for module in modules if isinstance(module, nn.Linear)]
        return list(zip_longest(layers, factors, fillvalue=np.ones(1, np.float32)))  # type: ignore[arg-type]
