"""The lower bound on cost: cases solved by hand, and policies that try to get below it."""

import itertools
import math
from statistics import fmean, stdev

import numpy as np
import pytest

import baselines
import training
from baselines import cost_bound
from baselines.theory.bounds.room import least_count
from uas_env import Scenario, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")

PRICED = {"crowding": 1}
# S = 3, and a zone takes one UAS in three slots. A way round the zone ahead of the source costs
# two lateral transitions, one diagonal and an offset of 1: 0.2 + 0.02 + 0.12.
TINY = {"look_ahead": 1, "capacity": 1, "levels": 1, "side_streams": 1, "arrival_rate": 1.0}
ROUND = 0.34
# One stream, in which the only cost is 1 for each entry past M.
LANE = TINY | {"side_streams": 0, "costs": PRICED, "flights": 300}


def bound_of(*keys, **more):
    return cost_bound(Scenario(**dict(itertools.chain(*(each.items() for each in (*keys, more))))))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, 2 / 3 * ROUND),
        ({"costs": {"crowding": 0.1}}, 2 / 3 * 0.1),
        ({"costs": PRICED, "side_streams": 0}, 2 / 3),
        ({"costs": PRICED, "no_fly": [[1, 2]]}, (ROUND + 1) / 3),
        ({"exit": "destination"}, 2 / 3 * (ROUND + 0.3)),
        ({"costs": {"diagonal": 0.5}}, 2 / 3 * (0.3 + 0.12)),
        ({"capacity": 3}, 0),
        ({"capacity": 3, "no_fly": [[0, 2]]}, ROUND),
        # On the second level, staying out costs 0.12 and descending three diagonals.
        ({"levels": 2}, 2 / 3 * (ROUND + 0.12)),
        ({"levels": 2, "capacity": [1, 3]}, 2 / 3 * (ROUND + 0.06)),
        ({"levels": 2, "capacity": [3, 1]}, 2 / 3 * ROUND),
        ({"capacity": {"by_wind": [1, 2], "transitions": [[0, 1], [1, 0]]}}, ROUND / 3),
        ({"segments": [{"levels": 1}]}, 2 / 3 * (ROUND + 0.3) + 2 / 3 * ROUND),
    ],
)
def test_the_long_run_of_small_grids_is_as_worked_out_by_hand(keys, expected):
    assert bound_of(TINY, keys).long_run == pytest.approx(expected)


def test_the_corridor_fills_its_inner_streams_first():
    # Of 8.8 UAS in S slots, 2 keep to stream 0, 4 go to streams ±1, and 2.8 to streams ±2.
    first, second = 0.6 + 0.1 + 10 * 0.12, 1.7 + 0.1 + 10 * 0.24
    assert cost_bound("corridor").long_run == pytest.approx((4 * first + 2.8 * second) / 8.8)


def test_a_short_episode_has_room_after_its_last_deployment():
    # Entries fall in 300 slots and 1 of leeway, which make at most (301 + 2) / 3 windows.
    assert bound_of(LANE).cost == pytest.approx(1 - 101 / 300)
    assert bound_of(LANE, flights=1).cost == 0
    assert bound_of(LANE, flights=10**8).cost == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"levels": 2, "capacity": [3, 1]}, 1 - 102 / 300),  # A level before it adds S slots.
        ({"segments": [{"levels": 1}]}, 2 - (101 + 102) / 300),  # So does this segment.
        ({"side_streams": 1, "no_fly": [[0, 2], [1, 2]]}, ROUND + 1 - 304 / 900),  # A stream, L.
    ],
)
def test_room_lasts_longer_where_the_last_flight_can_be_later(keys, expected):
    assert bound_of(LANE, keys).cost == pytest.approx(expected)


def test_random_demand_costs_something_even_if_its_mean_fits():
    # Two requests in two slots cannot both enter: 0.2² are lost for every 0.4 that are made.
    assert bound_of(LANE, arrival_rate=0.2).long_run == pytest.approx(0.1)
    assert bound_of(LANE, arrival_rate={"slots": list(range(0, 1500, 5))}).cost == 0


def test_exogenous_traffic_takes_room():
    full = [{"rate": 1.0, "level": 2}]  # Three UAS are in the zone at all times.
    assert bound_of(LANE, capacity=4, crossings=full).long_run == pytest.approx(2 / 3)
    assert bound_of(LANE, capacity=3, crossings=full).long_run == pytest.approx(1)


@pytest.mark.parametrize("size", [3, 5])
def test_the_least_exogenous_count_is_that_of_every_pattern_of_traffic(size):
    expected = np.zeros(size + 1)
    for cells in itertools.product((0, 1), repeat=2 * size - 1):
        least = min(sum(cells[first : first + size]) for first in range(size))
        expected[least] += math.prod(0.3 if cell else 0.7 for cell in cells)
    assert least_count(0.3, size) == pytest.approx(expected)


@pytest.mark.parametrize(
    "demand",
    [
        {"rates": [1, 0, 0, 0], "period": 150},
        {"slots": [0] * 150 + [600] * 150},
    ],
)
def test_a_lull_lends_no_room_to_a_rush(demand):
    # Two rushes of 150 slots, each with (151 + 2) / 3 windows. The mean rate would cost far less.
    assert bound_of(LANE, arrival_rate=demand).cost == pytest.approx(1 - 102 / 300)


def test_a_sky_weighs_the_routes_of_agents_by_their_flights():
    routes = [
        {"name": "busy"},
        {"name": "free", "source": [500, 0], "capacity": 3, "flights": 100},
        {"name": "piloted", "source": [1000, 0], "pilot": "rules"},
    ]
    sky = bound_of(LANE, routes=routes)
    assert sky.cost == pytest.approx(199 / 400)
    assert [each.cost for each in sky.routes.values()] == pytest.approx([199 / 300, 0, 199 / 300])


def test_an_episode_that_is_cut_short_is_bound_by_its_detours_alone():
    bound = bound_of(TINY, no_fly=[[0, 2]], max_slots=50)
    assert bound.cost == pytest.approx(0.2)
    assert "max_slots" in bound.notes[0]


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"side_streams": 0}, "set costs.crowding"),
        ({"arrival_rate": 0}, "nobody is deployed"),
        ({"levels": 1000, "side_streams": 50}, "too large"),
        ({"levels": 200, "side_streams": 5, "segments": [{"levels": 200}] * 20}, "too large"),
        (
            {"routes": [{"name": str(at), "flights": 1 + at} for at in range(500)]},
            "too large",
        ),
    ],
)
def test_a_missing_bound_says_why(keys, reason):
    bound = bound_of(TINY, keys)
    assert bound.cost is None
    assert reason in bound.notes[0]


class Exploiter(baselines.Controller):
    """Takes every place within M that it can, at the source or by waiting along the row."""

    required_mask = "graph"

    def start(self, scenario, seed):
        self.reach, self.entered = scenario.look_ahead, [-math.inf] * scenario.capacities[0][0]
        self.deployed = {}

    def decide(self, step, snapshot):
        actions = []
        for flight, mask in zip(step.flights.tolist(), step.action_masks, strict=True):
            waited = snapshot.slot - self.deployed.setdefault(flight, snapshot.slot)
            free = snapshot.slot - self.entered[0] > 2 * self.reach
            if free and waited <= self.reach:
                self.entered = [*self.entered[1:], snapshot.slot]
            enters = free or waited > self.reach
            outward = 3 if mask[3] and flight % 2 else 1
            actions.append(0 if enters or not mask[outward] else outward)
        return actions


def assert_not_below(scenario, policy, seeds):
    """Returns the mean cost. The bound is on an expectation, so allow for the seeds' error."""
    results = [training.run(scenario, policy, seed) for seed in range(seeds)]
    flights = fmean(each.flights for each in results)
    costs = [each.cost * each.flights / flights if each.flights else 0 for each in results]
    if scenario.costs.crowding or not any(each.crowded_entries for each in results):
        error = stdev(costs) / math.sqrt(seeds)
        assert fmean(costs) + 4 * error + 1e-9 >= cost_bound(scenario).cost, (policy, scenario)
    return fmean(costs)


@pytest.mark.parametrize(("rate", "flights"), [(1.0, 4), (1.0, 30), (1.0, 200), (0.8, 200)])
def test_a_policy_that_fills_the_source_zone_comes_close_but_not_below(rate, flights):
    # Only flights that miss the zone ahead pay, so there is next to no slack to hide a fault in.
    costs = {"lateral": 0, "diagonal": 0, "conflict": 0, "offset": 1, "crowding": 1}
    keys = {"look_ahead": 2, "arrival_rate": rate, "flights": flights, "costs": costs}
    scenario = Scenario(**TINY | keys | {"capacity": 3})
    assert assert_not_below(scenario, Exploiter(), 6) <= cost_bound(scenario).cost + 0.1


def random_route(rng):
    levels, side_streams, rate = rng.integers(1, 5), rng.integers(0, 4), rng.uniform(0.3, 1)
    wind = {"by_wind": [2, 1], "transitions": [[0.9, 0.1], [0.5, 0.5]], "period": 5}
    demands = [
        rate,
        1.0,
        {"rates": [1, rate / 3], "period": int(rng.integers(5, 60)), "repeat": rng.random() < 0.5},
        {"slots": sorted(rng.integers(0, 120, 100).tolist())},
    ]
    segments = [{"levels": 2, "link_slots": 3}] * (rng.random() < 0.25)
    capacities = [1, 2, wind, rng.integers(1, 4, levels + 2 * len(segments)).tolist()]
    crossing = {"rate": rng.uniform(0, 0.6), "level": int(rng.integers(2, levels + 2))}
    return {
        "levels": int(levels),
        "side_streams": int(side_streams),
        "arrival_rate": demands[rng.integers(4)],
        "capacity": capacities[rng.integers(4)],
        "flights": int(rng.choice([5, 40, 200])),
        "exit": str(rng.choice(["open", "destination"])),
        "no_fly": [[int(rng.integers(-1, 2)), 2]] * int(side_streams > 0 and levels > 1),
        "crossings": [crossing] * (rng.random() < 0.4),
        "segments": segments,
    }


def random_scenario(seed):
    """Conflicts are mostly free, since the bound leaves them out and they would hide a fault."""
    rng = np.random.default_rng(seed)
    costs = {"crowding": float(rng.choice([0.2, 1])), "conflict": float(rng.choice([0, 0, 5]))}
    shared = {"look_ahead": int(rng.choice([1, 2, 5])), "costs": costs}
    shared["mask"] = str(rng.choice(["rules", "graph"]))
    if seed % 3:
        return Scenario(**shared, **random_route(rng))
    routes = [
        {"name": "north", **random_route(rng)},
        {"name": "east", "source": [-40, 40], "bearing": 90, **random_route(rng)},
    ]
    routes[1]["pilot"] = str(rng.choice(["agents", "rules", "unmitigated"]))
    return Scenario(**shared, routes=routes)


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 40))]
)
@pytest.mark.filterwarnings("ignore::uas_env.errors.PolicyWarning")
def test_no_policy_gets_below_it_where_crowding_is_priced(seed):
    scenario = random_scenario(seed)
    policies = ["rules", "cautious", "give-way", "unmitigated", "random", Exploiter()]
    for policy in policies + ["learned"] * (scenario.look_ahead == 5):
        assert_not_below(scenario, policy, 4)


@pytest.mark.parametrize("policy", ["rules", "cautious", "give-way", "learned"])
def test_where_crowding_is_free_it_holds_for_policies_that_keep_to_m(policy):
    # On one level no UAS arrives at a node from below, so no entry is forced short of the edge.
    scenario = load_scenario("corridor", levels=1, flights=200, **{"costs.conflict": 0})
    assert training.run(scenario, policy).crowded_entries == 0
    assert assert_not_below(scenario, policy, 4) > 0


def test_where_crowding_is_free_it_says_that_ignoring_m_is_not_covered():
    bound = cost_bound("corridor")
    assert training.run("corridor", "unmitigated").cost < bound.cost
    assert "no entry past M" in bound.notes[0]
