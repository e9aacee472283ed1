"""The log of encounters and the safety curve. Cells are 5 m, and slots 2.5 s."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import load_policy
from tests.small_skies import PASSING
from tests.strategies import scenarios, separations, skies
from uas_env import Batch, fly_rules
from uas_env.encounters import COLUMNS, Encounters
from uas_env.loading import vary
from uas_env.watching import SafetyCurve, curve_metres, watch_rules


def watched(scenario, seed=0, watcher=None):
    batch, watcher = Batch([scenario], autoreset=False), watcher or Encounters()
    rules = load_policy("rules")
    watcher(batch, step := batch.reset(seed))
    while not batch.done:
        watcher(batch, step := batch.step(rules.act_on_step(step)))
    return batch.result(), watcher


def test_a_pass_that_is_worked_out_by_hand():
    """North passes [0, 55] in slot 11, and east a slot later. They close at √2 cells a slot."""
    sky = vary(PASSING, separation_metres=10, **{"routes.east.arrival_rate": {"slots": [1]}})
    _, encounters = watched(sky)
    half_chord = (2**2 - 0.5) ** 0.5 / 2**0.5
    assert encounters.rows() == [
        {
            "slot": int(11.5 - half_chord),
            "kind": "between_routes",
            **{"flight": -1, "route": "east", "other_flight": 0, "other_route": "north"},
            "on_link": False,
            "east_metres": pytest.approx(-2.5),
            "north_metres": pytest.approx(55),
            "least_metres": pytest.approx(5 / 2**0.5),
            "seconds_inside": pytest.approx(2 * half_chord * 2.5),
        }
    ]
    assert watched(sky, 0, SafetyCurve())[1].counts() == [0] * 7 + [1] * 13


def test_a_run_without_conflicts_has_a_frame_with_the_same_columns():
    frame = watched(vary("corridor", flights=3))[1].to_frame()
    assert (list(frame.columns), len(frame)) == (list(COLUMNS), 0)
    assert frame.dtypes.equals(watched(vary(PASSING))[1].to_frame().dtypes)


any_keys = (st.just({}) | separations()).flatmap(lambda keys: skies(**keys) | scenarios(**keys))


@pytest.mark.slow
@settings(max_examples=120)
@given(any_keys, st.integers(0, 99))
def test_the_log_has_each_conflict_that_is_counted_and_watching_changes_nothing(scenario, seed):
    result, encounters = watched(scenario, seed)
    assert result.to_dict() == fly_rules(scenario, seed).to_dict()
    rows, unobserved = encounters.rows(), Encounters()
    assert watch_rules(scenario, seed, [unobserved]).to_dict() == result.to_dict()
    assert unobserved.rows() == rows
    assert Counter(row["kind"] for row in rows) == Counter(result.to_dict()["conflicts"])
    assert all(row["least_metres"] < (scenario.separation_metres or 2.5) for row in rows)
    if result.seconds_inside_separation is not None:
        assert sum(row["seconds_inside"] for row in rows) <= result.seconds_inside_separation + 1e-6


@pytest.mark.slow
@settings(max_examples=40)
@given(any_keys, st.integers(0, 99))
def test_the_curve_has_the_conflicts_of_the_same_paths_at_each_separation(scenario, seed):
    _, curve = watched(scenario, seed, SafetyCurve())
    again = [fly_rules(vary(scenario, separation_metres=at), seed) for at in curve_metres(scenario)]
    assert curve.counts() == [result.all_conflicts for result in again]


def test_in_a_long_run_the_log_has_all_the_time_inside_the_separation():
    result, encounters = watched(vary("junction", flights=300, separation_metres=5))
    seconds = encounters.to_frame()["seconds_inside"].sum()
    assert seconds == pytest.approx(result.seconds_inside_separation)
