"""The search for the safest M and η whose reservation fits a width."""

import itertools
from collections.abc import Sequence
from typing import NotRequired, TypedDict

from training.evaluation.intervals import Interval, interval
from training.running.prepared import PreparedPolicy
from uas_env import InputError, Result, Scenario
from uas_env.airspace import airspace_of
from uas_planning.readers.messages import naming
from uas_planning.reserving.request import PlanRequest
from uas_planning.reserving.reservation import reserve
from uas_planning.reserving.trials import StepCounter, values_of
from uas_planning.surveying.each_route import with_route_keys

Choice = list[tuple[int | None, float | None]]
"""M and η for each route."""

RIGHT_BIASES = (0.5, 0.3, 0.7, 0.1, 0.9, 0.0, 1.0)
"""In the order in which they are preferred, where all else is equal."""
_NEGLIGIBLE_CONFLICTS = 1.0
"""Per 1,000 flights."""


class Setting(TypedDict):
    """How a choice fared. `capacity` and `right_bias` are None where the `routes` differ."""

    name: NotRequired[str]
    capacity: int | None
    right_bias: float | None
    width_metres: float
    conflicts: Interval
    most_in_service: Interval
    delay: Interval
    routes: NotRequired[list["Setting"]]


def candidates(scenario: Scenario) -> list[Choice]:
    """In a sky other routes add to the counts, so it takes M = 2S to re-route nobody."""
    airspace, size = airspace_of(scenario), scenario.zone_size
    capacities = [*range(1, size + 1), *[2 * size] * airspace.lists_routes]
    return [[pair] * len(airspace.routes) for pair in itertools.product(capacities, RIGHT_BIASES)]


def search(
    scenario: Scenario, policy: PreparedPolicy, request: PlanRequest, steps: StepCounter
) -> tuple[Scenario, list[Setting]]:
    """The scenario with the safest setting that fits, and all that were tried."""
    assert request.max_width is not None
    choices = candidates(scenario)
    settings = steps.map(_try, [(scenario, choice, policy, request) for choice in choices])
    if (mixed := _best_of_each(settings, request.max_width)) and mixed not in choices:
        choices.append(mixed)
        settings += steps.pool.map(_try, [(scenario, mixed, policy, request)])
    return _with(scenario, choices[settings.index(safest(settings, request.max_width))]), settings


def _best_of_each(settings: list[Setting], max_width: float) -> Choice:
    """Routes differ in demand and in room. They also affect each other, so this must be flown."""
    best = []
    for tried in zip(*(each.get("routes", ()) for each in settings), strict=True):
        with naming(f"route {tried[0]['name']!r}"):
            best.append(safest(tried, max_width))
    return [(each["capacity"], each["right_bias"]) for each in best]


def _with(scenario: Scenario, choice: Choice) -> Scenario:
    return with_route_keys(scenario, [{"capacity": m, "right_bias": bias} for m, bias in choice])


def _try(base: Scenario, choice: Choice, policy: PreparedPolicy, request: PlanRequest) -> Setting:
    scenario = _with(base, choice)
    results = [policy.fly(scenario, seed) for seed in request.seeds]
    reserved = reserve(scenario, results, request.share)
    widths = [max(each.width_metres for each in route) for route in reserved]
    whole = _setting(choice, max(widths), results)
    if airspace_of(scenario).lists_routes:
        whole["routes"] = [
            {"name": name, **_setting([pair], width, [each.routes[name] for each in results])}
            for name, pair, width in zip(results[0].routes, choice, widths, strict=True)
        ]
    return whole


def _setting(choice: Choice, width_metres: float, results: Sequence[Result]) -> Setting:
    capacity, bias = choice[0] if len(set(choice)) == 1 else (None, None)
    return Setting(
        capacity=capacity,
        right_bias=bias,
        width_metres=width_metres,
        conflicts=interval(values_of("conflicts", results)),
        most_in_service=interval(values_of("most_in_service", results)),
        delay=interval(values_of("delay", results)),
    )


def safest(settings: Sequence[Setting], max_width: float) -> Setting:
    """Fewest conflicts; among those that tie on that, the least crowding, then the narrowest."""
    fitting = [each for each in settings if each["width_metres"] <= max_width]
    if not fitting:
        best = min(settings, key=lambda each: each["width_metres"])
        keys = f"capacity = {best['capacity']} and right_bias = {best['right_bias']}"
        raise InputError(
            f"no setting fits {max_width:g} m; the narrowest is {best['width_metres']:g} m, with "
            + (keys if best["capacity"] else "a setting for each route")
        )

    def conflicts(setting: Setting) -> float:
        return setting["conflicts"]["mean"] or 0  # It is None where nobody flew.

    fewest = min(fitting, key=conflicts)
    as_few = max(fewest["conflicts"]["high"] or 0, conflicts(fewest) + _NEGLIGIBLE_CONFLICTS)
    return min(
        (each for each in fitting if conflicts(each) <= as_few),
        key=lambda each: (
            round(each["most_in_service"]["mean"] or 0),
            sum(route["capacity"] or 0 for route in each.get("routes", [each])),
            each["width_metres"],
        ),
    )
