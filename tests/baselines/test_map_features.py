"""The features that `learned-v2` was trained on, against a plain reading of their description."""

import numpy as np
import pytest

import baselines
import training
from baselines.policies.map_features import WIDTH, MapAhead
from uas_env import Batch, placed_grids
from uas_env.loading import vary


def plainly(leg, x, y):
    mirror, side, size = -1 if x < 0 else 1, leg.side_streams, leg.zone_size
    own, ahead = round(abs(x) / size), range(max(round(y / size), 0) + 1, leg.levels + 1)
    if not ahead:
        return [0] * WIDTH

    def is_open(stream, row):
        return abs(stream) <= side and leg.graph.open[row, side + mirror * stream]

    streams = range(own - 3, own + 4)
    closed = [[row for row in ahead if not is_open(stream, row)] for stream in streams]
    features = [(rows[0] - ahead[0] + 1) ** -0.5 if rows else 0 for rows in closed]
    features += [len(rows) / len(ahead) for rows in closed]
    for stream in streams:
        there = is_open(stream, ahead[0])
        features.append(
            min(leg.graph.detour[ahead[0], side + mirror * stream], 4) / 4 if there else 1
        )
    for sign in (1, -1):
        lanes = [[at for at in range(side) if is_open(sign * (at + 1), row)] for row in ahead]
        inner = [min([*each, side, 4]) for each in lanes]
        features += [min(4, *map(len, lanes)) / 4, max(inner) / 4, np.mean(inner) / 4]
    return features


def test_they_are_what_the_map_says_through_changes_of_scenario():
    turning = vary("obstacle", segments=[{"levels": 2, "no_fly": [[-1, 2]], "link_slots": 9}])
    scenarios = [turning, *training.random_scenarios(5, seed=3), *training.random_skies(2, seed=3)]
    later = iter([vary("city", flights=25), vary("corridor", side_streams=1, flights=9)] * 99)
    checked, features = set(), MapAhead()

    def compared(observed):
        rows, own = features(observed), observed.own
        for row, airspace, grid, (x, y) in zip(
            rows, own.airspaces, own.on_grid, own.positions, strict=True
        ):
            leg = placed_grids(observed.scenarios[airspace])[grid].scenario
            if (place := (leg.name, grid, x // 5, y)) not in checked:
                assert row == pytest.approx(plainly(leg, x, y), abs=1e-6)
                checked.add(place)
        return rows

    short = [vary(each, max_slots=170) for each in scenarios]
    batch = Batch(short, next_scenario=lambda _: next(later), features=compared)
    step, policy = batch.reset(0), baselines.load_policy("random")
    for _ in range(300):
        step = batch.step(policy.act_on_step(step))
    assert len(checked) > 500
    assert {"city", "corridor", "obstacle, segment 2"} <= {place[0] for place in checked}
