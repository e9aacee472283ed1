"""Policies as workers get them: found, named and tried before any work starts."""

import copy
import hashlib
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from baselines import Policy, load_policy, policy_names
from baselines.loading.data_files import files_read, hash_of
from baselines.loading.load import SHIPPED_WEIGHTS, PolicySource, maker_of, name_of
from baselines.loading.recipe import Recipe, names_an_import
from baselines.loading.route_sources import route_sources_of
from baselines.policies.policy import adapted
from training.running.episodes import Watcher, cautions_caught, film, fly
from training.running.global_generators import global_generators_seeded
from training.running.together import can_fly_together, fly_together
from uas_env import InputError, Result, Scenario
from uas_env.errors import PolicyWarning
from uas_env.watching import SafetyCurve

REFERENCE = "rules"
_TRIAL_SLOTS = 30

Policies = PolicySource | Sequence[PolicySource]


@dataclass(frozen=True)
class PreparedPolicy:
    """A policy in a form that can be sent to a worker.

    Attributes:
        digest: changes with the policy, so that an interrupted sweep is never resumed with
            another. It is None for an object, of which that cannot be known.
        trial: a hash of its moves in the trial, which shows changes that `digest` cannot see.
            It is None if the same trial gave other moves a second time.
        stays_here: it cannot be copied, so `Workers` flies it in this process.
        together: its episodes may share a batch.
        mask_asked: the user chose the scenarios' mask.
        central: it sees more than each UAS could know. Only the benchmark asks.
        cautions: what the trial warned of. Its episodes do not repeat them.
    """

    label: str
    source: PolicySource
    digest: str | None
    trial: str | None = ""
    stays_here: bool = False
    together: bool = False
    mask_asked: bool = False
    central: bool | None = None
    cautions: tuple[str, ...] = ()

    def fly(self, scenario: Scenario, seed: int, watchers: Sequence[Watcher] = ()) -> Result:
        with cautions_caught():
            return fly(scenario, self.source, seed, watchers, self.mask_asked)

    def fly_together(
        self, episodes: Sequence[tuple[Scenario, int]], curve: SafetyCurve | None
    ) -> list[Result]:
        with _made(self.source) as policy, cautions_caught():
            return fly_together(copy.deepcopy(policy), episodes, curve, self.mask_asked)

    def mask_in(self, scenario: Scenario) -> str:
        with _made(self.source) as policy, cautions_caught():
            return adapted(policy, scenario, self.mask_asked).mask

    def cautions_in(self, scenario: Scenario) -> list[str]:
        with cautions_caught() as cautions:
            if self.cautions:
                _trial(self, scenario)
        return cautions

    def warn(self) -> None:
        for caution in self.cautions:
            warnings.warn(f"{self.label}: {caution}", PolicyWarning, stacklevel=4)


def listed_policies(given: Policies) -> list[PolicySource]:
    """One policy or several, as a list. A policy may itself be iterable, as torch's modules are."""
    is_one = isinstance(given, str) or callable(given) or hasattr(given, "predict")
    return [given] if is_one or not isinstance(given, Iterable) else list(given)  # type: ignore[list-item]


def prepare_policies(
    policies: Policies | Mapping[str, PolicySource],
    scenarios: Sequence[Scenario],
    mask_asked: bool = False,
) -> list[PreparedPolicy]:
    """The rules first, whether or not they were asked for: the others are measured against them."""
    if isinstance(policies, Mapping):
        found = [replace(_found(source), label=str(name)) for name, source in policies.items()]
    else:
        found = [_found(source) for source in listed_policies(policies)]
    reference = _found(REFERENCE)
    if reference in found:
        found.remove(reference)
    tried = [
        reference,
        *(_tried(replace(each, mask_asked=mask_asked), scenarios) for each in found),
    ]
    labels = distinct(policy.label for policy in tried)
    return [replace(each, label=label) for each, label in zip(tried, labels, strict=True)]


def prepare_even_if_failing(
    source: PolicySource, scenarios: Iterable[Scenario], mask_asked: bool = False
) -> PreparedPolicy:
    """A policy that loads, tried on the first of the scenarios on which it gets under way."""
    found = _found(source)
    with _made(found.source) as made:
        policy = replace(found, mask_asked=mask_asked, central=bool(made.central))
    for scenario in scenarios:
        with suppress(InputError):
            return _tried(policy, [scenario])
    return policy


@contextmanager
def _made(source: PolicySource) -> Iterator[Policy]:
    with global_generators_seeded(0), maker_of(source) as make:
        yield make(0)


def _found(source: PolicySource) -> PreparedPolicy:
    if sources := route_sources_of(source):
        found = sources.each_replaced(_found)
        parts = [each for each, _ in found.parts]
        digests = [each.digest for each in parts]
        return PreparedPolicy(
            sources.name,
            found.each_replaced(lambda each: each.source),
            _hash(repr((sources.name, digests)).encode()) if all(digests) else None,
            stays_here=any(each.stays_here for each in parts),
        )
    if names_an_import(source):
        recipe = Recipe.named(source)
        if recipe.modules.has_file():
            return PreparedPolicy(source, recipe, None)
        with maker_of(recipe):  # It is in `__main__` or the like, and so only an object.
            return replace(_found_object(recipe.follow(), source), label=source)
    if not isinstance(source, str | os.PathLike):
        return _found_object(source, name_of(source))
    label, policy = os.fspath(source), load_policy(source)
    # The simulator flies the rules by itself, which is faster still.
    together = source != REFERENCE and can_fly_together(policy)
    if source in policy_names():
        weights = SHIPPED_WEIGHTS.with_stem(label)
        content = weights.read_bytes() if weights.exists() else label.encode()
        return PreparedPolicy(label, source, _hash(content), together=together)
    # The weights themselves travel, as a worker on another machine does not have the file.
    return PreparedPolicy(label, policy, hash_of(Path(source)), together=together)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _found_object(given: Any, name: str) -> PreparedPolicy:
    recipe = Recipe.of_object(given, name)
    with _made(recipe or given) as policy:
        together = isinstance(given, Policy) and can_fly_together(policy)
        return PreparedPolicy(
            policy.name, recipe or given, None, stays_here=recipe is None, together=together
        )


def _tried(policy: PreparedPolicy, scenarios: Sequence[Scenario]) -> PreparedPolicy:
    """Fly a few slots of each scenario, and note what a user's policy reads meanwhile."""
    source = policy.source
    with cautions_caught() as cautions:
        trials = [_trial(policy, scenario) for scenario in scenarios]
    policy = replace(policy, cautions=tuple(cautions))
    if not (trials and isinstance(source, Recipe)):
        return policy
    # By now, libraries have read what they read only once.
    with files_read() as files, cautions_caught():
        repeats = _trial(policy, scenarios[0]) == trials[0]
    source = source.pinned(files)
    return replace(
        policy, source=source, digest=source.digest(), trial=trials[0] if repeats else None
    )


def _trial(policy: PreparedPolicy, scenario: Scenario) -> str:
    snapshots = film(scenario, policy.source, 0, _TRIAL_SLOTS, mask_asked=policy.mask_asked)
    return _hash(b"".join(now.positions.tobytes() for now in snapshots))


def distinct(names: Iterable[str]) -> list[str]:
    seen: Counter[str] = Counter()
    labels: dict[str, None] = {}
    for name in names:
        label = name
        while label in labels:
            seen[name] += 1
            label = f"{name} ({seen[name] + 1})"
        labels[label] = None
    return list(labels)
