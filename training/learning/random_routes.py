"""Drawing one route at random. The keys of `fixed` are not drawn."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from uas_env import Scenario
from uas_env.loading import vary
from uas_env.scenarios import Heading


def draw_route(lots: np.random.Generator, name: str, fixed: Mapping[str, Any]) -> Scenario:
    size = {"side_streams": int(lots.integers(3, 8)), "levels": int(lots.integers(4, 15))}
    size |= {key: fixed[key] for key in ("side_streams", "levels", "look_ahead") if key in fixed}
    empty = vary(Scenario(name=name), **size)
    crossings = [_crossing(lots, empty) for _ in range(lots.choice(3, p=(0.5, 0.35, 0.15)))]
    keys = {
        "arrival_rate": round(float(lots.triangular(0.1, 0.85, 1.0)), 2),
        "capacity": _capacity(lots, empty, bool(crossings)),
        "right_bias": round(float(lots.uniform()), 2),
        "flights": int(lots.integers(200, 601)),
        "no_fly": draw_obstacles(lots, empty),
        "exit": "destination" if lots.random() < 0.12 else "open",
        "crossings": crossings,
    }
    return vary(empty, **keys | dict(fixed))


def _capacity(lots: np.random.Generator, empty: Scenario, crossed: bool) -> Any:
    chances = (0.15, 0.25, 0.35, 0.15, 0.1) if crossed else (0.55, 0.22, 0.13, 0.06, 0.04)
    capacity = min(2 + int(lots.choice(5, p=chances)), empty.zone_size)
    form = lots.random()
    if form < 0.06:
        return np.linspace(capacity, empty.zone_size, empty.levels).round().astype(int).tolist()
    if form < 0.12:
        chain = [[0.7, 0.3, 0.0], [0.2, 0.6, 0.2], [0.0, 0.3, 0.7]]
        by_wind = [capacity + 2, capacity + 1, capacity]
        return {"by_wind": by_wind, "transitions": chain, "period": int(lots.integers(20, 100))}
    return capacity


def draw_obstacles(lots: np.random.Generator, empty: Scenario) -> list[list[int]]:
    """None, one to three blocks near the nominal stream, or a city's worth of small ones."""
    side, levels = empty.side_streams, empty.levels
    closed = np.zeros((levels + 1, 2 * side + 1), bool)
    kind = lots.choice(("open", "sparse", "city"), p=(0.35, 0.4, 0.25))
    if kind == "sparse":
        blocks = [lots.integers(max(side - 3, 0), side + 3) for _ in range(lots.integers(1, 4))]
    else:
        count = round(closed.size * lots.uniform(0.02, 0.12)) if kind == "city" else 0
        blocks = list(lots.integers(0, 2 * side + 1, count))
    for column in blocks:
        row, height, width = lots.integers(1, levels + 1), *lots.integers(1, 3, 2)
        closed[row : row + height, column : column + width] = True
    if lots.random() < 0.5:
        closed = closed[:, ::-1]
    return (np.argwhere(closed)[:, ::-1] + np.array([-side, 1])).tolist()


def _crossing(lots: np.random.Generator, empty: Scenario) -> dict[str, Any]:
    reach, headings = empty.look_ahead, get_args(Heading)
    return {
        "rate": round(float(lots.uniform(0.05, 0.3)), 2),
        "level": int(lots.integers(2, empty.levels + 2)),
        "heading": str(lots.choice(headings[:2] if lots.random() < 0.75 else headings[2:])),
        "offset": int(lots.integers(1, reach + 1) * lots.choice((-1, 1))),
        "stream": int(np.clip(lots.integers(-2, 3), -empty.side_streams, empty.side_streams)),
        "shift": int(lots.integers(-reach, reach + 1)),
    }
