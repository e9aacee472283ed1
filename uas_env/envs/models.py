"""Asking a model that has Stable-Baselines3's interface, without importing that."""

import math
import warnings
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from gymnasium import spaces

from uas_env.errors import InputError, PolicyWarning
from uas_env.features import BLOCKS, observation_bounds, observation_length
from uas_env.scenarios import MAX_LOOK_AHEAD, Scenario

Layout = tuple[int, tuple[str, ...]]
"""A `look_ahead` and `blocks`."""

_PASS_THE_WRAPPER = (
    "To pass a Gymnasium wrapper, set wrapper.update_running_mean = False, and fly a function of "
    "(observations, action_masks) that returns model.predict(wrapper.observation(observations), "
    "...)[0], with its trained_mask set. For VecNormalize, load the model with that as its env"
)


def normalised(model: Any, observations: Any) -> Any:
    """As the model saw them in training, if that was through `VecNormalize`."""
    normaliser = _normaliser_of(model)
    return observations if normaliser is None else normaliser.normalize_obs(observations)


def _normaliser_of(model: Any) -> Any:
    return getattr(model, "get_vec_normalize_env", lambda: None)()


def has_lstm(model: object) -> bool:
    """Whether it is one of sb3-contrib's recurrent models."""
    return hasattr(getattr(model, "policy", model), "lstm_hidden_state_shape")


def trained_mask_of(model: Any) -> Any:
    """Our spaces note their environment's mask, and a model keeps its space when it is saved."""
    space = getattr(model, "observation_space", None)
    features = space.spaces.get("observation") if isinstance(space, spaces.Dict) else space
    return getattr(features, "uas_env_mask", None)


def check_observations(model: Any, given: Any, scenario: Scenario | None) -> None:
    """Refuse a model that cannot take the rows `given`, and warn if it was trained on others.

    Without the `scenario` that they come from, the space of any of our environments will do.
    """
    space, last = getattr(model, "observation_space", None), getattr(model, "_last_obs", None)
    if isinstance(given, dict):
        space, given = space["observation"], given["observation"]  # type: ignore[index]
        last = last and last["observation"]
    if not isinstance(space, spaces.Space):
        return
    width = given.shape[1]
    if not isinstance(space, spaces.Box) or space.shape != (width,):
        raise InputError(
            f"the model was trained on observations of shape {space.shape or space}, "
            f"but is given ({width},); {_cause(space, width)}"
        )
    layouts = [(scenario.look_ahead, scenario.blocks)] if scenario else _layouts()
    # VecNormalize keeps the space, but shows in the last observations, which a model saves.
    was_scaled = last is not None and ((last < space.low) | (last > space.high)).any()
    if hasattr(model, "rollout_buffer"):
        was_scaled |= getattr(model, "_last_original_obs", None) is not None
    if (was_scaled and not _normaliser_of(model)) or not any(_has(space, at) for at in layouts):
        warnings.warn(
            "the model was not trained on the observations that it is given, so its figures may be "
            f"wrong; was there a wrapper, such as NormalizeObservation? {_PASS_THE_WRAPPER}",
            PolicyWarning,
            stacklevel=2,
        )


def _layouts() -> Iterator[Layout]:
    choices = [each for count in range(len(BLOCKS) + 1) for each in combinations(BLOCKS, count)]
    return ((reach, blocks) for reach in range(1, MAX_LOOK_AHEAD + 1) for blocks in choices)


def _has(space: spaces.Box, layout: Layout) -> bool:
    """Whether it begins with the features of that layout."""
    bounds = zip((space.low, space.high), observation_bounds(*layout), strict=True)
    return all(np.array_equal(own[: len(ours)], ours) for own, ours in bounds)


def _cause(space: spaces.Space[Any], width: int) -> str:
    frames, rest = divmod(math.prod(space.shape or ()), width)
    if frames > 1 and not rest:
        return f"that is a stack of {frames} frames, which needs a `Policy` that keeps them"
    fitting = [at for at in _layouts() if isinstance(space, spaces.Box) and _has(space, at)]
    if not fitting:
        return "give it the look_ahead, blocks and features that it was trained with"
    reach, blocks = max(fitting, key=lambda layout: observation_length(*layout))
    added = int(np.isinf(space.high).sum())  # type: ignore[attr-defined]
    features = f", and a function that adds {added} features" * bool(added)
    return (
        f"it needs look_ahead = {reach}, blocks = {list(blocks)}{features}; set those "
        "keys, or the model's required_blocks and extra_features"
    )
