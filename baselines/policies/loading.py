"""From a name, a weights file, an import path or a user's object, to a `Policy`."""

import importlib
import inspect
import os
import sys
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from baselines.policies.network import load_network
from baselines.policies.policy import Actions, Masks, Observations, Policy
from baselines.policies.rivals import CautiousPolicy, RandomPolicy, UnmitigatedPolicy
from baselines.policies.rules import RulesPolicy
from uas_env import InputError
from uas_env.errors import suggestion
from uas_env.simulator.sky import checked_seed

PolicySource = str | os.PathLike[str] | Policy | Callable[..., Any]

SHIPPED_WEIGHTS = Path(__file__).with_name("learned.safetensors")
_BUILT_IN: dict[str, Callable[[], Policy]] = {
    "rules": RulesPolicy,
    "cautious": CautiousPolicy,
    "unmitigated": UnmitigatedPolicy,
    "random": RandomPolicy,
    "learned": lambda: load_network(SHIPPED_WEIGHTS, "learned"),
}


def policy_names() -> list[str]:
    """The names of the built-in policies."""
    return list(_BUILT_IN)


def load_policy(source: PolicySource = "rules", seed: int | None = 0) -> Policy:
    """Find a policy, and seed it.

    Args:
        source: a built-in name, a weights file, or "module:attribute". That attribute, which may
            also be passed itself, is a `Policy`, a function from `(observations, action_masks)`
            to actions, a model with Stable-Baselines3's `predict`, or a class or function that
            makes one of these from no arguments or from `seed`.
        seed: for a policy that draws lots.

    Raises:
        InputError: naming the policy and the cause.
    """
    seed = checked_seed(seed)
    if not isinstance(source, str | os.PathLike):
        policy = _as_policy(source, seed, getattr(source, "__name__", type(source).__name__))
    elif source in _BUILT_IN:
        policy = _BUILT_IN[str(source)]()
    elif names_an_import(source):
        policy = _as_policy(imported(str(source)), seed, str(source))
    elif Path(source).suffix or os.path.lexists(source) or os.sep in os.fspath(source):
        policy = load_network(Path(source), os.fspath(source))
    else:
        raise InputError(
            f"policy '{source}' is not a built-in, a weights file or module:attribute; "
            f"{suggestion(str(source), _BUILT_IN)}"
        )
    policy.reset(seed)
    return policy


def names_an_import(source: object) -> bool:
    if not isinstance(source, str) or source.count(":") != 1 or os.path.lexists(source):
        return False
    return all(part.isidentifier() for part in source.replace(":", ".").split("."))


def imported(source: str) -> Any:
    module, attribute = source.split(":")
    # A console script, unlike `python`, does not look in the folder that it is run from.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return reduce(getattr, attribute.split("."), importlib.import_module(module))
    except Exception as error:
        raise InputError(f"policy '{source}' cannot be loaded: {described(error)}") from error


def described(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _as_policy(given: Any, seed: int, name: str) -> Policy:
    if _is_factory(given):
        try:
            given = given(seed=seed) if "seed" in _parameters(given) else given()
        except Exception as error:
            raise InputError(f"policy '{name}' cannot be made: {described(error)}") from error
    if isinstance(given, Policy):
        return given
    if not callable(given) and not hasattr(given, "predict"):
        raise InputError(
            f"policy '{name}' is of type {type(given).__name__}, which cannot be called"
        )
    return _UsersPolicy(given, name)


def _parameters(function: Any) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(function).parameters)
    except (TypeError, ValueError):
        return {}


def _is_factory(given: Any) -> bool:
    if not inspect.isfunction(given):
        return inspect.isclass(given)
    positional = [each for each in _parameters(given).values() if each.kind != each.KEYWORD_ONLY]
    return all(each.name == "seed" for each in positional)


class _UsersPolicy(Policy):
    def __init__(self, given: Any, name: str) -> None:
        self._given, self.name = given, name
        self._predict_takes = _parameters(getattr(given, "predict", None))

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        if not hasattr(self._given, "predict"):
            return np.asarray(self._given(observations, action_masks))
        offered = {"deterministic": True, "action_masks": action_masks.astype(bool)}
        taken = {key: value for key, value in offered.items() if key in self._predict_takes}
        return np.asarray(self._given.predict(observations, **taken)[0])
