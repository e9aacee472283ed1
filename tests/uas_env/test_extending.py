"""A user's reward and features, and the recorder of transitions."""

import re
from collections import Counter, defaultdict

import numpy as np
import pytest

import training
import uas_env
from baselines import Controller, load_policy
from uas_env import Batch, InputError, Recorder
from uas_env.loading import vary

CROSSING = [{"rate": 0.1, "level": 2}]
SKY = vary("rogue", flights=60, crossings=CROSSING, segments=[{"levels": 1, "link_slots": 3}])
SKY = vary(SKY, **{"routes.rogue.flights": 20, "exit": "destination", "costs.crowding": 1.0})
FACES = (uas_env.parallel_env, uas_env.slot_env, uas_env.single_env, uas_env.aec_env)


def by_the_costs(terms):
    conflicts = terms.internal_conflicts + terms.exogenous_conflicts + terms.between_route_conflicts
    moves = 0.1 * terms.lateral + 0.02 * terms.diagonal + 0.12 * terms.offset
    return -moves - 5 * conflicts - terms.crowding


def arrival_less_delay(terms):
    return 100 * terms.finished - terms.lateral


def where_and_when(seen):
    return np.column_stack([seen.own.metres, seen.own.ages, seen.own.batch_flights])


def steps_of(batch, count=10**6):
    policy, steps, actions = load_policy("random"), [batch.reset(3)], []
    while not batch.done and len(steps) < count:
        actions.append(policy.act_on_step(steps[-1]))
        steps.append(batch.step(actions[-1]))
    return steps, actions


def test_the_terms_times_the_costs_are_the_default_reward():
    batch = Batch([SKY, vary(SKY, mask="graph")], autoreset=False, terms=True)
    totals = Counter()
    for step in steps_of(batch)[0]:
        for terms, rewards in (
            (step.terms, step.rewards),
            (step.ended_terms, step.ended["reward"]),
        ):
            assert by_the_costs(terms) == pytest.approx(rewards) == terms.default
            totals.update({name: column.sum() for name, column in terms._asdict().items()})
    assert all(totals.values())
    assert totals["finished"] == 240
    assert totals["crowding"] == batch.result(0).crowded_entries + batch.result(1).crowded_entries


def test_a_reward_of_ones_own_changes_the_returns_but_not_the_measures():
    own, plain = (Batch([SKY], autoreset=False, reward=each) for each in (arrival_less_delay, None))
    returns = Counter()
    for step in steps_of(own)[0]:
        returns.update(dict(zip(step.flights, step.rewards, strict=True)))
        for flight in step.ended:
            assert returns[flight["flight"]] + flight["reward"] == 100 - flight["delay"]
    steps_of(plain)
    assert own.result().to_dict() == plain.result().to_dict()


@pytest.mark.parametrize("make", [uas_env.parallel_env, uas_env.slot_env])
def test_every_agent_of_an_environment_gets_it(make):
    env, total = make(SKY, reward=arrival_less_delay, infos=["terms", "action_mask"]), 0
    observations, infos = env.reset(seed=0)
    while env.agents:
        for agent in env.agents:
            assert (infos[agent]["action_mask"] == observations[agent]["action_mask"]).all()
        actions = {agent: infos[agent]["action_mask"].argmax() for agent in env.agents}
        observations, rewards, _, _, infos = env.step(actions)
        for agent, reward in rewards.items():
            terms = infos[agent]["terms"]
            assert reward == 100 * terms["finished"] - terms["lateral"]
        total += sum(rewards.values())
    assert total == pytest.approx(120 * (100 - env.result().delay))


def test_so_does_the_one_flight_of_gymnasium():
    env = uas_env.single_env(SKY, reward=arrival_less_delay)
    env.reset(seed=0)
    total, ended = 0, False
    while not ended:
        _, reward, ended, _, info = env.step(np.flatnonzero(env.action_masks())[-1])
        total += reward
    assert total == 100 - info["delay"] < 100


def test_crowding_is_paid_for_each_entry_past_m():
    """Four enter one zone within S slots, at M = 1."""
    keys = {"arrival_rate": {"slots": [0, 1, 2, 3]}, "levels": 1, "capacity": 1}
    result = training.run(vary(keys | {"costs": {"crowding": 2.0}}), "unmitigated")
    assert (result.crowded_entries, result.cost) == (3, 3 * 2 / 4)


def test_added_features_follow_the_usual_ones_and_match_the_snapshot_after_an_autoreset():
    scenarios = [vary("corridor", flights=5, levels=2), vary(SKY, flights=10, levels=2)]
    batch, plain = Batch(scenarios, features=where_and_when), Batch(scenarios)
    step, usual, episodes = batch.reset(0), plain.reset(0), 0
    while episodes < 4:
        assert np.array_equal(step.observations[:, :160], usual.observations)
        for airspace in range(2):
            now, own = batch.snapshot(airspace), step.airspaces == airspace
            rows = now.rows_of(step.flights[own])
            expected = np.column_stack([now.metres[rows], now.ages[rows], step.flights[own]])
            assert step.observations[own, 160:] == pytest.approx(expected, abs=1e-4)
        actions = step.action_masks.argmax(axis=1)
        step, usual = batch.step(actions), plain.step(actions)
        episodes += len(step.results)
    assert batch.snapshot().batch_flights[0] > batch.snapshot().flights[0] == 0


def test_a_feature_function_sees_all_the_traffic_and_the_state():
    def aloft(seen):
        counts = np.bincount(seen.traffic.airspaces, minlength=2)
        return np.column_stack(
            [counts[seen.own.airspaces], seen.state()[seen.own.airspaces].sum(1)]
        )

    batch = Batch([SKY, "corridor"], features=aloft)
    step = steps_of(batch, 60)[0][-1]
    assert step.observations[:, 160].tolist() == batch.airborne[step.airspaces].tolist()
    assert step.observations[:, 161] == pytest.approx(batch.state().sum(axis=1)[step.airspaces])


@pytest.mark.parametrize("make", FACES)
def test_the_spaces_make_room_for_added_features(make):
    env = make(SKY, features=where_and_when)
    seen = env.reset(seed=0)
    if make is uas_env.single_env:
        assert env.observation_space.contains(seen[0])
        assert seen[0].shape == (164,)
        return
    agent = env.agents[0]
    observation = env.observe(agent) if make is uas_env.aec_env else seen[0][agent]
    assert env.observation_space(agent).contains(observation)
    assert len(observation["observation"]) == 164 + (make is uas_env.slot_env)


def test_a_batchs_state_is_each_environments_then_zeros():
    batch, env = Batch([SKY, "crossing"]), uas_env.parallel_env("crossing")
    batch.reset([0, 4])
    env.reset(seed=4)
    own = env.state()
    assert batch.state().shape == (2, uas_env.parallel_env(SKY).state_space.shape[0])
    assert batch.state()[1].tolist() == [*own, *[0] * (batch.state().shape[1] - len(own))]


def raises(given):
    return 1 / 0


@pytest.mark.parametrize("kind", ["reward", "features"])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (raises, "ZeroDivisionError"),
        (lambda given: np.zeros((7, 2)), r"shape \(7, 2\)"),
        (lambda given: 1.0, r"shape \(\)"),
        (lambda given: [np.nan], "NaN"),
        (lambda given: None, "NoneType"),
    ],
)
def test_a_faulty_function_is_named_with_its_file_and_line(kind, function, cause):
    with pytest.raises(InputError, match=cause) as caught:
        Batch(["corridor"], **{kind: function}).reset(0)
    line = function.__code__.co_firstlineno + (function is raises)
    assert re.search(rf"{function.__name__}'.*test_extending.py, line {line}\)", str(caught.value))


@pytest.mark.parametrize("keys", [{}, {"max_slots": 70}])
def test_the_recorder_gives_each_flights_choices_in_a_chain(keys):
    scenarios = [vary(SKY, **keys), vary("obstacle", flights=30, **keys)]
    steps, actions = steps_of(Batch(scenarios), 500)
    expected, recorded, recorder = defaultdict(list), defaultdict(list), Recorder()
    for step, chosen, following in zip(steps, actions, steps[1:], strict=False):
        for row, flight in enumerate(zip(step.airspaces, step.flights, strict=True)):
            expected[flight].append((step.observations[row], chosen[row], step.rewards[row]))
        done = recorder.add(step, chosen, following)
        for row, flight in enumerate(zip(done.airspaces, done.flights, strict=True)):
            recorded[flight].append({name: column[row] for name, column in vars(done).items()})
    ended = np.concatenate([step.ended for step in steps])
    assert ended["truncated"].any() == bool(keys)
    for end in ended:
        choices, chain = (each[end["airspace"], end["flight"]] for each in (expected, recorded))
        assert len(chain) == len(choices)
        for place, ((seen, action, _), link) in enumerate(zip(choices, chain, strict=True), 1):
            assert (link["observations"].tolist(), link["actions"]) == (seen.tolist(), action)
            if place < len(choices):
                assert link["next_observations"].tolist() == choices[place][0].tolist()
                assert link["rewards"] == choices[place][2]
                assert (link["terminated"], link["truncated"]) == (False, False)
            else:
                assert (link["terminated"], link["truncated"]) == (
                    ~end["truncated"],
                    end["truncated"],
                )
                assert link["next_observations"].any() == end["truncated"]
                assert link["rewards"] == end["reward"]


class Foresight(Controller):
    """Flies the rules, and holds each committed path to what then happens."""

    def start(self, scenario, seed):
        self.rules, self.promised, self.size = load_policy("rules"), {}, scenario.zone_size

    def decide(self, step, snapshot):
        assert set(step.flights) <= set(snapshot.flights)
        assert not snapshot.committed[snapshot.rows_of(step.flights)].any()
        for row, flight in enumerate(snapshot.flights.tolist()):
            own, cell = (flight, snapshot.on_grid[row]), snapshot.positions[row].tolist()
            assert self.promised.pop((*own, snapshot.slot), cell) == cell
            for slots, later in enumerate(
                snapshot.paths[row, : snapshot.committed[row]].tolist(), 1
            ):
                assert self.promised.setdefault((*own, snapshot.slot + slots), later) == later
        return self.rules.act_on_step(step)


@pytest.mark.slow
def test_a_controller_is_flown_as_a_policy_is_and_sees_true_paths():
    assert training.run(SKY, Foresight, 2).to_dict() == uas_env.fly_rules(SKY, 2).to_dict()
    evaluation = training.evaluate(vary(SKY, flights=10), [Foresight()], seeds=2, workers=1)
    rules, own = evaluation["scenarios"][0]["policies"]
    assert (own["policy"], own["measures"]["cost"]) == ("Foresight", rules["measures"]["cost"])
    with pytest.raises(InputError, match="is a controller"):
        load_policy(Foresight).act(uas_env.parallel_env().reset()[0])


@pytest.mark.slow
def test_features_travel_with_a_policy_into_evaluate():
    def steps_aside_once(observations, action_masks):
        return np.where(observations[:, 162] == 0, 1, 0)

    policy = load_policy(steps_aside_once, features=where_and_when)
    lone = vary("corridor", flights=1)
    _, own = training.evaluate(lone, [policy], seeds=2, workers=2)["scenarios"][0]["policies"]
    assert own["measures"]["delay"]["by_seed"] == [1, 1]
