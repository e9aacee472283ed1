"""Random scenarios under random legal actions, checked slot by slot against tests/oracle.py."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import training
import uas_env
from baselines import load_policy
from tests.oracle import Oracle, Uas
from tests.strategies import scenarios
from uas_env.scenarios.loading import vary

AT = uas_env.observation_layout()


def exogenous_by_slot(scenario, seed, slots):
    """For each crossing, its cells in each slot, from runs that have no other crossing active.

    With a deployment in every slot the sky is never empty, so no slot is skipped.
    """
    tracks = []
    for index in range(len(scenario.crossings)):
        muted = {
            f"crossings.{other}.rate": 0.0
            for other in range(len(scenario.crossings))
            if other != index
        }
        batch = uas_env.Batch([vary(scenario, arrival_rate=1.0, flights=slots, **muted)])
        step, cells = batch.reset(seed), []
        for _ in range(slots):
            cells.append(list(map(tuple, batch.snapshot().exogenous.tolist())))
            step = batch.step(np.zeros(len(step.flights), int))
        tracks.append(cells)
    return tracks


def fly_beside_oracle(scenario, seed, explore):
    env, oracle = uas_env.parallel_env(scenario), Oracle(scenario)
    tracks = exogenous_by_slot(scenario, seed, 900)
    lots, rules = np.random.default_rng(seed), load_policy("rules")
    observations, _ = env.reset(seed=seed)
    deployed = exogenous_conflicts = 0
    rewards, infos = {}, {}
    while env.agents:
        now = env.snapshot()
        if f"uas_{deployed}" in env.agents:
            oracle.flying.append(Uas(deployed))
            deployed += 1
        cells = {f"uas_{uas.flight}": (uas.x, uas.y) for uas in oracle.flying}
        assert env.positions() == cells
        assert env.agents == list(cells)
        assert all(oracle.is_open(*oracle.zone(*cell)) for cell in cells.values())
        assert all(
            env.observation_space(agent).contains(seen) for agent, seen in observations.items()
        )

        foreseen = [cell for track in tracks for cell in track[now.slot + scenario.look_ahead]]
        counts = oracle.counts(foreseen)

        def right_wins(level, seen=observations, cells=cells):
            node = (scenario.zone_size, (level - 1) * scenario.zone_size)
            there = [agent for agent, cell in cells.items() if cell == node]
            return any(seen[agent]["observation"][AT["descend_condition"]] for agent in there)

        masks = oracle.masks(counts, now.capacity, right_wins)
        actions = rules.act({agent: observations[agent] for agent in env.agents})
        for flight, legal in masks.items():
            agent = f"uas_{flight}"
            assert legal
            assert set(np.flatnonzero(observations[agent]["action_mask"])) == legal
            assert actions[agent] in legal
            if lots.random() < explore:
                actions[agent] = int(lots.choice(sorted(legal)))

        moves = oracle.move({int(agent[4:]): action for agent, action in actions.items()}, counts)
        for crossing, track in zip(scenario.crossings, tracks, strict=True):
            step = np.array(crossing.step)
            # Where each was and will be, including those that leave or enter the grid now.
            paths = {(tuple(cell - step), cell) for cell in track[now.slot + 1]}
            paths |= {(cell, tuple(cell + step)) for cell in track[now.slot] if step.any()}
            for move in moves.values():
                for path in paths:
                    # One that is deployed into an exogenous UAS's cell has not met it before.
                    exogenous_conflicts += oracle.meet(move, path) or (
                        move == path and move[0] == (0, 0)
                    )

        observations, reward, _, _, info = env.step(actions)
        infos |= info
        for agent, amount in reward.items():
            rewards[agent] = rewards.get(agent, 0) + amount
    return env.result(), oracle, exogenous_conflicts, rewards, infos


@settings(max_examples=120)
@given(scenarios(), st.integers(0, 99), st.sampled_from([0, 0.3, 1]))
def test_every_slot_agrees_with_the_model(scenario, seed, explore):
    result, oracle, exogenous_conflicts, rewards, infos = fly_beside_oracle(scenario, seed, explore)
    assert sorted(uas.flight for uas in oracle.finished) == list(range(scenario.flights))
    assert (result.flights, result.unfinished, result.masked_actions) == (scenario.flights, 0, 0)
    assert result.internal_conflicts == oracle.internal_conflicts
    assert result.exogenous_conflicts == exogenous_conflicts
    assert result.forced_entries == oracle.forced_entries
    for uas in oracle.finished:
        info = infos[f"uas_{uas.flight}"]
        conflicts = info["internal_conflicts"] + info["exogenous_conflicts"]
        cost = 0.1 * uas.delay + 0.02 * uas.diagonal + 5 * conflicts + 0.12 * uas.offset
        assert (info["delay"], info["diagonal"]) == (uas.delay, uas.diagonal)
        assert info["offset"] == pytest.approx(uas.offset / scenario.levels)
        assert -rewards[f"uas_{uas.flight}"] == pytest.approx(cost) == info["cost"]
        assert uas.delay <= scenario.longest_delay
    charged = sum(info["internal_conflicts"] for info in infos.values())
    assert charged == 2 * oracle.internal_conflicts


@settings(max_examples=150)
@given(scenarios(mask="rules"), st.integers(0, 99))
def test_under_the_rules_mask_only_forced_entries_take_a_zone_past_capacity(scenario, seed):
    result = training.run(scenario, "random", seed)
    excess = result.most_in_service - np.max(scenario.capacities, axis=0)[:, None]
    assert (excess <= result.forced_by_zone).all()
    assert result.forced_by_zone.sum() == result.forced_entries
