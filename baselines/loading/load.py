"""From a name, a weights file, an import path or a user's object, to a `Policy`."""

import copy
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from baselines.loading.adapters import FunctionPolicy, ModelPolicy, parameters_of
from baselines.loading.recipe import Recipe, names_an_import
from baselines.loading.route_sources import EXAMPLE, RouteSources, route_sources_of
from baselines.loading.torchrl_actors import ActorPolicy, is_actor
from baselines.policies.give_way import GiveWayPolicy
from baselines.policies.network import NetworkPolicy, completed, load_network
from baselines.policies.policy import DECLARED, Controller, Policy
from baselines.policies.reserved.controller import ReservedController
from baselines.policies.routed import RoutedController, RoutedPolicy
from baselines.policies.rules import CautiousPolicy, RandomPolicy, RulesPolicy, UnmitigatedPolicy
from uas_env import InputError
from uas_env.errors import suggestion, users_code
from uas_env.extending import FeatureFunction
from uas_env.seeds import checked_seed

PolicySource = str | os.PathLike[str] | Policy | Recipe | RouteSources | Callable[..., Any]

SHIPPED_WEIGHTS = Path(__file__).parents[1] / "policies" / "learned.safetensors"


_BUILT_IN: dict[str, Callable[[], Policy]] = {
    "rules": RulesPolicy,
    "cautious": CautiousPolicy,
    "give-way": GiveWayPolicy,
    "reserved": ReservedController,
    "unmitigated": UnmitigatedPolicy,
    "random": RandomPolicy,
    "learned": lambda: load_network(SHIPPED_WEIGHTS, "learned"),
    "learned-v2": lambda: load_network(SHIPPED_WEIGHTS.with_stem("learned-v2"), "learned-v2"),
    "learned-v3": lambda: load_network(SHIPPED_WEIGHTS.with_stem("learned-v3"), "learned-v3"),
}


def policy_names() -> list[str]:
    """The names of the built-in policies."""
    return list(_BUILT_IN)


def load_policy(
    source: PolicySource = "rules",
    seed: int | None = 0,
    *,
    features: FeatureFunction | Sequence[FeatureFunction] | None = None,
) -> Policy:
    """Find a policy, and seed it.

    Args:
        source: a built-in name, a weights file, "module:attribute" or "path/to/file.py:attribute";
            or one of those for each route, as "by-route:north=give-way,east=learned-v2".
            That attribute, which may also be passed itself, is a `Policy` or a `Controller`,
            a function from
            `(observations, action_masks)` to actions, a model with Stable-Baselines3's `predict`,
            a TorchRL actor, or a class or function that makes one of these from no arguments
            or from `seed`.
            As with `import`, a module that is already imported is not run again.
        seed: for a policy that makes random draws.
        features: your function that added features when it was trained, or a list of them. It
            becomes the policy's `extra_features`, so that `run` and `evaluate` add them too.

    Raises:
        InputError: naming the policy and the cause.
    """
    policy = _loaded(source, checked_seed(seed))
    if features is not None:
        policy = copy.copy(policy)
        names = policy.design.features if isinstance(policy, NetworkPolicy) else None
        policy.extra_features = completed(names, features).as_one()
    return policy


def by_route(policies: Mapping[str, PolicySource]) -> Policy:
    """One policy that gives each route of a sky its own, with the mask and features that it needs.

    Args:
        policies: what `load_policy` takes, by the name of each route that has no pilot. Routes
            that are given the same name or object share one policy.
    """
    return _loaded(RouteSources.of(policies, _label_of), 0)


def _label_of(source: PolicySource) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return source.name if isinstance(source, Policy) else name_of(source)


def _routed(sources: RouteSources, made: RouteSources) -> Policy:
    policies = {route: policy for policy, routes in made.parts for route in routes}
    has_controller = any(isinstance(each, Controller) for each in policies.values())
    return (RoutedController if has_controller else RoutedPolicy)(policies, sources, sources.name)


def _loaded(source: PolicySource, seed: int) -> Policy:
    if sources := route_sources_of(source):
        return _routed(sources, sources.each_replaced(lambda each: _loaded(each, seed)))
    if names_an_import(source) and not (recipe := Recipe.named(source)).modules.clash():
        with recipe.modules.searched():
            return _as_policy(_followed(recipe), seed, source)
    with maker_of(source) as make:
        policy, searched = make(seed), sys.path.copy()
    # The policy may import its neighbours only when it is called.
    sys.path += [folder for folder in dict.fromkeys(searched) if folder not in sys.path]
    return policy


@contextmanager
def maker_of(source: PolicySource) -> Iterator[Callable[[int], Policy]]:
    """Yield a function from a seed to the policy. A user's modules are new for the block."""
    if sources := route_sources_of(source):
        with ExitStack() as stack:
            makers = sources.each_replaced(lambda each: stack.enter_context(maker_of(each)))
            yield lambda seed: _routed(sources, makers.each_replaced(lambda make: make(seed)))
    elif recipe := _recipe_of(source):
        with recipe.modules.afresh():
            given = _followed(recipe)
            yield lambda seed: _as_policy(given, seed, recipe.name)
    elif isinstance(source, str | os.PathLike):
        yield lambda seed: _as_policy(_built_in_or_weights(source), seed, os.fspath(source))
    else:
        yield lambda seed: _as_policy(source, seed, name_of(source))


def name_of(given: object) -> str:
    return getattr(given, "__name__", type(given).__name__)


def _followed(recipe: Recipe) -> Any:
    with users_code(f"policy '{recipe.name}' cannot be loaded"):
        return recipe.follow()


def _recipe_of(source: PolicySource) -> Recipe | None:
    if names_an_import(source):
        return Recipe.named(source)
    return source if isinstance(source, Recipe) else None


def _built_in_or_weights(source: str | os.PathLike[str]) -> Policy:
    if source in _BUILT_IN:
        return _BUILT_IN[str(source)]()
    if Path(source).suffix == ".py":
        raise InputError(f"policy '{source}' needs the name of what to fly, as in {source}:policy")
    if (best := Path(source, "best.safetensors")).is_file():
        raise InputError(f"policy '{source}' is a run's folder; its best weights are {best}")
    if Path(source).suffix or os.path.lexists(source) or os.sep in os.fspath(source):
        return load_network(Path(source), os.fspath(source))
    if "=" in str(source):
        raise InputError(f"policy '{source}' is not known; for one on each route, write {EXAMPLE}")
    raise InputError(
        f"policy '{source}' is not a built-in, a weights file or module:attribute; "
        f"{suggestion(str(source), _BUILT_IN)}"
    )


def _as_policy(given: Any, seed: int, name: str) -> Policy:
    with users_code(f"policy '{name}' cannot be made"):
        made = given
        if _is_factory(given):
            made = given(seed=seed) if "seed" in parameters_of(given) else given()
        if isinstance(made, Policy):
            made.reset(seed)
    policy = made if isinstance(made, Policy) else _wrapped(made, name)
    for holder in (*_layers_of(made), *([] if inspect.isclass(given) else _layers_of(given))):
        for key in DECLARED:
            asked = getattr(holder, key, None)
            if getattr(policy, key) in (None, False) and asked not in (None, False):
                setattr(policy, key, asked)
    return policy


def _wrapped(given: Any, name: str) -> Policy:
    if is_actor(given):
        return ActorPolicy(given, name)
    if hasattr(given, "predict"):
        return ModelPolicy(given, name)
    if callable(given):
        return FunctionPolicy(given, name)
    raise InputError(f"policy '{name}' is of type {type(given).__name__}, which cannot be called")


def _layers_of(given: Any) -> Iterator[Any]:
    """What may say what a policy needs: itself, a partial's function, and a method's object."""
    while given is not None:
        yield given
        is_partial = isinstance(given, functools.partial)
        given = given.func if is_partial else given.__self__ if inspect.ismethod(given) else None


def _is_factory(given: Any) -> bool:
    if not inspect.isfunction(given):
        return inspect.isclass(given)
    positional = [each for each in parameters_of(given).values() if each.kind != each.KEYWORD_ONLY]
    return all(each.name == "seed" for each in positional)
