"""The features of `learned-v3`, against a search cell by cell; and the prices of room."""

from functools import cache
from math import inf, sqrt, tanh

import numpy as np
import pytest

import baselines
import training
from baselines.policies.priced_ways import WIDTH, PricedWays
from tests.oracle.grid import DOWN, LEFT, OUT, UP, Grid, sign
from uas_env import Batch, InputError, observation_layout, parallel_env, placed_grids
from uas_env.loading import vary

pytestmark = pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")


class Map(Grid):
    def __init__(self, leg):
        super().__init__(leg, 0)
        (prices,) = baselines.room_prices(vary(leg, costs={"crowding": 1}))
        self._prices, self.to_go = prices, cache(self._to_go)

    def price(self, stream, level):
        side = self.scenario.side_streams
        return self._prices[level - 1, stream + side] if abs(stream) <= side else 0

    def enter(self, x, level, stream, share):
        if not (self.is_open(stream, level) and self.is_open(stream, level + 1)):
            return inf
        paid = 0.02 * abs(stream * self.size - x) + 0.12 * abs(stream)
        paid += share * self.price(stream, level + 1)
        return paid + self.to_go(stream * self.size, level + 1, True, share)

    def _to_go(self, x, level, has_arrived, share):
        stream = self.zone(x, 0)[0]
        if not self.is_open(stream, level):
            return inf
        if level > self.scenario.levels:
            return 0.1 * abs(x) * (self.scenario.exit == "destination")
        sides = [sign(x)] if x else [-1, 1]
        return min(
            self.enter(x, level, stream, share),
            self.enter(x, level, stream - sign(x), share) if has_arrived and x else inf,
            *(0.1 + self.to_go(x + side, level, False, share) for side in sides),
        )

    def ways(self, x, level, share):
        """Each as its action, cells along the row, stream, cost, and whether it enters."""
        outward, size = sign(x) or 1, self.size
        for action, side in ((UP, 0), (OUT, outward), (LEFT, -1), (DOWN, 0)):
            for cells in range(1, size + 1) if side else [0]:
                stream = self.zone(x + side * cells, 0)[0] - outward * (action == DOWN)
                cost = 0.1 * cells + self.enter(x + side * cells, level, stream, share)
                enters = cost < inf
                if cells == size and not enters:
                    edge = stream * size - side * self.reach
                    cost = 0.1 * abs(edge - x) + self.to_go(edge, level, False, share)
                yield action, cells, stream, cost, enters


def plainly(grid, x, y, traffic, mask):
    (stream, level), by_action = grid.zone(x, y), [[], [], [], []]
    for priced, unpriced, own in zip(
        grid.ways(x, level, 0.5), grid.ways(x, level, 0), traffic.T, strict=True
    ):
        (action, cells, target, cost, enters), (committed, expected, room, displaced) = priced, own
        in_all = cost + (5 if cells < 2 else 3) * committed + 0.3 * expected + 0.8 * displaced
        in_all += enters and room <= 0
        of_way = [
            *own,
            2 * sqrt(grid.price(target, level + 1)),
            room <= 0,
            room == 0,
            cells / grid.reach,
        ]
        by_action[action] += [((in_all, cost, unpriced[3]), of_way)] * int(mask[action])
    costs = np.array(
        [
            [min([costs[at] for costs, _ in ways], default=inf) for ways in by_action]
            for at in range(3)
        ]
    )
    cheapest = [
        [of_way for own, of_way in ways if own[0] <= least + 1e-4] or [[0] * 8]
        for ways, least in zip(by_action, costs[0], strict=True)
    ]
    regrets = [2 * tanh(cost - min(row)) for row in costs for cost in row]
    about = [2 * sqrt(grid.price(stream + on * (sign(x) or 1), level + 1)) for on in (-1, 0, 1)]
    rest = [*np.minimum(costs.min(axis=1) / 5, 4), *about, 2 * grid.scenario.arrival_rate]
    return regrets, cheapest, rest


def test_they_are_what_a_search_of_every_cell_finds():
    turning = vary(
        "obstacle", segments=[{"levels": 2, "no_fly": [[-1, 2]], "link_slots": 9}], levels=5
    )
    scenarios = [
        turning,
        "city",
        *training.random_scenarios(4, seed=3),
        *training.random_skies(1, seed=3),
    ]
    features, maps, checked = PricedWays(), cache(Map), set()
    start = observation_layout(blocks=["ways"])["ways_committed"].start

    def compared(observed):
        rows, own = features(observed), observed.own
        for at, (x, y) in enumerate(own.positions.tolist()):
            leg = placed_grids(observed.scenarios[own.airspaces[at]])[own.on_grid[at]].scenario
            if (place := (leg.name, x, y)) not in checked:
                checked.add(place)
                row, mask = rows[at], observed.action_masks[at]
                traffic = observed.observations[at, start:].reshape(4, -1)
                regrets, cheapest, rest = plainly(maps(leg), x, y, traffic, mask)
                assert [*row[:12], *row[42:]] == pytest.approx(regrets + rest, abs=1e-4), place
                found = np.c_[row[12:40].reshape(7, 4).T, [0, row[40], 0, row[41]]]
                for of_way, equals in zip(found, cheapest, strict=True):
                    assert any(
                        of_way == pytest.approx(np.float64(each), abs=1e-4) for each in equals
                    ), place
        return rows

    batch = Batch(
        [vary(each, mask="graph", blocks=["ways"]) for each in scenarios], features=compared
    )
    step, lots = batch.reset(0), np.random.default_rng(0)
    for _ in range(130):
        step = batch.step(
            (step.action_masks * lots.random(step.action_masks.shape) * [3, 2, 3, 2]).argmax(axis=1)
        )
    assert len(checked) > 400
    assert "obstacle, segment 2" in {place[0] for place in checked}


def test_they_are_zero_for_a_uas_that_is_not_on_a_row():
    keys = {
        "levels": 1,
        "flights": 1,
        "exit": "destination",
        "segments": [{"levels": 1, "link_slots": 3}],
    }
    env = parallel_env("corridor", **keys, blocks=["ways"], features=PricedWays())
    (seen, _), decided = env.reset(seed=0), []
    while env.agents:
        decided.append(bool(seen["uas_0"]["observation"][-WIDTH:].any()))
        seen, *_ = env.step({"uas_0": UP})
    assert np.flatnonzero(decided).tolist() == [0, 11 + 3]


def test_without_the_block_they_say_what_they_need():
    with pytest.raises(InputError, match=r"blocks = \['ways'\]"):
        parallel_env("corridor", features=PricedWays())


def test_room_costs_what_the_next_best_way_adds():
    """Stream 0 carries 2 in 11 slots. The rest fly 6 cells sideways, 5 diagonally, 1 out."""
    one_level = {"levels": 1, "side_streams": 1, "arrival_rate": 0.3}
    (prices,) = baselines.room_prices(vary("corridor", **one_level))
    assert prices == pytest.approx(np.array([[0, 0, 0], [0, 0.6 + 0.1 + 0.12, 0]]))
    (prices,) = baselines.room_prices(vary("corridor", **one_level, costs={"offset": 0.2}))
    assert prices[1, 1] == pytest.approx(0.9)


@pytest.mark.parametrize(
    "keys", [{"arrival_rate": 0.15}, {"arrival_rate": 0.0}, {"pilot": "rules"}, {"levels": 300}]
)
def test_room_is_free_where_it_is_ample_or_not_ours_or_the_grid_too_large(keys):
    (prices,) = baselines.room_prices(vary("corridor", **keys))
    assert not prices.any()


def test_a_rush_has_the_prices_of_its_own_demand_and_not_of_the_mean():
    rush = vary("corridor", arrival_rate={"rates": [0.5, 0, 0, 0], "period": 330})
    (varying,), (steady,) = map(baselines.room_prices, (rush, vary(rush, arrival_rate=0.5)))
    assert varying.sum() == pytest.approx(steady.sum()) != 0
