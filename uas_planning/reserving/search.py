"""The safest M and η whose reservation fits a width."""

import itertools
from collections.abc import Sequence
from typing import Any

from training.running.prepared import PreparedPolicy
from uas_env import InputError, Scenario
from uas_env.loading import vary
from uas_planning.reserving.progress import Progress
from uas_planning.reserving.reservation import reserve, results_of
from uas_planning.reserving.trials import figures_of

Setting = dict[str, Any]
Choice = list[tuple[int, float]]
"""M and η for each route."""

RIGHT_BIASES = (0.5, 0.3, 0.7, 0.1, 0.9, 0.0, 1.0)
"""In the order in which they are preferred, where all else is equal."""
_NEGLIGIBLE_CONFLICTS = 1.0
"""Per 1,000 flights."""
_FIGURES = ("conflicts", "most_in_service", "delay")


def candidates(scenario: Scenario) -> list[Choice]:
    """In a sky other routes add to the counts, so it takes M = 2S to re-route nobody."""
    size = scenario.zone_size
    capacities = [*range(1, size + 1), *([2 * size] if scenario.routes else [])]
    return [
        [(capacity, bias)] * len(scenario.each_route)
        for capacity, bias in itertools.product(capacities, RIGHT_BIASES)
    ]


def search(
    scenario: Scenario,
    entrant: PreparedPolicy,
    seeds: range,
    share: float,
    max_width: float,
    progress: Progress,
) -> tuple[Scenario, list[Setting]]:
    """The scenario with the safest setting that fits, and all that were tried."""
    choices = candidates(scenario)
    jobs = [(scenario, choice, entrant, seeds, share) for choice in choices]
    settings = progress.spread(_try, jobs)
    if scenario.routes and (mixed := _best_of_each(settings, max_width)) not in choices:
        choices.append(mixed)
        settings += progress.pool.map(_try, [(scenario, mixed, entrant, seeds, share)])
    best = choices[settings.index(safest(settings, max_width))]
    return _with(scenario, best), settings


def _best_of_each(settings: list[Setting], max_width: float) -> Choice:
    """Routes differ in demand and in room. They also affect each other, so this must be flown."""
    choice = []
    for tried in zip(*(each["routes"] for each in settings), strict=True):
        try:
            best = safest(tried, max_width)
        except InputError as error:
            raise InputError(f"route {tried[0]['name']!r}: {error}") from None
        choice.append((best["capacity"], best["right_bias"]))
    return choice


def _with(scenario: Scenario, choice: Choice) -> Scenario:
    tables = [{"capacity": capacity, "right_bias": bias} for capacity, bias in choice]
    if not scenario.routes:
        return vary(scenario, **tables[0])
    routes = [dict(old) | new for old, new in zip(scenario.routes, tables, strict=True)]
    return vary(scenario, routes=routes)


def _try(
    base: Scenario, choice: Choice, entrant: PreparedPolicy, seeds: range, share: float
) -> Setting:
    scenario = _with(base, choice)
    results = [entrant.fly(scenario, seed) for seed in seeds]
    routes: list[Setting] = [
        {
            "capacity": each.route.capacity,
            "right_bias": each.route.right_bias,
            "width_metres": each.width_metres,
            **figures_of(results_of(each.route, results), _FIGURES),
        }
        for each in reserve(scenario, results, share)
    ]
    if not scenario.routes:
        return routes[0]
    capacity, bias = choice[0] if len(set(choice)) == 1 else (None, None)
    return {
        "capacity": capacity,
        "right_bias": bias,
        "width_metres": max(each["width_metres"] for each in routes),
        **figures_of(results, _FIGURES),
        "routes": [
            {"name": route.name, **each}
            for route, each in zip(scenario.routes, routes, strict=True)
        ],
    }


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
            round(each["most_in_service"]["mean"]),
            sum(route["capacity"] for route in each.get("routes", [each])),
            each["width_metres"],
        ),
    )
