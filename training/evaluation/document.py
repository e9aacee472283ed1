"""The shape of `evaluation.json`, as in docs/reference/evaluation.md, and how to read it."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any, TypedDict

from baselines.theory.bounds.cost import BoundDocument
from training.evaluation.intervals import Difference, Interval, interval, paired
from uas_env.measures import width

ListedBand = list[int] | None


class MeasureSummary(Interval):
    """One measure over the seeds, with its `difference` from the rules'."""

    difference: Difference
    by_seed: list[float | None]


class CurvePoint(MeasureSummary):
    """The conflicts per 1,000 flights that the same paths have at a separation of `metres`."""

    metres: float


class EvaluatedPolicy(TypedDict, total=False):
    """A policy on a scenario, or on the route `name`. A sky has `routes`, and no levels."""

    policy: str
    sha256: str | None
    mask: str
    name: str
    pilot: str
    steady: bool
    measures: dict[str, MeasureSummary]
    safety_curve: list[CurvePoint]
    routes: list["EvaluatedPolicy"]
    spread: list[ListedBand]
    spread_widths: list[MeasureSummary]
    band: ListedBand
    flight_time_shares: list[float]
    in_service: list[list[float]]


class EstimateSummary(TypedDict, total=False):
    method: str
    spread: list[ListedBand]
    band: ListedBand
    approximations: list[str]


class EvaluatedScenario(BoundDocument, total=False):
    """A scenario or a route, with the rules first. A sky has `routes`, and no levels."""

    name: str
    swept: dict[str, Any]
    scenario: dict[str, Any]
    verdict: list[str]
    notes: list[str]
    estimate: EstimateSummary
    least_streams: list[int]
    routes: list["EvaluatedScenario"]
    pilot: str
    policies: list[EvaluatedPolicy]


def measure_summary(values: list[float], reference: list[float]) -> MeasureSummary:
    by_seed = [value if value == value else None for value in values]
    return {**interval(values), "difference": paired(values, reference), "by_seed": by_seed}


def measure_of(policy: EvaluatedPolicy, name: str) -> MeasureSummary:
    """Without any figure, if the evaluation was stored before there was such a measure."""
    lacking = [float("nan")]
    return policy["measures"].get(name) or {**measure_summary(lacking, lacking), "by_seed": []}


def routes_of(part: EvaluatedScenario) -> Iterator[EvaluatedScenario]:
    """Each route of a sky, with its `pilot` and its `policies`."""
    for index, route in enumerate(part.get("routes", ())):
        own: list[EvaluatedPolicy] = [
            {**each["routes"][index], "policy": each["policy"]} for each in part["policies"]
        ]
        yield {**route, "pilot": own[0]["pilot"], "policies": own}


def estimated_spread(part: EvaluatedScenario) -> float:
    """The estimate's `band_width`, which for a sky is a mean over the same routes as a policy's."""
    routes = list(routes_of(part))
    measured = [each for each in routes if each["pilot"] == "agents"] or routes or [part]
    return fmean(width(each["estimate"]["band"]) for each in measured)
