"""A trained network that runs in NumPy, and its file: safetensors, which holds no code."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from baselines.policies.policy import Actions, Masks, Observations, Policy
from uas_env import InputError, Scenario, __version__
from uas_env.actions import ACTION_COUNT
from uas_env.files import read_bytes, whole_file
from uas_env.scenarios.parts import MAX_LOOK_AHEAD
from uas_env.simulator.features import OBSERVATION_VERSION, observation_length

FORMAT_VERSION = 1
MAX_FILE_BYTES = 256 * 2**20
_HEADER_KEY = "uas_env"

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]
"""A weight, as (outputs, inputs), and a bias."""


class NetworkPolicy(Policy):
    """Layers with tanh between them. It takes the legal action with the highest output.

    Attributes:
        training: how it was trained.
    """

    def __init__(
        self, layers: Sequence[Layer], look_ahead: int, training: dict[str, Any], name: str
    ) -> None:
        self.layers, self.look_ahead = list(layers), look_ahead
        self.training, self.name = training, name

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        inputs = self.layers[0][0].shape[1]
        if observations.shape[1] != inputs:
            raise InputError(
                f"{self.name} was trained with look_ahead = {self.look_ahead}, so it takes "
                f"{inputs} features, not {observations.shape[1]}"
            )
        values = observations
        for weight, bias in self.layers[:-1]:
            values = np.tanh(values @ weight.T + bias)
        weight, bias = self.layers[-1]
        return np.where(action_masks, values @ weight.T + bias, -np.inf).argmax(axis=1)

    def adapt(self, scenario: Scenario) -> Scenario:
        if scenario.look_ahead != self.look_ahead:
            raise InputError(
                f"{self.name} was trained with look_ahead = {self.look_ahead}, "
                f"but {scenario.name} has look_ahead = {scenario.look_ahead}"
            )
        return scenario

    def save(self, path: Path) -> None:
        header = {"look_ahead": self.look_ahead, "training": self.training}
        tensors = {
            f"{index}.{part}": np.ascontiguousarray(values)
            for index, layer in enumerate(self.layers)
            for part, values in zip(("weight", "bias"), layer, strict=True)
        }
        with whole_file(path) as draft:
            draft.write_bytes(pack(tensors, FORMAT_VERSION, header))


def pack(tensors: dict[str, NDArray[Any]], version: int, header: dict[str, Any]) -> bytes:
    versions = {
        "format_version": version,
        "observation_version": OBSERVATION_VERSION,
        "version": __version__,
    }
    return safetensors.numpy.save(tensors, {_HEADER_KEY: json.dumps(versions | header)})


def unpack(
    path: Path, kind: str, version: int, max_bytes: int = MAX_FILE_BYTES
) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """The tensors and header of a weights or checkpoint file whose versions this release reads."""
    content = read_bytes(path, max_bytes)
    if content.startswith(b"PK"):
        raise InputError(f"{path}: a zip file, whose pickles could run code; expected safetensors")
    try:
        tensors = safetensors.numpy.load(content)
        end = 8 + int.from_bytes(content[:8], "little")
        header = json.loads(json.loads(content[8:end])["__metadata__"][_HEADER_KEY])
        found = header["format_version"], header["observation_version"]
    except (safetensors.SafetensorError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path}: cut off, damaged, or not a {kind} file of uas-env") from None
    wanted = version, OBSERVATION_VERSION
    for name, has, reads in zip(("format", "observation"), found, wanted, strict=True):
        if has != reads:
            raise InputError(
                f"{path}: has {name} version {has}, and this uas-env reads version {reads}"
            )
    return tensors, header


def load_network(path: Path, name: str) -> NetworkPolicy:
    tensors, header = unpack(path, "weights", FORMAT_VERSION)
    try:
        layers = [
            (tensors[f"{at}.weight"], tensors[f"{at}.bias"]) for at in range(len(tensors) // 2)
        ]
        look_ahead = header["look_ahead"]
        widths = [weight.shape[1] for weight, _ in layers] + [ACTION_COUNT]
    except (KeyError, IndexError):
        raise InputError(f"{path}: holds no policy; is it a checkpoint, not weights?") from None
    fits = look_ahead in range(1, MAX_LOOK_AHEAD + 1) and widths[0] == observation_length(
        look_ahead
    )
    if not fits or not all(
        weight.shape == (outputs, inputs) and bias.shape == (outputs,)
        for (weight, bias), (inputs, outputs) in zip(layers, pairwise(widths), strict=True)
    ):
        raise InputError(f"{path}: its layers do not fit look_ahead = {look_ahead} and 4 actions")
    if not all(np.isfinite(values).all() for values in tensors.values()):
        raise InputError(f"{path}: damaged: some weights are not finite numbers")
    return NetworkPolicy(layers, look_ahead, header.get("training", {}), name)
