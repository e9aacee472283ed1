"""Starting a run from stored weights, which may have seen less than the new actor will."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from baselines import load_policy, policy_names
from baselines.loading.data_files import hash_of
from baselines.loading.load import SHIPPED_WEIGHTS
from baselines.loading.recipe import names_an_import
from baselines.policies.network import Design, Layer, NetworkPolicy
from training.learning.settings import Learner
from uas_env import InputError, Scenario
from uas_env.actions import ACTION_COUNT
from uas_env.features import observation_length
from uas_env.loading import vary
from uas_env.scenarios import Blocks

_GENTLE = {"learning_rate": 3e-4, "entropy": 0.005}
"""The defaults for new networks would undo much of what these have learned."""
_CRITIC_FIRST = 500_000
_RELUCTANCE = 4.0
"""At first, exploring takes a move that the rules forbid e⁻⁴ times as often as their best."""


class WarmStart(BaseModel):
    """What a run keeps of the weights that it began with, so that it can resume without them.

    Attributes:
        training: their own record of how they were trained.
        mask: the run's mask, and `blocks` the blocks that its actor needs.
    """

    model_config = ConfigDict(frozen=True)

    name: str
    sha256: str
    training: dict[str, Any]
    look_ahead: int
    mask: Literal["rules", "graph"]
    blocks: Blocks
    beyond_rules: bool

    def fitted(self, scenario: Scenario) -> Scenario:
        return vary(scenario, mask=self.mask, blocks=self.blocks)


def first_weights(init: str | os.PathLike[str]) -> NetworkPolicy:
    is_named = isinstance(init, str | os.PathLike) and not names_an_import(init)
    weights = load_policy(init) if is_named else None
    if not isinstance(weights, NetworkPolicy):
        raise InputError(
            f"`init` must be learned, learned-v2, learned-v3 or a file of weights, not {init!r}"
        )
    return weights


def digest_of(weights: NetworkPolicy) -> str:
    is_shipped = weights.name in policy_names()
    file = SHIPPED_WEIGHTS.with_stem(weights.name) if is_shipped else Path(weights.name)
    return hash_of(file)


def warm_start_of(
    weights: NetworkPolicy, scenarios: tuple[Scenario, ...], overrides: Mapping[str, Any]
) -> WarmStart:
    """The run flies under their mask unless it asks for another, and has their blocks too."""
    for reach in [each.look_ahead for each in scenarios] or [
        overrides.get("look_ahead", weights.look_ahead)
    ]:
        if reach != weights.look_ahead:
            raise InputError(
                f"`init` was trained with look_ahead = {weights.look_ahead}, not {reach}"
            )
    asking = scenarios or [vary({key: overrides[key] for key in {"mask", "blocks"} & {*overrides}})]
    masks = {each.mask for each in asking}
    if len(masks) > 1:
        raise InputError("`init` needs scenarios that share one mask; set the key mask for all")
    mask = masks.pop()
    if mask == "rules" and "mask" not in overrides:
        mask = weights.trained_mask or mask
    beyond_rules = weights.design.beyond_rules or (weights.trained_mask, mask) == ("rules", "graph")
    blocks = [*weights.design.blocks, *(block for each in asking for block in each.blocks)]
    return WarmStart(
        name=Path(weights.name).name,
        sha256=digest_of(weights),
        training=weights.training,
        look_ahead=weights.look_ahead,
        mask=mask,
        blocks=(*blocks, *["rules_mask"] * beyond_rules),  # type: ignore[arg-type]
        beyond_rules=beyond_rules,
    )


def learner_for(weights: NetworkPolicy, asked: Learner, choices: int) -> Learner:
    """With their shape, and gentler defaults."""
    own = {
        "hidden": tuple(len(bias) for _, bias in weights.layers[:-1]),
        "activation": weights.design.activation,
        "attention": weights.design.attention,
        "sees": None,
    }
    given = {key: getattr(asked, key) for key in asked.model_fields_set}
    for key in own.keys() & given.keys():
        if given[key] != own[key]:
            raise InputError(f"`learner`: {key}: `init` settles that, as {own[key]}; leave it out")
    defaults = _GENTLE | {"critic_first": min(_CRITIC_FIRST, choices // 4)}
    return Learner.model_validate(defaults | given | own)


def widened(weights: NetworkPolicy, design: Design) -> NetworkPolicy:
    """The same choices, from the inputs of `design`. Those that are new count for nothing yet."""
    old, built_in = weights.design, observation_length(design.look_ahead, design.blocks)
    places = np.r_[(*(design.layout[name] for name in old.layout),)]
    places = np.append(places, built_in + np.arange(old.added_features))

    def with_new_inputs(layer: Layer) -> Layer:
        weight, attended = np.hsplit(layer[0], [old.inputs])
        wider = np.zeros((len(weight), design.inputs), np.float32)
        wider[:, places] = weight
        return np.hstack([wider, attended]), layer[1]

    layers = [with_new_inputs(weights.layers[0]), *weights.layers[1:]]
    attention = [*weights.attention[:1], *map(with_new_inputs, weights.attention[1:])]
    if design.beyond_rules and not old.beyond_rules:
        weight, bias = layers[-1]
        reluctance = np.full(ACTION_COUNT, -_RELUCTANCE, np.float32)
        layers[-1] = np.vstack([weight, 0 * weight]), np.append(bias, reluctance)
    return NetworkPolicy(layers, design, weights.training, weights.name, attention)
