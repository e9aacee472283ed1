"""The random scenarios on which a generalist is trained, validated and tested."""

from collections.abc import Iterator, Mapping
from enum import IntEnum
from itertools import islice
from typing import Any

import numpy as np

from training.learning.random_routes import draw_route
from training.learning.random_sky import draw_sky
from uas_env import InputError, Scenario
from uas_env.airspace import airspace_of, overcrossed, overloads
from uas_env.seeds import checked_seed

_DRAWS_TRIED = 500
_OVERLOADED_KEPT = 0.25


class Purpose(IntEnum):
    """Each has a random stream of its own, so a test scenario is never one that was trained on."""

    TRAINING = 0
    VALIDATION = 1
    TEST = 2


def random_scenarios(count: int, seed: int = 0) -> list[Scenario]:
    """Single routes like those that a generalist trains on, from a stream that training never uses.

    Args:
        count: how many. A longer list begins with the shorter one.
        seed: another seed gives other routes.
    """
    return list(islice(scenario_stream(Purpose.TEST, checked_seed(seed), {}), count))


def random_skies(count: int, seed: int = 0) -> list[Scenario]:
    """Skies like those that a generalist trains on, from a stream that training never uses.

    Args:
        count: how many. A longer list begins with the shorter one.
        seed: another seed gives other skies.
    """
    return list(islice(scenario_stream(Purpose.TEST, checked_seed(seed), {}, skies=1), count))


def scenario_stream(
    purpose: Purpose, seed: int, fixed: Mapping[str, Any], skies: float = 0
) -> Iterator[Scenario]:
    """An endless run of valid scenarios, of which the share `skies` are skies, evenly spaced."""
    route_lots, sky_lots = (
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
        for key in ((purpose,), (purpose, 0, 0))
    )
    drawn = failures = 0
    while True:
        is_sky = int((drawn + 1) * skies) > int(drawn * skies)
        lots, draw = (sky_lots, draw_sky) if is_sky else (route_lots, draw_route)
        try:
            scenario = draw(lots, f"random-{'sky-' * is_sky}{drawn}", fixed)
        except InputError:  # Mostly a blocked source; but if it never ends, `fixed` is at fault.
            failures += 1
            if failures == _DRAWS_TRIED:
                raise
            continue
        # Real downtown routes are overloaded, so some are kept.
        if not _is_overloaded(scenario) or lots.random() < _OVERLOADED_KEPT:
            drawn, failures = drawn + 1, 0
            yield scenario


def _is_overloaded(scenario: Scenario) -> bool:
    narrow = any(any(overloads(route)) for route in scenario.each_route)
    return narrow or any(overcrossed(airspace_of(scenario)))
