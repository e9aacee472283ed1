"""Asking a model that has Stable-Baselines3's interface, without importing that."""

from typing import Any


def normalised(model: Any, observations: Any) -> Any:
    """As the model saw them in training, if that was through `VecNormalize`."""
    normaliser = getattr(model, "get_vec_normalize_env", lambda: None)()
    return observations if normaliser is None else normaliser.normalize_obs(observations)


def has_lstm(model: object) -> bool:
    """Whether it is one of sb3-contrib's recurrent models."""
    return hasattr(getattr(model, "policy", model), "lstm_hidden_state_shape")
