"""Random scenarios under random legal actions, checked slot by slot against tests/oracle."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import training
import uas_env
from baselines import load_policy
from tests.oracle.ways import SkyWithWays
from tests.strategies import scenarios, separations, skies
from uas_env.airspace import airspace_of
from uas_env.features import BLOCKS
from uas_env.loading import vary

CONFLICTS = ("internal_conflicts", "exogenous_conflicts", "between_route_conflicts")
CROWDING = {"crowding": 0.7}


def fly_to_next_agent(oracle):
    while not oracle.is_over():
        oracle.begin_slot()
        if oracle.airborne_agents():
            return
        oracle.end_slot({})


def check_features(observation, expected, layout):
    vector = np.zeros(len(observation))
    for name in expected.keys() & layout.keys():
        vector[layout[name]] = expected[name]
    if np.abs(vector - observation).max() > 1e-5:
        for name, at in layout.items():
            assert (name, *observation[at]) == pytest.approx((name, *vector[at]), abs=1e-5)
    return vector != 0


def fly_beside_oracle(scenario, seed, explore, share_checked=0.1):
    """Features are checked for all with a choice, and a share of the rest.

    Returns the features that were ever other than 0.
    """
    env, oracle = uas_env.parallel_env(scenario), SkyWithWays(scenario, seed)
    layout = uas_env.observation_layout(scenario.look_ahead, scenario.blocks)
    lots, rules = np.random.default_rng(seed), load_policy("rules")
    observations, _ = env.reset(seed=seed)
    rewards, infos, used = Counter(), {}, False
    fly_to_next_agent(oracle)
    while agents := oracle.airborne_agents():
        now = env.snapshot()
        assert (now.slot, env.agents) == (oracle.slot, list(agents))
        assert env.positions() == {agent: oracle.position(*own) for agent, own in agents.items()}
        everyone = sorted(oracle.everyone(), key=lambda pair: pair[1].born)
        points = [leg.point_after(uas, now.slot, 0) for leg, uas in everyone]
        assert np.allclose(now.metres @ [1, 1j], np.multiply(points, scenario.cell_metres))
        assert now.ages.tolist() == [now.slot - uas.born[0] for _, uas in everyone]
        actions = rules.act({agent: observations[agent] for agent in agents})
        for agent, (leg, uas) in agents.items():
            seen, legal = observations[agent], leg.masks.get(uas, {0})
            assert leg.is_open(*leg.zone(uas.x, uas.y))
            assert set(np.flatnonzero(seen["action_mask"])) == legal
            assert actions[agent] == leg.rule_moves.get(uas, 0)
            if len(legal) > 1 or lots.random() < share_checked:
                assert env.observation_space(agent).contains(seen)
                used |= check_features(seen["observation"], oracle.features_of(leg, uas), layout)
            if lots.random() < explore:
                actions[agent] = int(lots.choice(sorted(legal)))
        oracle.end_slot({agents[agent][1]: action for agent, action in actions.items()})
        fly_to_next_agent(oracle)
        observations, reward, _, _, info = env.step(actions)
        rewards.update(reward)
        infos |= info
    assert not env.agents
    check_measures(env.result(), oracle, rewards, infos)
    return {name for name, at in layout.items() if np.any(used) and used[at].any()}


def cost_of(paid):
    conflicts = sum(paid[kind] for kind in CONFLICTS)
    moves = 0.1 * paid["lateral"] + 0.02 * paid["diagonal"] + 0.12 * paid["offset"]
    return moves + 5 * conflicts + CROWDING["crowding"] * paid["crowding"]


def check_measures(result, oracle, rewards, infos):
    assert (result.slots, result.unfinished, result.masked_actions) == (oracle.slot, 0, 0)
    assert result.between_route_conflicts == oracle.between_route_conflicts
    seconds = oracle.slots_inside * result.scenario.slot_seconds if oracle.by_distance else None
    assert result.seconds_inside_separation == pytest.approx(seconds, abs=1e-3)
    for number, own in enumerate(result.routes.values() or [result]):
        flown = [(uas, end) for leg, uas, end in oracle.finished if leg.route == number]
        delays = [uas.paid["lateral"] for uas, _ in flown]
        assert own.flights == len(flown) == own.scenario.flights
        assert own.delay_counts.tolist() == np.bincount(delays).tolist()
        assert own.cost == pytest.approx(np.mean([cost_of(uas.paid) for uas, _ in flown]))
        for name in (*CONFLICTS, "forced_entries", "crowded_entries"):
            assert (name, getattr(own, name)) == (name, oracle.totals(number)[name])
        for uas, end in flown if own.scenario.pilot == "agents" else ():
            info = infos[f"uas_{uas.number}"]
            assert (info["delay"], info["diagonal"]) == (uas.paid["lateral"], uas.paid["diagonal"])
            assert (info["deployed_slot"], info["duration"]) == (uas.born[0], end - uas.born[0])
            assert info["duration"] <= airspace_of(own.scenario).routes[0].longest_flight
            assert [info.get(kind, 0) for kind in CONFLICTS] == [uas.paid[k] for k in CONFLICTS]
            assert info["offset"] == pytest.approx(uas.paid["offset"] / own.scenario.total_levels)
            assert -rewards[f"uas_{uas.number}"] == pytest.approx(cost_of(uas.paid)) == info["cost"]
    agents = [uas.paid for _, uas, _ in oracle.finished if uas.number >= 0]
    assert result.flights == len(agents) == len(infos)
    assert result.cost == pytest.approx(np.mean([cost_of(paid) for paid in agents]))


@settings(max_examples=40)
@given(scenarios(costs=CROWDING), st.integers(0, 99), st.sampled_from([0, 0.3, 1]))
def test_every_slot_of_a_route_agrees_with_the_model(scenario, seed, explore):
    fly_beside_oracle(scenario, seed, explore)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    skies(some_held_to_rules=True, costs=CROWDING), st.integers(0, 99), st.sampled_from([0, 0.3, 1])
)
def test_every_slot_of_a_sky_agrees_with_the_model(scenario, seed, explore):
    fly_beside_oracle(scenario, seed, explore)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    separations().flatmap(
        lambda keys: skies(costs=CROWDING, **keys) | scenarios(costs=CROWDING, **keys)
    ),
    st.integers(0, 99),
    st.sampled_from([0, 0.3, 1]),
)
def test_every_slot_at_any_separation_agrees_with_a_check_of_all_pairs(scenario, seed, explore):
    fly_beside_oracle(vary(scenario, flights=min(scenario.flights, 25)), seed, explore)


@pytest.mark.slow
def test_no_feature_agrees_merely_by_being_zero():
    keys = {"flights": 30, "arrival_rate": 0.7, "capacity": 2, "levels": 5, "exit": "destination"}
    keys |= {"no_fly": [[1, 4], [2, 3]], "crossings": [{"rate": 0.1, "level": 2}]}
    keys |= {"routes.east.source": [-110, 110], "blocks": ["neighbours"], "costs": CROWDING}
    used = fly_beside_oracle(vary("standoff", **keys), 0, 0.3, share_checked=1)
    assert used == set(uas_env.observation_layout(blocks=["neighbours"]))


@pytest.mark.slow
@settings(max_examples=100)
@given(scenarios(mask="rules") | skies(mask="rules"), st.integers(0, 99))
def test_under_the_rules_mask_only_forced_entries_take_a_zone_past_capacity(scenario, seed):
    result = training.run(scenario, "random", seed)
    for route in result.routes.values() or [result]:
        for own in (route.segments or [route]) if route.scenario.pilot != "unmitigated" else ():
            excess = own.most_in_service - np.max(own.scenario.capacities, axis=0)[:, None]
            assert (excess <= own.forced_by_zone).all()
            assert own.forced_by_zone.sum() == own.forced_entries


@pytest.mark.slow
@settings(max_examples=40)
@given(
    (st.just({}) | separations()).flatmap(
        lambda keys: skies(costs=CROWDING, **keys) | scenarios(costs=CROWDING, **keys)
    ),
    st.integers(0, 99),
    st.sampled_from([0, 0.3, 1]),
)
def test_the_ways_block_agrees_with_flying_every_way_against_every_path(scenario, seed, explore):
    blocks = [*scenario.blocks, "ways"]
    fly_beside_oracle(
        vary(scenario, flights=min(scenario.flights, 15), blocks=blocks), seed, explore
    )


def test_every_feature_of_the_ways_block_is_checked_on_a_busy_sky():
    keys = {"separation_metres": 4, "position_error_metres": 0.5, "broadcast_loss": 0.2}
    routes = [{"name": "north"}, {"name": "east", "source": [-40, 45], "bearing": 75}]
    keys |= {"routes": routes, "look_ahead": 2, "levels": 3, "side_streams": 2, "flights": 12}
    sky = vary("corridor", **keys, mask="graph", blocks=["ways"], costs=CROWDING)
    assert {each.name for each in BLOCKS["ways"]} <= fly_beside_oracle(sky, 0, 0.3)
