"""Policies as workers get them: found, named and tried before any work starts."""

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
from baselines.loading.data_files import files_read
from baselines.loading.load import SHIPPED_WEIGHTS, PolicySource, maker_of, name_of
from baselines.loading.recipe import Recipe, names_an_import
from training.running.episodes import adapted, cautions_caught, film, fly
from training.running.global_generators import global_generators_seeded
from uas_env import InputError, Result, Scenario
from uas_env.errors import PolicyWarning

REFERENCE = "rules"
_TRIAL_SLOTS = 30


@dataclass(frozen=True)
class PreparedPolicy:
    """A policy in a form that can be sent to a worker.

    Attributes:
        digest: changes with the policy, so that an interrupted sweep is never resumed with
            another. It is None for an object, of which that cannot be known.
        trial: a hash of its moves in the trial, which shows changes that `digest` cannot see.
            It is None if the same trial gave other moves a second time.
        stays_here: it cannot be copied, so `Workers` flies it in this process.
        mask_asked: the user chose the scenarios' mask.
        cautions: what the trial warned of. Its episodes do not repeat them.
    """

    label: str
    source: PolicySource
    digest: str | None
    trial: str | None = ""
    stays_here: bool = False
    mask_asked: bool = False
    cautions: tuple[str, ...] = ()

    def fly(self, scenario: Scenario, seed: int) -> Result:
        with cautions_caught():
            return fly(scenario, self.source, seed, mask_asked=self.mask_asked)

    def mask_in(self, scenario: Scenario) -> str:
        with self._made() as policy, cautions_caught():
            return adapted(policy, scenario, self.mask_asked).mask

    def cautions_in(self, scenario: Scenario) -> list[str]:
        with cautions_caught() as cautions:
            if self.cautions:
                _trial(scenario, self.source, self.mask_asked)
        return cautions

    def is_central(self) -> bool:
        with self._made() as policy:
            return bool(policy.central)

    def warn(self) -> None:
        for caution in self.cautions:
            warnings.warn(f"{self.label}: {caution}", PolicyWarning, stacklevel=4)

    @contextmanager
    def _made(self) -> Iterator[Policy]:
        with global_generators_seeded(0), maker_of(self.source) as make:
            yield make(0)


def prepare_policies(
    policies: Sequence[PolicySource] | Mapping[str, PolicySource],
    scenarios: Iterable[Scenario],
    mask_asked: bool = False,
) -> list[PreparedPolicy]:
    """The rules first, whether or not they were asked for: the others are measured against them."""
    if isinstance(policies, Mapping):
        given = [(str(name), source) for name, source in policies.items()]
        entrants = [replace(_entrant(source), label=name) for name, source in given]
    else:
        entrants = [_entrant(source) for source in policies]
    reference = _entrant(REFERENCE)
    if reference in entrants:
        entrants.remove(reference)
    flown = list(scenarios)
    entrants = [reference, *(_tried(entrant, flown, mask_asked) for entrant in entrants)]
    labels = distinct(entrant.label for entrant in entrants)
    return [replace(each, label=label) for each, label in zip(entrants, labels, strict=True)]


def prepare_even_if_failing(
    source: PolicySource, scenarios: Iterable[Scenario], mask_asked: bool = False
) -> PreparedPolicy:
    """A policy that loads, tried on the first of the scenarios on which it gets under way."""
    entrant = _entrant(source)
    with global_generators_seeded(0), maker_of(entrant.source) as make:
        make(0)
    for scenario in scenarios:
        with suppress(InputError):
            return _tried(entrant, [scenario], mask_asked)
    return replace(entrant, mask_asked=mask_asked)


def _entrant(source: PolicySource) -> PreparedPolicy:
    if names_an_import(source):
        recipe = Recipe.named(source)
        if recipe.modules.has_file():
            return PreparedPolicy(source, recipe, None)
        with maker_of(recipe):  # It is in `__main__` or the like, and so only an object.
            return replace(_entrant_of_object(recipe.follow(), source), label=source)
    if not isinstance(source, str | os.PathLike):
        return _entrant_of_object(source, name_of(source))
    label, policy = os.fspath(source), load_policy(source)
    if source in policy_names():
        weights = SHIPPED_WEIGHTS.with_stem(label)
        content = weights.read_bytes() if weights.exists() else label.encode()
        return PreparedPolicy(label, source, hashlib.sha256(content).hexdigest())
    # The weights themselves travel, as a worker on another machine does not have the file.
    return PreparedPolicy(label, policy, hashlib.sha256(Path(source).read_bytes()).hexdigest())


def _entrant_of_object(given: Any, name: str) -> PreparedPolicy:
    recipe = Recipe.of_object(given, name)
    with global_generators_seeded(0), maker_of(recipe or given) as make:
        return PreparedPolicy(make(0).name, recipe or given, None, stays_here=recipe is None)


def _tried(entrant: PreparedPolicy, scenarios: list[Scenario], mask_asked: bool) -> PreparedPolicy:
    """Fly a few slots of each scenario, and note what a user's policy reads meanwhile."""
    source = entrant.source
    with cautions_caught() as cautions:
        trials = [_trial(scenario, source, mask_asked) for scenario in scenarios]
    entrant = replace(entrant, mask_asked=mask_asked, cautions=tuple(cautions))
    if not (trials and isinstance(source, Recipe)):
        return entrant
    # By now, libraries have read what they read only once.
    with files_read() as files, cautions_caught():
        repeats = _trial(scenarios[0], source, mask_asked) == trials[0]
    source = source.pinned(files)
    return replace(
        entrant, source=source, digest=source.digest(), trial=trials[0] if repeats else None
    )


def _trial(scenario: Scenario, source: PolicySource, mask_asked: bool) -> str:
    snapshots = film(scenario, source, 0, _TRIAL_SLOTS, mask_asked=mask_asked)
    return hashlib.sha256(b"".join(now.positions.tobytes() for now in snapshots)).hexdigest()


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
