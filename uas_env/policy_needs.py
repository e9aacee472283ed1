"""Making an environment as a policy needs it, for the argument `for_policy`."""

from collections.abc import Collection
from typing import Any

from uas_env.errors import InputError
from uas_env.scenarios import Scenario


def scenario_for(policy: Any, scenario: Scenario, asked: Collection[str] = ()) -> Scenario:
    """With the policy's mask and blocks. The user has `asked` for the values of some keys."""
    if policy is None:
        return scenario
    flown: Scenario = _checked(policy).adapt(scenario)
    for key in ("mask", "blocks"):
        if key in asked and getattr(flown, key) != getattr(scenario, key):
            raise InputError(f"`for_policy` needs {key} = {getattr(flown, key)!r}; leave {key} out")
    return flown


def features_for(policy: Any, features: Any) -> Any:
    """The policy's feature function, or else the one that was given."""
    own = None if policy is None else _checked(policy).extra_features
    if own is not None and features is not None:
        raise InputError("`for_policy` brings its own `features`; leave them out")
    return features if own is None else own


def _checked(policy: Any) -> Any:
    if not (hasattr(policy, "adapt") and hasattr(policy, "extra_features")):
        raise InputError("`for_policy` takes a Policy; get one from baselines.load_policy")
    return policy
