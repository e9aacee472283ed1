import copy
import pickle
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import training
import uas_env
from tests import strategies
from tests.small_skies import PASSING
from uas_env import Batch, InputError, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")

RULES = baselines.load_policy("rules")
WIND = {"by_wind": [1, 3], "transitions": [[0.5, 0.5], [0.5, 0.5]], "period": 2}
STEADY = {"arrival_rate": {"slots": list(range(40))}, "right_bias": 1.0, "levels": 4}
"""Nothing is left to chance here."""


def flown_for(slots, scenarios, seed=0, **options):
    batch = Batch(scenarios, autoreset=False, **options)
    step = batch.reset(seed)
    for _ in range(slots):
        step = batch.step(RULES.act_on_step(step))
    return batch, step


def futures(batch, step):
    """For each airspace, all that it shows from here to its end under the rules."""
    shown = [[] for _ in range(len(batch))]
    while not batch.done:
        step = batch.step(RULES.act_on_step(step))
        for at, own in enumerate(shown):
            own += [row.tobytes() for row in step.observations[step.airspaces == at]]
    return [(*own, batch.result(at).cost) for at, own in enumerate(shown)]


def present(snapshot):
    own = [
        each.name for each in fields(snapshot) if each.name not in ("airspaces", "grids", "_fork")
    ]
    return [getattr(snapshot, name) for name in own] + [vars(each) for each in snapshot.grids]


@st.composite
def busy_skies(draw):
    return draw(strategies.skies(**draw(strategies.separations())))


@settings(max_examples=40)
@given(strategies.scenarios() | busy_skies(), st.integers(0, 30))
def test_forks_share_the_present_and_leave_the_original_alone(scenario, slots):
    batch, step = flown_for(slots, [scenario] * 2, terms=True)
    untouched = copy.deepcopy(batch)
    forks, first = batch.fork([5, 6, 5], airspace=1)
    for at in range(3):
        for name in ("observations", "action_masks", "flights"):
            np.testing.assert_array_equal(
                getattr(first, name)[first.airspaces == at],
                getattr(step, name)[step.airspaces == 1],
            )
        np.testing.assert_equal(present(forks.snapshot(at)), present(batch.snapshot(1)))
    assert not first.rewards.any()
    assert len(first.ended) == len(first.ended_terms.default) == 0
    one, _, again = futures(forks, first)
    assert one == again == futures(*batch.fork([5], airspace=1))[0]
    assert futures(batch, step) == futures(untouched, step)


def test_without_chance_a_fork_is_the_original():
    batch, step = flown_for(20, [STEADY])
    assert futures(*batch.fork([1, 2])) == 2 * futures(batch, step)


def crossed(**keys):
    routes = [{"name": "north"}, {"name": "east", "source": [-110, 110], "bearing": 90}]
    return {"routes": routes, **keys}


CHANCES = {
    "demand": {"arrival_rate": 0.5, "flights": 40},
    "wind": {"capacity": WIND},
    "exogenous traffic": {"crossings": [{"rate": 0.1, "level": 3}]},
    "out of the plane": {"crossings": [{"rate": 0.4, "level": 3, "heading": "out-of-plane"}]},
    "the rules' draws": {"right_bias": 0.5},
    "lost broadcasts": crossed(broadcast_loss=0.5),
    "position errors": crossed(position_error_metres=3),
}


@pytest.mark.parametrize("chance", CHANCES)
def test_no_fork_knows_the_future_even_on_the_episodes_own_seed(chance):
    batch, step = flown_for(12, [STEADY | CHANCES[chance]], seed=3)
    drawn = futures(*batch.fork([3, 4, 5]))
    assert len({*drawn, *futures(batch, step)}) == 4


def test_nor_does_a_fork_of_a_fork_know_its_parents():
    parent, step = flown_for(12, [STEADY | CHANCES["demand"]])[0].fork([1])
    assert futures(*parent.fork([1])) != futures(parent, step)


def test_a_fork_cannot_find_out_the_errors_of_those_in_the_air():
    batch, _ = flown_for(9, [PASSING | {"position_error_metres": 3}])
    forks, step = batch.fork(range(40))
    futures(forks, step)
    assert {forks.result(at).between_route_conflicts for at in range(40)} == {0, 1}


def test_a_fork_cannot_find_out_whether_its_next_service_will_be_heard():
    routes = [{"name": "north"}, {"name": "east", "source": [-25, 25], "bearing": 90}]
    batch, _ = flown_for(0, [PASSING | {"routes": routes, "broadcast_loss": 0.5}])
    forks, step = batch.fork(range(40))
    forks.step(RULES.act_on_step(step))
    assert len({forks.snapshot(at).grids[0].counts.sum() for at in range(40)}) == 2


def test_demand_in_forks_has_the_scenarios_rate():
    batch, _ = flown_for(30, [{"arrival_rate": 0.3}])
    forks, step = batch.fork(range(200))
    for _ in range(10):
        step = forks.step(RULES.act_on_step(step))
    newcomers = [(forks.snapshot(at).ages < 10).sum() for at in range(200)]
    assert np.mean(newcomers) == pytest.approx(3, abs=0.35)
    assert np.var(newcomers) == pytest.approx(10 * 0.3 * 0.7, abs=0.7)


def test_exogenous_uas_in_sight_fly_on_through_forks_of_forks():
    keys = {"arrival_rate": 1.0, "capacity": 11, "side_streams": 1}
    batch, step = flown_for(3, [keys | {"crossings": [{"rate": 0.5, "level": 3}]}])
    before = batch.snapshot().exogenous[:, 0]
    for slot in range(150):
        batch, step = batch.fork([slot])
        step = batch.step(RULES.act_on_step(step))
        now = batch.snapshot().exogenous[:, 0]
        assert set(now) - {-16} == set(before + 1) - {17}
        before = now
    # It keeps only the seeds of those still flying: 33 cells, and a zone's width at either end.
    assert batch._engine.arrays.tracks.shape[1] < 33 + 4 * 11


def test_exogenous_uas_are_settled_as_far_out_as_they_can_be_seen_and_no_further():
    keys = {"arrival_rate": 1.0, "capacity": 11, "crossings": [{"rate": 0.5, "level": 3}]}
    forks, step = flown_for(3, [keys])[0].fork(range(20))
    agree = []
    for _ in range(12):
        step = forks.step(RULES.act_on_step(step))
        agree.append(len({forks.snapshot(at).exogenous.tobytes() for at in range(20)}) == 1)
    assert agree == [True] * 11 + [False]


def test_a_fork_ends_with_its_episode_and_reports_its_own_seed():
    batch = Batch([STEADY])
    batch.reset(0)
    forks, step = batch.fork(np.array([8, 9]))
    futures(forks, step)
    assert [(forks.result(at).seed, forks.result(at).flights) for at in (0, 1)] == [
        (8, 40),
        (9, 40),
    ]


class Peeking(baselines.Controller):
    def decide(self, step, snapshot):
        forks, ahead = snapshot.fork(range(2))
        forks.step(np.ones(len(ahead.flights), int))
        return RULES.act_on_step(step)


def test_a_controller_forks_from_its_snapshot():
    scenario = load_scenario("standoff", flights=20)
    assert training.run(scenario, Peeking, 2).cost == uas_env.fly_rules(scenario, 2).cost


def test_a_snapshot_that_is_old_or_copied_does_not_fork():
    batch, step = flown_for(3, [STEADY])
    snapshot = batch.snapshot()
    with pytest.raises(InputError, match="straight from a Batch"):
        pickle.loads(pickle.dumps(snapshot)).fork([0])
    batch.step(RULES.act_on_step(step))
    with pytest.raises(InputError, match="moved on"):
        snapshot.fork([0])


@pytest.mark.parametrize(
    ("seeds", "airspace", "cause"),
    [
        (4, 0, "a seed for each copy"),
        ([], 0, "a seed for each copy"),
        ([None], 0, "a seed for each copy"),
        ([-1], 0, "whole number"),
        ([0], 1, "index below 1"),
    ],
)
def test_bad_arguments(seeds, airspace, cause):
    with pytest.raises(InputError, match=cause):
        flown_for(0, [STEADY])[0].fork(seeds, airspace)
