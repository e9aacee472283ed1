"""A trained network that runs in NumPy, and its weights file."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from baselines.policies.map_features import MapAhead
from baselines.policies.policy import Actions, Masks, Observations, Policy
from baselines.policies.priced_ways import PricedWays
from baselines.policies.tensor_files import pack, unpack
from uas_env import BatchStep, InputError, Scenario, observation_layout
from uas_env.actions import ACTION_COUNT
from uas_env.extending import FeatureFunction, Features, name_of_function, names_in, same_function
from uas_env.features import NEIGHBOURS_SEEN, PER_NEIGHBOUR, format_of, observation_length
from uas_env.files import whole_file
from uas_env.scenarios import MAX_LOOK_AHEAD, Blocks, Flag, Table, Text, Whole, allowing, explain

FORMAT_VERSION = 3

Values = NDArray[np.float32]
Layer = tuple[Values, Values]
"""A weight, as (outputs, inputs), and a bias."""
Activation = Annotated[
    Literal["tanh", "relu", "elu", "silu"], allowing("'tanh', 'relu', 'elu' or 'silu'")
]
_ACTIVATIONS: Mapping[str, Callable[[Any], Values]] = {
    "tanh": np.tanh,
    "relu": lambda values: np.maximum(values, 0),
    "elu": lambda values: np.maximum(values, 0) + np.expm1(np.minimum(values, 0)),
    "silu": lambda values: values / 2 * (1 + np.tanh(values / 2)),
}
_CLOSE = 1e-4
"""Some hundred times the rounding error of a score."""
_ATTENTION_LAYERS = ("keys", "query")
_HOW_TO_GET_THEM = "; make the environment with for_policy=policy"
SHIPPED_FUNCTIONS: Mapping[str, Callable[[], FeatureFunction]] = {
    "baselines.policies.map_features:MapAhead": MapAhead,
    "baselines.policies.priced_ways:PricedWays": PricedWays,
}
"""By the names that stored weights have for them."""


class Design(Table):
    """What a network takes and how it is built, as the header of its file says."""

    added_in_format: ClassVar = {
        2: ("blocks", "features", "added_features", "activation", "attention"),
        3: ("beyond_rules",),
    }

    look_ahead: Annotated[int, Whole(1, MAX_LOOK_AHEAD)]
    blocks: Blocks = ()
    features: Text | None = None
    """The names of the functions that it needs. Nothing is ever imported by them."""
    added_features: Annotated[int, Whole(0, 2**20)] = 0
    activation: Activation = "tanh"
    attention: Annotated[int, Whole(0, 2048)] = 0
    beyond_rules: Flag = False
    """Four more outputs score the moves that the rules forbid, against the best that they allow."""

    @property
    def inputs(self) -> int:
        return observation_length(self.look_ahead, self.blocks) + self.added_features

    @property
    def outputs(self) -> int:
        return ACTION_COUNT * (1 + self.beyond_rules)

    @property
    def layout(self) -> Mapping[str, slice]:
        return observation_layout(self.look_ahead, self.blocks)


def completed(
    names: str | None, given: FeatureFunction | Sequence[FeatureFunction] | None
) -> Features:
    """The functions of these `names`, from those given or shipped; then the rest of the given."""
    needed, rest = [], Features(given).functions
    for name in names_in(names):
        matches = [same_function(name, name_of_function(each)) for each in rest]
        if any(matches):
            needed.append(rest.pop(matches.index(True)))
        elif name in SHIPPED_FUNCTIONS:
            needed.append(SHIPPED_FUNCTIONS[name]())
    return Features(needed, rest)


def users_functions(names: str | None) -> str:
    """Those that a user must supply, for a message."""
    return " and ".join(f"'{name}'" for name in names_in(names) if name not in SHIPPED_FUNCTIONS)


class NetworkPolicy(Policy):
    """Layers with an activation between them. It takes the legal action with the highest output.

    Attributes:
        attention: the layers that make each neighbour's key and the UAS's own query, if any.
        training: how it was trained.
    """

    def __init__(
        self,
        layers: Sequence[Layer],
        design: Design,
        training: dict[str, Any],
        name: str,
        attention: Sequence[Layer] = (),
    ) -> None:
        self.layers, self.attention, self.design = list(layers), list(attention), design
        self.training, self.name = training, name
        self.look_ahead, self.required_blocks = design.look_ahead, design.blocks
        self.trained_mask = _mask_of(training)
        self.extra_features = completed(design.features, None).as_one()

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        return np.where(action_masks, self.outputs(observations), -np.inf).argmax(axis=1)

    def act_as_if_alone(self, step: BatchStep) -> Actions:
        """What each airspace would be told if it were the only one.

        The last digits of a matrix product depend on how many rows it has. So an airspace in which
        those could tip a choice is asked again by itself.
        """
        scores = np.where(step.action_masks, self.outputs(step.observations), -np.inf)
        actions, (second, best) = scores.argmax(axis=1), np.sort(scores, axis=1)[:, -2:].T
        for airspace in {*step.airspaces[best - second < _CLOSE * (1 + np.abs(best))].tolist()}:
            own = step.airspaces == airspace
            actions[own] = self(step.observations[own], step.action_masks[own])
        return actions

    def outputs(self, observations: Observations) -> Values:
        if observations.shape[1] != self.design.inputs:
            raise InputError(
                f"{self.name} was trained with {self._needs()}, so it takes "
                f"{self.design.inputs} features, not {observations.shape[1]}"
                + _HOW_TO_GET_THEM
                * bool(self.design.blocks or self.design.features)
            )
        values, activation = observations, _ACTIVATIONS[self.design.activation]
        if self.attention:
            values = np.hstack([values, self._attended(values)])
        for weight, bias in self.layers[:-1]:
            values = activation(values @ weight.T + bias)
        weight, bias = self.layers[-1]
        scores = values @ weight.T + bias
        if not self.design.beyond_rules:
            return scores
        within, beyond = np.hsplit(scores, 2)
        allowed = observations[:, self.design.layout["rules_mask"]] > 0
        best = within.max(axis=1, keepdims=True, where=allowed, initial=-np.inf)
        return np.where(allowed, within, best + beyond)

    def _attended(self, observations: Observations) -> Values:
        """A weighted mean of the neighbours' keys, in which "nobody" has a score of 0."""
        (key_weight, key_bias), (query_weight, query_bias) = self.attention
        seen = observations[:, self.design.layout["neighbours"]].reshape(
            -1, NEIGHBOURS_SEEN, PER_NEIGHBOUR
        )
        keys = _ACTIVATIONS[self.design.activation](seen @ key_weight.T + key_bias)
        scores = np.einsum("rnk,rk->rn", keys, observations @ query_weight.T + query_bias)
        scores = np.where(seen[:, :, 0] > 0, scores / self.design.attention**0.5, -np.inf)
        total = np.logaddexp.reduce(scores, axis=1, keepdims=True, initial=0)
        return np.einsum("rn,rnk->rk", np.exp(scores - total), keys)

    def _needs(self) -> str:
        design = self.design
        needs = [f"look_ahead = {design.look_ahead}"]
        needs += [f"blocks = {list(design.blocks)}"] * bool(design.blocks)
        needs += [f"the features of '{design.features}'"] * bool(design.features)
        return " and ".join(needs)

    def adapt(self, scenario: Scenario) -> Scenario:
        if scenario.look_ahead != self.look_ahead:
            raise InputError(
                f"{self.name} was trained with look_ahead = {self.look_ahead}, "
                f"but {scenario.name} has look_ahead = {scenario.look_ahead}"
            )
        needed, given = self.design.features, self.extra_features
        if needed and not (given and same_function(needed, name_of_function(given))):
            own = users_functions(name_of_function(given) if given else None)
            raise InputError(
                f"{self.name} needs the feature function {users_functions(needed) or repr(needed)}"
                + f", not {own}" * bool(own)
                + "; make the policy with baselines.load_policy(weights, features=that_function)"
            )
        return super().adapt(scenario)

    def save(self, path: Path) -> None:
        header = self.design.model_dump(mode="json") | {"training": self.training}
        named = [*enumerate(self.layers), *zip(_ATTENTION_LAYERS, self.attention, strict=False)]
        tensors = {
            f"{name}.{part}": np.ascontiguousarray(values)
            for name, layer in named
            for part, values in zip(("weight", "bias"), layer, strict=True)
        }
        with whole_file(path) as draft:
            draft.write_bytes(
                pack(tensors, max(self.design.oldest_format, format_of(self.design.blocks)), header)
            )


def _mask_of(training: Any) -> Any:
    """From the record that every release has stored. None if there were two, or it does not say."""
    try:
        if mask := training.get("init", {}).get("mask"):
            return mask
        masks = {scenario["mask"] for scenario in training["scenarios"]}
        (mask,) = masks or {training["overrides"].get("mask", "rules")}
    except (KeyError, TypeError, ValueError, AttributeError):
        return None
    return mask


def load_network(path: Path, name: str) -> NetworkPolicy:
    tensors, header = unpack(path, "weights", FORMAT_VERSION)
    try:
        design = Design(**{key: header[key] for key in Design.model_fields if key in header})
        extra = _ATTENTION_LAYERS if design.attention else ()
        layers, attention = (
            [(tensors[f"{at}.weight"], tensors[f"{at}.bias"]) for at in names]
            for names in (range(len(tensors) // 2 - len(extra)), extra)
        )
        fits = _fits(layers, attention, design)
    except (KeyError, IndexError, ValidationError) as error:
        if isinstance(error, ValidationError) and "0.weight" in tensors:
            raise InputError(f"{path}: damaged: {explain(error)}") from None
        raise InputError(f"{path}: holds no policy; is it a checkpoint, not weights?") from None
    if not fits:
        raise InputError(
            f"{path}: its layers do not fit look_ahead = {design.look_ahead} and 4 actions"
        )
    if not all(np.isfinite(values).all() for values in tensors.values()):
        raise InputError(f"{path}: damaged: some weights are not finite numbers")
    return NetworkPolicy(layers, design, header.get("training", {}), name, attention)


def _fits(layers: list[Layer], attention: list[Layer], design: Design) -> bool:
    inner = [weight.shape[1] for weight, _ in layers[1:]]
    shapes = list(pairwise([design.inputs + design.attention, *inner, design.outputs]))
    if attention:
        shapes += [(PER_NEIGHBOUR, design.attention), (design.inputs, design.attention)]
    needed = ["neighbours"] * bool(attention) + ["rules_mask"] * design.beyond_rules
    return bool(layers and set(needed) <= set(design.blocks)) and all(
        weight.shape == (outputs, inputs) and bias.shape == (outputs,)
        for (weight, bias), (inputs, outputs) in zip(layers + attention, shapes, strict=True)
    )
