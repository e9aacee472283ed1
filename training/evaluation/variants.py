"""The scenarios of an evaluation, at each point of its sweep."""

import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from training.running.prepared import distinct
from uas_env import InputError, Scenario, load_scenario
from uas_env.airspace import require_flyable
from uas_env.loading import ScenarioSource

MAX_VARIANTS = 10_000


@dataclass(frozen=True)
class Variant:
    """A scenario at one point of the sweep."""

    label: str
    swept: dict[str, Any]
    scenario: Scenario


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
        require_flyable(scenario)
    labels = distinct(
        " ".join([scenario.name, *(f"{key}={value}" for key, value in point.items())])
        for point, scenario in found
    )
    return [Variant(label, *each) for label, each in zip(labels, found, strict=True)]


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value.model_dump(mode="json")
