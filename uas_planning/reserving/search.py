"""The safest M and η whose reservation fits a width."""

import itertools
from typing import Any

from training.evaluation.entrants import Entrant
from training.evaluation.intervals import interval
from training.evaluation.measures import MEASURES
from training.workers import OnProgress, Workers
from uas_env import InputError, Scenario
from uas_env.scenarios.loading import vary
from uas_planning.reserving.reservation import bands_of, reserve, widest_metres

Setting = dict[str, Any]

RIGHT_BIASES = (0.5, 0.3, 0.7, 0.1, 0.9, 0.0, 1.0)
"""In the order in which they are preferred, where all else is equal."""
_NEGLIGIBLE_CONFLICTS = 1.0
"""Per 1,000 flights."""


def try_settings(
    scenario: Scenario,
    entrant: Entrant,
    seeds: range,
    share: float,
    pool: Workers,
    on_progress: OnProgress | None,
) -> list[Setting]:
    capacities = range(1, scenario.zone_size + 1)
    jobs = [
        (vary(scenario, capacity=capacity, right_bias=bias), entrant, seeds, share)
        for capacity, bias in itertools.product(capacities, RIGHT_BIASES)
    ]
    return pool.map(_try, jobs, on_progress)


def _try(scenario: Scenario, entrant: Entrant, seeds: range, share: float) -> Setting:
    results = [entrant.fly(scenario, seed) for seed in seeds]
    figures = {
        name: interval([MEASURES[name].of(result) for result in results])
        for name in ("conflicts", "most_in_service", "delay")
    }
    return {
        "capacity": scenario.capacity,
        "right_bias": scenario.right_bias,
        "width_metres": widest_metres(scenario, bands_of(*reserve(scenario, results, share))),
        **figures,
    }


def safest(settings: list[Setting], max_width: float) -> Setting:
    """Fewest conflicts; among those that tie on that, the least crowding, then the narrowest."""
    fitting = [each for each in settings if each["width_metres"] <= max_width]
    if not fitting:
        best = min(settings, key=lambda each: each["width_metres"])
        raise InputError(
            f"no setting fits {max_width:g} m; the narrowest is {best['width_metres']:g} m, with "
            f"capacity = {best['capacity']} and right_bias = {best['right_bias']}"
        )
    fewest = min((each["conflicts"] for each in fitting), key=lambda figure: figure["mean"])
    as_few = max(fewest["high"] or 0, fewest["mean"] + _NEGLIGIBLE_CONFLICTS)
    return min(
        (each for each in fitting if each["conflicts"]["mean"] <= as_few),
        key=lambda each: (
            round(each["most_in_service"]["mean"]),
            each["capacity"],
            each["width_metres"],
        ),
    )
