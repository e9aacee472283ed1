"""One test for each of the paper's rules, on traffic that is set up by hand. L = 5, so S = 11."""

from collections import defaultdict

import numpy as np
import pytest

import uas_env
from baselines import load_policy
from uas_env import Action
from uas_env.loading import vary


def paths(slots, script=None, **keys):
    """By flight, its cell in each slot, for UAS deployed in `slots` that follow the rules.

    `script(flight, cell)` may give another action, to bring a UAS to where a test needs it.
    """
    scenario = vary({"arrival_rate": {"slots": slots}, "right_bias": 1.0, "levels": 4} | keys)
    env, rules, seen = uas_env.parallel_env(scenario), load_policy("rules"), defaultdict(dict)
    observations, _ = env.reset(seed=0)
    while env.agents:
        actions, slot = rules.act(observations), env.result().slots
        for agent, cell in env.positions().items():
            flight = int(agent[4:])
            seen[flight][slot] = cell
            if script and (action := script(flight, cell)) is not None:
                actions[agent] = action
        observations, *_ = env.step(actions)
    assert env.result().masked_actions == 0
    return seen


def test_rule_1_a_zone_is_congested_once_m_are_counted_in_it():
    for capacity in (1, 2, 3):
        flown = paths([0, 1, 2, 3], capacity=capacity)
        first_moves = [flown[flight][flight + 1] for flight in range(4)]
        assert first_moves == [(0, 1)] * capacity + [(1, 0)] * (4 - capacity)


def test_rule_1_counts_an_exogenous_uas_where_it_will_be():
    always_there = {"rate": 1.0, "level": 2, "heading": "out-of-plane", "shift": 3}
    assert paths([0], capacity=1, crossings=[always_there])[0][1] == (1, 0)
    assert paths([0], capacity=2, crossings=[always_there])[0][1] == (0, 1)


def test_rule_2_a_uas_flies_outward_until_a_zone_ahead_is_free():
    second = paths([0, 1], capacity=1)[1]
    assert [second[slot] for slot in range(1, 9)] == [*((x, 0) for x in range(7)), (7, 1)]


def test_rule_3_priority_goes_to_the_innermost():
    # The first UAS fills Z_UP until slot 11, when the others are 4 and 2 cells out.
    flown = paths([0, 7, 9], capacity=1)
    assert (flown[1][11], flown[2][11]) == ((4, 0), (2, 0))
    assert (flown[1][12], flown[2][12]) == ((5, 0), (1, 1))


def test_the_worked_example_of_figure_6():
    """UAS at positions 1, 6 and 9 of a row have ψ = 5, 0 and -3, and the first goes upstream."""
    scenario = vary({"arrival_rate": {"slots": [0, 3, 8]}, "capacity": 3, "right_bias": 1.0})
    env, layout = uas_env.parallel_env(scenario), uas_env.observation_layout()
    observations, _ = env.reset(seed=0)
    for _ in range(14):
        observations, *_ = env.step(dict.fromkeys(env.agents, Action.OUTWARD))
    assert list(env.positions().values()) == [(14, 0), (11, 0), (6, 0)]
    preferences = [
        5 * seen["observation"][layout["preference"]].item() for seen in observations.values()
    ]
    assert preferences == pytest.approx([-3, 0, 5])
    env.step(load_policy("rules").act(observations))
    assert list(env.positions().values()) == [(15, 0), (12, 0), (7, 1)]


@pytest.mark.parametrize("entry", [6, 9, 11, 13, 16])
def test_rule_4_a_service_is_diagonal_then_straight_and_takes_s_slots(entry):
    def script(_, cell):
        return Action.OUTWARD if cell[1] == 0 and cell[0] < entry else None

    flown = paths([0], script)[0]
    xs = [*range(entry, 11, 1 if entry < 11 else -1), *[11] * 12][:12]
    assert [flown[entry + step] for step in range(12)] == list(zip(xs, range(12), strict=True))


def to_stream_1(flights):
    def script(flight, cell):
        return Action.OUTWARD if flight in flights and cell[1] == 0 and cell[0] < 6 else None

    return script


def test_rule_5_a_nodal_arrival_descends_when_the_inner_zone_is_clear():
    flown = paths([0], to_stream_1({0}))[0]
    assert [flown[slot] for slot in (17, 18, 28)] == [(11, 11), (10, 12), (0, 22)]


def test_rule_5_no_descent_past_a_uas_on_the_inner_row():
    flown = paths([0, 6], to_stream_1({0}))
    assert (flown[0][17], flown[1][17], flown[0][18]) == ((11, 11), (0, 11), (11, 12))


def test_rule_5_no_descent_into_a_congested_zone():
    assert paths([0, 3], to_stream_1({0}), capacity=1)[0][18] == (11, 12)
    assert paths([0, 3], to_stream_1({0}), capacity=2)[0][18] == (10, 12)


def test_rule_6_in_a_node_conflict_the_one_from_the_row_goes_upstream():
    def script(flight, cell):
        if flight == 0:
            return Action.OUTWARD if cell[1] == 11 and cell[0] < 11 else None
        return to_stream_1({1})(flight, cell)

    flown = paths([0, 5], script)
    assert flown[0][22] == flown[1][22] == (11, 11)
    assert (flown[0][23], flown[1][23], flown[0][33]) == ((11, 12), (10, 12), (11, 22))


def test_rule_7_a_uas_flies_round_a_no_fly_zone_and_descends_behind_it():
    flown = list(paths([0], no_fly=[[0, 2]], levels=4)[0].values())
    nodes = [cell for cell in flown if cell[1] and cell[1] % 11 == 0]
    assert nodes == [(11, 11), (11, 22), (0, 33)]


def test_rule_7_beside_a_wall_a_uas_enters_a_congested_zone():
    result = uas_env.fly_rules(
        vary({"side_streams": 0, "arrival_rate": 1.0, "flights": 10, "levels": 1})
    )
    assert (result.delay, result.forced_entries, result.most_in_service.max()) == (0, 8, 10)


def test_rule_7_no_uas_enters_a_dead_end():
    flown = paths([0], no_fly=[[0, 2], [1, 3]], side_streams=1)[0]
    assert flown[1] == (-1, 0)


@pytest.mark.parametrize("bias", [0.0, 0.3, 1.0])
def test_rule_8_the_share_eta_leaves_to_the_right(bias):
    result = uas_env.fly_rules(vary({"right_bias": bias, "levels": 1, "flights": 20_000}))
    right, left = result.in_service[0, 6:].sum(), result.in_service[0, :5].sum()
    assert right / (right + left) == pytest.approx(bias, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("bias", [0.0, 0.3, 1.0])
def test_rule_9_in_a_tie_the_right_one_descends_with_chance_eta(bias):
    # One goes right and enters at x = 7; the next goes left and enters at x = -6 in the same slot.
    def script(flight, cell):
        if cell[1] > 0:
            return None
        if flight % 2 == 0:
            return Action.OUTWARD if cell[0] < 7 else None
        return Action.OUTWARD_LEFT if cell[0] == 0 else Action.OUTWARD if cell[0] > -6 else None

    starts = range(0, 12_000, 40)
    flown = paths(
        [start + late for start in starts for late in (0, 1)], script, right_bias=bias, levels=2
    )
    moves = [
        (flown[2 * at][start + 19][0], flown[2 * at + 1][start + 19][0])
        for at, start in enumerate(starts)
    ]
    assert set(moves) <= {(10, -11), (11, -10)}
    assert np.mean([move == (10, -11) for move in moves]) == pytest.approx(bias, abs=0.08)
