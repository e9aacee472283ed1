"""Prices and `costs.displacing` come off the reward, and never off the cost."""

import numpy as np
import pytest

import baselines
from uas_env import Action, Batch, InputError, fly_rules, parallel_env, placed_grids
from uas_env.loading import vary

pytestmark = pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")


def rewards_less_costs(requests, capacity):
    """Of each flight, where all go straight on through three levels whatever the count."""
    keys = {"arrival_rate": {"slots": requests}, "capacity": capacity, "levels": 3, "mask": "graph"}
    env = parallel_env(vary(keys, costs={"displacing": 0.25}))
    env.reset(seed=0)
    totals = dict.fromkeys(env.possible_agents, 0.0)
    while env.agents:
        _, rewards, _, _, infos = env.step(dict.fromkeys(env.agents, Action.UPSTREAM))
        for agent, reward in rewards.items():
            totals[agent] += reward + infos[agent].get("cost", 0)
    return list(totals.values())[: len(requests)]


@pytest.mark.parametrize(
    ("requests", "capacity", "displaced"),
    [
        ([0, 4], 2, [0, 0]),
        ([0, 4], 1, [1, 0]),
        ([0, 10], 1, [1, 0]),
        ([0, 11], 1, [0, 0]),
        # Without the first or the second, the third would fit. The fourth would not, either way.
        ([0, 2, 4], 2, [1, 1, 0]),
        ([0, 2, 4, 6], 2, [1, 1, 0, 0]),
        # The second enters past M. Without it, the third would find the place that the first left.
        ([0, 5, 12], 1, [1, 1, 0]),
    ],
)
def test_an_entry_pays_for_each_follower_that_would_have_had_the_last_place(
    requests, capacity, displaced
):
    """Nobody is in service towards the source, so it is paid on the two later levels."""
    assert rewards_less_costs(requests, capacity) == pytest.approx(-2 * 0.25 * np.array(displaced))


def by_level_and_stream(scenario):
    shapes = [grid.graph.open.shape for grid in placed_grids(scenario)]
    return [100 * (at + 1) + np.indices(shape).sum(axis=0) for at, shape in enumerate(shapes)]


def test_every_entry_pays_the_price_of_its_zone_on_every_grid_and_in_every_episode():
    alone = {"flights": 1, "levels": 2, "side_streams": 1, "mask": "graph"}
    first = vary("corridor", **alone, no_fly=[[0, 2], [-1, 1]])
    later = vary("corridor", **alone, segments=[{"levels": 1, "side_streams": 2, "link_slots": 3}])
    batch = Batch([first], next_scenario=lambda _: later, prices=by_level_and_stream)
    step, policy, paid = batch.reset(0), baselines.load_policy("rules"), [0.0]
    while len(paid) < 3:
        paid[-1] -= step.rewards.sum()
        step = batch.step(policy.act_on_step(step))
        if len(step.ended):
            paid[-1] -= step.ended["reward"][0] + step.ended["cost"][0]
            paid.append(0.0)
    # Round the closed zone by stream 1 and down again; then straight up the middle of two grids.
    assert paid[:2] == pytest.approx([103 + 104, 102 + 103 + 203])


@pytest.mark.parametrize(
    "wrong", [lambda _: [], lambda _: np.zeros((11, 11)), lambda _: [np.full((11, 11), np.nan)]]
)
def test_prices_of_another_shape_are_refused(wrong):
    with pytest.raises(InputError, match=r"`prices` must give .* \[\(11, 11\)\]"):
        Batch(["corridor"], prices=wrong).reset(0)


def test_displacing_needs_format_3_and_leaves_the_cost_alone():
    paying = vary("obstacle", flights=100, costs={"displacing": 1})
    assert paying.format_version == 3
    assert fly_rules(paying).cost == fly_rules(vary("obstacle", flights=100)).cost
