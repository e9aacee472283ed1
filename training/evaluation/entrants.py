"""The scenarios and policies of an evaluation: found, named and tried before any work starts."""

import hashlib
import inspect
import itertools
import json
import os
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from baselines import load_policy, policy_names
from baselines.policies.loading import SHIPPED_WEIGHTS, PolicySource, names_an_import
from training.episodes import film, fly
from uas_env import InputError, Result, Scenario, load_scenario
from uas_env.scenarios.loading import ScenarioSource
from uas_env.simulator.layout import require_flyable

REFERENCE = "rules"
MAX_VARIANTS = 10_000
_TRIAL_SLOTS = 30


@dataclass(frozen=True)
class Variant:
    """A scenario at one point of the sweep."""

    label: str
    swept: dict[str, Any]
    scenario: Scenario


@dataclass(frozen=True)
class Entrant:
    """A policy in a form that can be sent to a worker.

    Attributes:
        digest: changes with the policy, so that an interrupted sweep is never resumed with
            another. It is None for an object, of which that cannot be known.
        folder: where a user's module is looked for.
    """

    label: str
    source: PolicySource
    digest: str | None
    folder: str

    def fly(self, scenario: Scenario, seed: int) -> Result:
        if names_an_import(self.source) and self.folder not in sys.path:
            sys.path.append(self.folder)
        return fly(scenario, self.source, seed)


def variants_of(
    sources: Sequence[ScenarioSource],
    overrides: Mapping[str, Any],
    sweep: Mapping[str, Sequence[Any]],
) -> list[Variant]:
    if not sources:
        raise InputError("name at least one scenario")
    count = len(sources)
    for key, values in sweep.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"`sweep`: {key} needs a list of one or more values")
        count *= len(values)
    if count > MAX_VARIANTS:
        raise InputError(
            f"`sweep`: {count:,} scenarios are more than the limit of {MAX_VARIANTS:,}"
        )
    points = [
        dict(zip(sweep, json.loads(json.dumps(values, default=_plain)), strict=True))
        for values in itertools.product(*sweep.values())
    ]
    found = [
        (at, load_scenario(source, **{**overrides, **at})) for source in sources for at in points
    ]
    for _, scenario in found:
        require_flyable(scenario.legs[0])
    labels = _distinct(
        " ".join([scenario.name, *(f"{key}={value}" for key, value in point.items())])
        for point, scenario in found
    )
    return [Variant(label, *each) for label, each in zip(labels, found, strict=True)]


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value.model_dump(mode="json")


def entrants_of(
    policies: Sequence[PolicySource] | Mapping[str, PolicySource], scenarios: Iterable[Scenario]
) -> list[Entrant]:
    """The rules first, whether or not they were asked for: the others are measured against them."""
    if isinstance(policies, Mapping):
        named = [(str(name), source) for name, source in policies.items()]
    else:
        named = [(_name(source), source) for source in policies]
    if (REFERENCE, REFERENCE) in named:
        named.remove((REFERENCE, REFERENCE))
    named.insert(0, (REFERENCE, REFERENCE))
    labels = _distinct(name for name, _ in named)
    entrants = [_entrant(label, source) for label, (_, source) in zip(labels, named, strict=True)]
    for scenario, entrant in itertools.product(scenarios, entrants[1:]):
        film(scenario, entrant.source, 0, _TRIAL_SLOTS)
    return entrants


def _name(source: PolicySource) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else load_policy(source).name


def _entrant(label: str, source: PolicySource) -> Entrant:
    policy = load_policy(source)
    content: bytes | None = None
    if names_an_import(source):
        module = sys.modules[str(source).partition(":")[0]]
        file = inspect.getsourcefile(module) if hasattr(module, "__file__") else None
        content = str(source).encode() + Path(file).read_bytes() if file else None
    elif source in policy_names():
        content = SHIPPED_WEIGHTS.read_bytes() if source == "learned" else str(source).encode()
    elif isinstance(source, str | os.PathLike):
        # The weights themselves travel, as a worker on another machine does not have the file.
        content, source = Path(source).read_bytes(), policy
    digest = None if content is None else hashlib.sha256(content).hexdigest()
    return Entrant(label, source, digest, str(Path.cwd()))


def _distinct(names: Iterable[str]) -> list[str]:
    seen: Counter[str] = Counter()
    labels: dict[str, None] = {}
    for name in names:
        label = name
        while label in labels:
            seen[name] += 1
            label = f"{name} ({seen[name] + 1})"
        labels[label] = None
    return list(labels)
