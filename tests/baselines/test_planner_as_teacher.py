"""`reserved` may be asked in states that its own advice did not lead to."""

import numpy as np
import pytest
from hypothesis import given, settings

from baselines import load_policy
from tests.strategies import scenarios, skies
from uas_env import Action, Batch, load_scenario


def begun(scenario, seed=0):
    planner = load_policy("reserved")
    batch = Batch([scenario], autoreset=False, for_policy=planner)
    planner.start(batch.scenarios[0], seed)
    return planner, batch, batch.reset(seed)


@pytest.mark.slow
@settings(max_examples=25)
@given(scenarios() | skies())
def test_its_advice_is_legal_wherever_a_student_flies(scenario):
    (planner, batch, step), student = begun(scenario), load_policy("random")
    while not batch.done:
        advice = planner.decide(step, batch.snapshot())
        assert step.action_masks[np.arange(len(advice)), advice].all()
        step = batch.step(student.act_on_step(step))


def test_it_advises_the_best_way_from_where_a_flight_is():
    # Alone, it would fly straight. Once over stream 1, with the exit at stream 0, a descent costs
    # 11 diagonal moves, which is less than the 11 sideways moves along the exit row.
    keys = {"arrival_rate": {"slots": [0]}, "exit": "destination", "levels": 3}
    planner, batch, step = begun(keys)
    advised = []
    for action in [Action.OUTWARD] * 6 + [Action.UPSTREAM] + [None] * 11:
        advised += planner.decide(step, batch.snapshot()).tolist()
        step = batch.step([action or Action.UPSTREAM] * len(step.flights))
    assert advised == [Action.UPSTREAM] * 7 + [Action.DESCEND]


@pytest.mark.parametrize("has_watched", [True, False], ids=["watching", "in a fork"])
def test_it_takes_over_from_a_student_and_soon_has_no_more_conflicts(has_watched):
    planner, batch, step = begun(load_scenario("standoff", flights=120))
    student = load_policy("unmitigated")
    for _ in range(120):
        if has_watched:
            planner.decide(step, batch.snapshot())
        step = batch.step(student.act_on_step(step))
    if not has_watched:
        batch, step = batch.fork([1])
    conflicts = []
    while not batch.done:
        step = batch.step(planner.decide(step, batch.snapshot()))
        conflicts.append(batch.result().between_route_conflicts)
    assert 0 < conflicts[11] == conflicts[-1]  # By then, the student's services have ended.
