"""The random scenarios on which a generalist is trained, validated and tested.

The benchmark's frozen suite was drawn here, so no draw may be added, dropped or reordered.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from itertools import islice
from typing import Any, get_args

import numpy as np

from uas_env import InputError, Scenario
from uas_env.airspace import Airspace, airspace_of, overcrossed, overloads
from uas_env.loading import vary
from uas_env.scenarios import Heading
from uas_env.seeds import checked_seed

Keys = Mapping[str, Any]
"""Those of a scenario or of one of its tables, as a file would give them."""

_DRAWS_TRIED = 500
_OVERLOADED_KEPT = 0.25
_CHANCE_OF_SO_MANY_ROUTES = {2: 0.45, 3: 0.3, 4: 0.15, 5: 0.1}
_SKY_DRAWS = 4
_LAYOUTS = {"anyhow": 0.5, "streets": 0.25, "two-way": 0.15, "hub": 0.1}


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
    purpose: Purpose, seed: int, fixed: Keys, skies: float = 0, margins: float = 0
) -> Iterator[Scenario]:
    """An endless run of valid scenarios, of which the share `skies` are skies, evenly spaced.

    The share `margins` of them then get a separation, which changes no other draw.
    """
    of_routes, of_skies, of_margins = (
        _Generator(np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key)), fixed)
        for key in ((purpose,), (purpose, 0, 0), (purpose, 0, 1))
    )
    drawn = failures = 0
    while True:
        is_sky = int((drawn + 1) * skies) > int(drawn * skies)
        generator, draw = (of_skies, of_skies.sky) if is_sky else (of_routes, of_routes.route)
        try:
            scenario = draw(f"random-{'sky-' * is_sky}{drawn}")
        except InputError:  # Mostly a blocked source; but if it never ends, `fixed` is at fault.
            failures += 1
            if failures == _DRAWS_TRIED:
                raise
            continue
        # Real downtown routes are overloaded, so some are kept.
        if not _is_overloaded(airspace_of(scenario)) or generator.chance(_OVERLOADED_KEPT):
            drawn, failures = drawn + 1, 0
            # Skies are where a margin is hardest to keep.
            has_margin = of_margins.chance(1 - (1 - margins) ** (_SKY_DRAWS if is_sky else 1))
            yield of_margins.with_margin(scenario) if has_margin else scenario


def _is_overloaded(airspace: Airspace) -> bool:
    narrow = any(any(overloads(route.scenario)) for route in airspace.routes)
    return narrow or any(overcrossed(airspace))


@dataclass(frozen=True)
class _Generator:
    """The keys of `fixed` replace what is drawn, on every route."""

    rng: np.random.Generator
    fixed: Keys

    def route(self, name: str) -> Scenario:
        empty = self._empty(name, side_streams=self._whole(3, 7), levels=self._whole(4, 14))
        crossings = [self._crossing(empty) for _ in range(self._one_of({0: 0.5, 1: 0.35, 2: 0.15}))]
        keys = {
            "arrival_rate": round(float(self.rng.triangular(0.1, 0.85, 1.0)), 2),
            "capacity": self._capacity(empty, bool(crossings)),
            "right_bias": self._share(0, 1),
            "flights": self._whole(200, 600),
            "no_fly": self._obstacles(empty),
            "exit": self._exit(),
            "crossings": crossings,
        }
        return vary(empty, **keys | dict(self.fixed))

    def sky(self, name: str) -> Scenario:
        count = self._one_of(_CHANCE_OF_SO_MANY_ROUTES)
        empty = self._empty(name, side_streams=self._whole(3, 6), levels=self._whole(6, 10))
        slots = self._whole(600, 1_200)
        routes = [{**at, **self._traffic(empty, count, slots)} for at in self._places(empty, count)]
        if self.chance(0.15):
            routes[-1]["pilot"] = "unmitigated" if self.chance(0.6) else "rules"
        keys = {
            "capacity": min(self._one_of({3: 0.2, 4: 0.35, 5: 0.3, 6: 0.15}), empty.zone_size),
            "broadcast_loss": self._share(0.05, 0.4) if self.chance(0.15) else 0,
            "routes": [
                {"name": f"route-{at}"} | {key: own[key] for key in own if key not in self.fixed}
                for at, own in enumerate(routes, 1)
            ],
        }
        return vary(empty, **keys | dict(self.fixed))

    def with_margin(self, scenario: Scenario) -> Scenario:
        """One cell, perhaps among strangers; half a cell, with errors; or any other separation."""
        kind, others = (
            self._one_of({"cell": 0.55, "errors": 0.3, "any": 0.15}),
            range(1, len(scenario.routes)),
        )
        cells = {"cell": 1, "errors": 0.5, "any": self._share(0.2, 1.5)}[kind]
        error = {"cell": 0, "errors": self._share(0, 0.3), "any": self._share(0, 0.2)}[kind]
        keys: dict[str, Any] = {
            "separation_metres": cells * scenario.cell_metres,
            "position_error_metres": error * scenario.cell_metres,
        }
        if others and kind == "cell" and "pilot" not in self.fixed and self.chance(0.35):
            keys |= {
                f"routes.{at}.pilot": self._one_of({"rules": 0.5, "unmitigated": 0.5})
                for at in others
            }
        elif others and kind != "cell" and self.chance(0.7):
            keys["broadcast_loss"] = self._share(0, 0.4)
        return vary(scenario, **{key: keys[key] for key in keys if key not in self.fixed})

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def _whole(self, least: int, most: int) -> int:
        return int(self.rng.integers(least, most + 1))

    def _share(self, least: float, most: float) -> float:
        return round(float(self.rng.uniform(least, most)), 2)

    def _one_of(self, chances: Mapping[Any, float]) -> Any:
        return self.rng.choice(list(chances), p=list(chances.values())).item()

    def _empty(self, name: str, **size: int) -> Scenario:
        """It has the keys on which the other draws depend."""
        fixed = {k: self.fixed[k] for k in (*size, "look_ahead", "cell_metres") if k in self.fixed}
        return vary(Scenario(name=name), **size | fixed)

    def _exit(self) -> str:
        return "destination" if self.chance(0.12) else "open"

    def _capacity(self, empty: Scenario, crossed: bool) -> int | list[int] | Keys:
        chances = (0.15, 0.25, 0.35, 0.15, 0.1) if crossed else (0.55, 0.22, 0.13, 0.06, 0.04)
        capacity: int = min(self._one_of(dict(enumerate(chances, 2))), empty.zone_size)
        form = self.rng.random()
        if form < 0.06:
            return [round(each) for each in np.linspace(capacity, empty.zone_size, empty.levels)]
        if form < 0.12:
            chain = [[0.7, 0.3, 0.0], [0.2, 0.6, 0.2], [0.0, 0.3, 0.7]]
            by_wind = [capacity + 2, capacity + 1, capacity]
            return {"by_wind": by_wind, "transitions": chain, "period": self._whole(20, 99)}
        return capacity

    def _obstacles(self, empty: Scenario) -> list[list[int]]:
        """None, one to three blocks near the nominal stream, or a city's worth of small ones."""
        side, closed = empty.side_streams, np.zeros_like(empty.graph.no_fly)
        kind = self._one_of({"open": 0.35, "sparse": 0.4, "city": 0.25})
        if kind == "sparse":
            blocks = [self._whole(max(side - 3, 0), side + 2) for _ in range(self._whole(1, 3))]
        else:
            count = round(closed.size * self.rng.uniform(0.02, 0.12)) if kind == "city" else 0
            blocks = self.rng.integers(0, 2 * side + 1, count).tolist()
        for column in blocks:
            row, height, width = self._whole(1, empty.levels), *self.rng.integers(1, 3, 2)
            closed[row : row + height, column : column + width] = True
        if self.chance(0.5):
            closed = closed[:, ::-1]
        return (np.argwhere(closed)[:, ::-1] + np.array([-side, 1])).tolist()

    def _crossing(self, empty: Scenario) -> Keys:
        reach, side, headings = empty.look_ahead, empty.side_streams, get_args(Heading)
        return {
            "rate": self._share(0.05, 0.3),
            "level": self._whole(2, empty.levels + 1),
            "heading": str(self.rng.choice(headings[:2] if self.chance(0.75) else headings[2:])),
            "offset": self._whole(1, reach) * int(self.rng.choice((-1, 1))),
            "stream": int(np.clip(self._whole(-2, 2), -side, side)),
            "shift": self._whole(-reach, reach),
        }

    def _traffic(self, empty: Scenario, routes: int, slots: int) -> Keys:
        """Every route of a sky deploys for about `slots`, so that none is left to fly alone."""
        rate = self._share(0.15, 0.3 + 0.6 / routes)
        return {
            "arrival_rate": rate,
            "flights": round(rate * slots),
            "right_bias": 0.5 if self.chance(0.5) else self._share(0, 1),
            "no_fly": self._obstacles(empty) if self.chance(0.2) else [],
            "exit": self._exit(),
        }

    def _places(self, empty: Scenario, count: int) -> list[Keys]:
        """Each route's source and bearing. All pass near the map's origin."""
        rng, layout, zone = self.rng, self._one_of(_LAYOUTS), empty.zone_size
        bearings = np.append(0, rng.uniform(0, 360, count - 1))
        cells_before = rng.uniform(0.25, 0.75, count) * empty.levels * zone
        cells_aside = rng.uniform(-zone, zone, count)
        if layout == "streets":
            # On one lattice of cells, UAS of two routes reach the same place in the same slot.
            bearings = np.append(
                0, rng.permutation([90, 270, 180, rng.choice((0, 90))])[: count - 1]
            )
            cells_before, cells_aside = cells_before.round(), (cells_aside * (count - 1)).round()
        elif layout == "two-way":
            bearings[1] = 180 + (rng.uniform(-15, 15) if self.chance(0.5) else 0)
            if self.chance(0.5):
                cells_before, cells_aside = (
                    cells_before.round(),
                    (cells_aside / zone).round() * zone,
                )
        elif layout == "hub":
            bearings = np.cumsum(rng.uniform(15, 60, count))
            cells_before = cells_aside = np.zeros(count)
        bearings = bearings.round(1)
        sin, cos = np.sin(np.radians(bearings)), np.cos(np.radians(bearings))
        east, north = (
            cells_aside * cos - cells_before * sin,
            -cells_aside * sin - cells_before * cos,
        )
        sources = (np.stack([east, north], axis=1) * empty.cell_metres).round(2)
        return [
            {"source": source, "bearing": bearing}
            for source, bearing in zip(sources.tolist(), bearings.tolist(), strict=True)
        ]
