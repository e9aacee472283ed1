"""Drawing a sky at random. The keys of `fixed` are not drawn, and hold for every route."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from training.learning.random_routes import draw_obstacles
from uas_env import Scenario
from uas_env.loading import vary

_CHANCE_OF_SO_MANY_ROUTES = {2: 0.45, 3: 0.3, 4: 0.15, 5: 0.1}
_LAYOUTS = {"anyhow": 0.5, "streets": 0.25, "two-way": 0.15, "hub": 0.1}


def draw_sky(lots: np.random.Generator, name: str, fixed: Mapping[str, Any]) -> Scenario:
    count = int(_one_of(lots, _CHANCE_OF_SO_MANY_ROUTES))
    size = {"side_streams": int(lots.integers(3, 7)), "levels": int(lots.integers(6, 11))}
    size |= {key: fixed[key] for key in (*size, "look_ahead", "cell_metres") if key in fixed}
    empty = vary(Scenario(name=name), **size)
    slots = int(lots.integers(600, 1_201))
    places = _places(lots, empty, count)
    routes = [place | _traffic(lots, empty, count, slots) for place in places]
    if lots.random() < 0.15:
        routes[-1]["pilot"] = "unmitigated" if lots.random() < 0.6 else "rules"
    shared = {
        "capacity": min(int(lots.choice((3, 4, 5, 6), p=(0.2, 0.35, 0.3, 0.15))), empty.zone_size),
        "broadcast_loss": round(float(lots.uniform(0.05, 0.4)), 2) if lots.random() < 0.15 else 0,
        "routes": [
            {"name": f"route-{at}"} | {key: route[key] for key in route if key not in fixed}
            for at, route in enumerate(routes, 1)
        ],
    }
    return vary(empty, **shared | dict(fixed))


def _one_of(lots: np.random.Generator, chances: Mapping[Any, float]) -> Any:
    return lots.choice(list(chances), p=list(chances.values()))


def _traffic(lots: np.random.Generator, empty: Scenario, count: int, slots: int) -> dict[str, Any]:
    """Every route deploys for about `slots`, so that none is left to fly alone."""
    rate = round(float(lots.uniform(0.15, 0.3 + 0.6 / count)), 2)
    return {
        "arrival_rate": rate,
        "flights": round(rate * slots),
        "right_bias": 0.5 if lots.random() < 0.5 else round(float(lots.uniform()), 2),
        "no_fly": draw_obstacles(lots, empty) if lots.random() < 0.2 else [],
        "exit": "destination" if lots.random() < 0.12 else "open",
    }


def _places(lots: np.random.Generator, empty: Scenario, count: int) -> list[dict[str, Any]]:
    """Each route's source and bearing. All pass near the map's origin."""
    layout, zone = _one_of(lots, _LAYOUTS), empty.zone_size
    bearings = np.append(0, lots.uniform(0, 360, count - 1))
    cells_before = lots.uniform(0.25, 0.75, count) * empty.levels * zone
    cells_aside = lots.uniform(-zone, zone, count)
    if layout == "streets":
        # On one lattice of cells, UAS of two routes reach the same place in the same slot.
        bearings = np.append(0, lots.permutation([90, 270, 180, lots.choice((0, 90))])[: count - 1])
        cells_before, cells_aside = cells_before.round(), (cells_aside * (count - 1)).round()
    elif layout == "two-way":
        bearings[1] = 180 + (lots.uniform(-15, 15) if lots.random() < 0.5 else 0)
        if lots.random() < 0.5:
            cells_before, cells_aside = cells_before.round(), (cells_aside / zone).round() * zone
    elif layout == "hub":
        bearings = np.cumsum(lots.uniform(15, 60, count))
        cells_before = cells_aside = np.zeros(count)
    bearings = bearings.round(1)
    sin, cos = np.sin(np.radians(bearings)), np.cos(np.radians(bearings))
    east, north = cells_aside * cos - cells_before * sin, -cells_aside * sin - cells_before * cos
    sources = (np.stack([east, north], axis=1) * empty.cell_metres).round(2)
    return [
        {"source": source, "bearing": bearing}
        for source, bearing in zip(sources.tolist(), bearings.tolist(), strict=True)
    ]
