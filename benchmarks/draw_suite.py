"""How the benchmark's suites were drawn: python benchmarks/draw_suite.py NAME FILE

A suite is the data in uas_env/scenarios/suites/NAME.json. Generators and the bound may have
changed since, so this may now draw another, and it replaces no file. Of all policies, it flies
only the rules.
"""

import itertools
import json
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

import numpy as np

from baselines import cost_bound
from training.benchmarking.stored import SeedMeasures
from training.learning.random_scenarios import Purpose, scenario_stream
from training.running.jobs import EpisodeRecord
from uas_env import Scenario, fly_rules
from uas_env.airspace import airspace_of
from uas_env.airspace.overload import narrowest_place, overcrossed, overloads
from uas_env.files import refuse_overwrite, write_text
from uas_env.loading import vary
from uas_env.scenarios.tables import Schedule, Wind

SEEDS = 5
DEPLOYING_SLOTS = 600
FIRST_STREAM_AND_SEED = {
    "suite-1": (7_100_001, 7_200_000),
    "validation-1": (7_300_001, 7_400_000),
    "suite-2": (7_500_001, 7_600_000),
    "validation-2": (7_700_001, 7_800_000),
}
"""Far from each other, and from the seeds that a user would give to `random_scenarios`."""


def is_sound(route: Scenario) -> bool:
    return not any(overloads(route)) and not isinstance(route.capacity, Wind)


def open_grid(route: Scenario) -> Scenario | None:
    return route if is_sound(route) and not route.no_fly and not route.crossings else None


def city(route: Scenario) -> Scenario | None:
    return route if is_sound(route) and len(route.no_fly) >= 8 and not route.crossings else None


def crossing(route: Scenario) -> Scenario | None:
    return route if is_sound(route) and route.crossings else None


def sky(drawn: Scenario) -> Scenario | None:
    sound = all(is_sound(route) and route.pilot == "agents" for route in drawn.each_route)
    sound = sound and not drawn.broadcast_loss and not any(overcrossed(airspace_of(drawn)))
    return drawn if sound else None


def fleet(drawn: Scenario) -> Scenario | None:
    return sky(drawn) and vary(drawn, **{f"routes.{len(drawn.routes) - 1}.pilot": "unmitigated"})


def lost_broadcasts(drawn: Scenario) -> Scenario | None:
    return sky(drawn) and vary(drawn, broadcast_loss=0.4)


def wind(route: Scenario) -> Scenario | None:
    if not (is_sound(route) and isinstance(route.capacity, int) and route.capacity >= 3):
        return None
    chain = {"transitions": [[0.6, 0.4], [0.4, 0.6]], "period": 30}
    return vary(route, capacity={"by_wind": [route.capacity, route.capacity // 2], **chain})


def surge(route: Scenario) -> Scenario | None:
    demand = {"rates": [0.2, 1.0, 0.2], "period": 100}
    return vary(route, arrival_rate=demand) if is_sound(route) else None


def overload(route: Scenario) -> Scenario | None:
    too_narrow = route.peak_rate > 1.1 * narrowest_place(route).carried
    return route if too_narrow and not isinstance(route.capacity, Wind) else None


def strangers(pilots: list[str], drawn: Scenario) -> Scenario | None:
    """The first route is the policy's, and the others take the `pilots` in turn."""
    others = zip(range(1, len(drawn.routes)), itertools.cycle(pilots))
    keys = {f"routes.{at}.pilot": pilot for at, pilot in others}
    return sky(drawn) and vary(drawn, **keys) if len(keys) >= len(pilots) else None


def routes(stream: int, **fixed: Any) -> Iterator[Scenario]:
    return scenario_stream(Purpose.TEST, stream, fixed)


def skies(stream: int, **fixed: Any) -> Iterator[Scenario]:
    return scenario_stream(Purpose.TEST, stream, fixed, skies=1)


def long_routes(stream: int) -> Iterator[Scenario]:
    rng = np.random.default_rng(stream)
    while True:
        yield next(routes(int(rng.integers(2**32)), levels=int(rng.integers(30, 41))))


def busy_skies(stream: int) -> Iterator[Scenario]:
    """Sound skies, each turned and moved by up to a route's length, until there are 8 to 16."""
    rng, parts = np.random.default_rng(stream), filter(sky, skies(stream))
    for count in itertools.cycle((8, 16, 10, 14, 12)):
        whole, tables = next(parts), []
        reach = whole.levels * whole.zone_size * whole.cell_metres
        while len(tables) < count:
            part, turn, shift = next(parts), rng.uniform(0, 360), rng.uniform(-reach, reach, 2)
            sin, cos = np.sin(np.radians(turn)), np.cos(np.radians(turn))
            for route in part.to_dict()["routes"]:
                source = np.array([[cos, sin], [-sin, cos]]) @ route["source"] + shift
                place = {"source": source.round(2).tolist(), "name": f"route-{len(tables) + 1}"}
                size = {"levels": part.levels, "side_streams": part.side_streams}
                tables.append(
                    route | place | size | {"bearing": round(route["bearing"] + turn, 1) % 360}
                )
        yield vary(whole, routes=tables[:count])


class Kind(NamedTuple):
    name: str
    track: str
    size: int
    drawn: Callable[[int], Iterator[Scenario]]
    shaped: Callable[[Scenario], Scenario | None]


def with_errors(metres: float, loss: float) -> Callable[[Scenario], Scenario | None]:
    keys = {"separation_metres": 2.5, "position_error_metres": metres, "broadcast_loss": loss}
    return lambda drawn: sky(drawn) and vary(drawn, **keys)


ONE_CELL = {"separation_metres": 5}
KINDS = {
    1: (
        Kind("open", "open grids", 20, routes, open_grid),
        Kind("city", "cities", 20, routes, city),
        Kind("crossing", "crossings", 20, routes, crossing),
        Kind("sky", "skies", 20, skies, sky),
        Kind("fleet", "failures", 4, skies, fleet),
        Kind("lost", "failures", 4, skies, lost_broadcasts),
        Kind("wind", "failures", 4, routes, wind),
        Kind("surge", "failures", 4, routes, surge),
        Kind("overload", "failures", 4, routes, overload),
    ),
    2: (
        Kind("sky", "margins", 5, partial(skies, **ONE_CELL), sky),
        Kind("crossing", "margins", 5, partial(routes, **ONE_CELL), crossing),
        Kind("city", "margins", 5, partial(routes, **ONE_CELL), city),
        Kind("small-error", "errors", 5, skies, with_errors(0.5, 0.4)),
        Kind("medium-error", "errors", 5, skies, with_errors(1, 0.2)),
        Kind("large-error", "errors", 5, skies, with_errors(1.5, 0.1)),
        Kind("ruled", "strangers", 5, partial(skies, **ONE_CELL), partial(strangers, ["rules"])),
        Kind(
            "fleet", "strangers", 5, partial(skies, **ONE_CELL), partial(strangers, ["unmitigated"])
        ),
        Kind(
            "mixed",
            "strangers",
            5,
            partial(skies, **ONE_CELL),
            partial(strangers, ["rules", "unmitigated"]),
        ),
        Kind("busy", "beyond training", 8, busy_skies, sky),
        Kind(
            "long",
            "beyond training",
            7,
            long_routes,
            lambda route: route if is_sound(route) else None,
        ),
    ),
}


def sized(scenario: Scenario) -> Scenario:
    """Every route deploys for about as long, so that all take about as long to fly."""

    def flights(route: Scenario) -> int:
        demand = route.arrival_rate
        return round(
            DEPLOYING_SLOTS * (fmean(demand.rates) if isinstance(demand, Schedule) else demand)
        )

    if not scenario.routes:
        return vary(scenario, flights=flights(scenario))
    routes = enumerate(scenario.each_route)
    return vary(scenario, **{f"routes.{at}.flights": flights(route) for at, route in routes})


def are_close(rules: list[float], bound: float) -> bool:
    """Then a score would be mostly noise, or would magnify a saving that is worth nothing."""
    error = stdev(rules) / len(rules) ** 0.5
    return fmean(rules) - bound < max(0.2, 0.1 * fmean(rules), 4 * error)


def tasks_of(kind: Kind, stream: int, seeds: Iterator[int]) -> Iterator[dict[str, Any]]:
    kept, close, steady = 0, 0, []
    for shaped in filter(None, map(kind.shaped, kind.drawn(stream))):
        scenario = vary(sized(shaped), name=f"{kind.name}-{kept + 1:02}", **{"costs.crowding": 1})
        results = [fly_rules(scenario, seed) for seed in itertools.islice(seeds, SEEDS)]
        rules, bound = (
            SeedMeasures.of(list(map(EpisodeRecord.of, results))).cost,
            cost_bound(scenario).cost,
        )
        if are_close(rules, bound):
            close += 1
            continue
        steady += [each.steady * each.measured_slots / each.slots for each in results]
        yield {
            "track": kind.track,
            "seeds": [each.seed for each in results],
            "rules": rules,
            "bound": round(bound, 5),
            "scenario": scenario.to_dict(),
        }
        if (kept := kept + 1) == kind.size:
            break
    print(f"{kind.name}: {close} left out as close; steady in {fmean(steady):.0%} of slots")


def main(name: str, file: Path) -> None:
    refuse_overwrite([file])
    first_stream, first_seed = FIRST_STREAM_AND_SEED[name]
    seeds, version = itertools.count(first_seed), int(name.partition("-")[2])
    lines = ",\n".join(
        json.dumps(task, separators=(",", ":"))
        for stream, kind in enumerate(KINDS[version], first_stream)
        for task in tasks_of(kind, stream, seeds)
    )
    write_text(file, f'{{"version":{version},"tasks":[\n{lines}\n]}}\n')


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
