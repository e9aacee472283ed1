"""What the manual says of the shipped policy, on seeds that it never trained on."""

import pytest

import training
from baselines import load_policy
from baselines.policies.loading import SHIPPED_WEIGHTS


@pytest.fixture(scope="module")
def measures():
    parts = training.evaluate(
        ["obstacle", "crossing", "corridor"], ["learned", "cautious"], seeds=30, workers=1
    )
    return {
        part["name"]: {each["policy"]: each["measures"] for each in part["policies"]}
        for part in parts["scenarios"]
    }


@pytest.mark.parametrize(
    ("scenario", "measure", "most"),
    [
        ("obstacle", "conflicts", 1 / 4),
        ("obstacle", "delay", 0.92),
        ("obstacle", "offset", 1),
        ("crossing", "conflicts", 1 / 50),
        ("crossing", "delay", 0.92),
        ("crossing", "offset", 1),
        ("corridor", "cost", 1.02),
    ],
)
def test_ratio_to_the_rules(measures, scenario, measure, most):
    assert measures[scenario]["learned"][measure]["difference"]["ratio"] <= most


def test_it_costs_less_than_cautious_at_the_crossing(measures):
    assert (
        measures["crossing"]["learned"]["cost"]["high"]
        < measures["crossing"]["cautious"]["cost"]["low"]
    )


def test_it_has_under_one_conflict_in_a_thousand_flights_on_the_corridor(measures):
    assert measures["corridor"]["learned"]["conflicts"]["mean"] < 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")  # Some are overloaded on purpose.
def test_it_beats_the_rules_on_four_fifths_of_the_scenarios_kept_out_of_training():
    parts = training.evaluate(training.random_scenarios(50), ["learned"], seeds=10, workers=1)[
        "scenarios"
    ]
    assert (
        sum(part["policies"][1]["measures"]["cost"]["difference"]["mean"] < 0 for part in parts)
        >= 40
    )


def test_it_is_small_and_was_trained_on_random_scenarios_alone():
    assert SHIPPED_WEIGHTS.stat().st_size < 1_000_000
    assert load_policy("learned").training["scenarios"] == []
