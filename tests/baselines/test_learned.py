"""What the manual says of the shipped policy, on seeds that it never trained on."""

from collections import Counter

import numpy as np
import pytest

import training
from baselines import load_policy
from baselines.policies.loading import SHIPPED_WEIGHTS
from tests import manual

PAGE = "docs/training.md"
COLUMNS = {
    "conflicts": "conflicts per 1,000",
    "delay": "delay",
    "offset": "offset",
    "cost": "cost",
}
IN_THE_README = ("obstacle", "crossing")


def stated_rows():
    """By scenario and policy. A scenario is named in its first row only."""
    rows, scenario = {}, None
    for row in manual.table(PAGE, "scenario"):
        scenario = row["scenario"] or scenario
        rows.setdefault(scenario, {})[row["policy"]] = row
    return rows


ROWS = stated_rows()


def half_a_digit(number):
    return 0.5 * 10 ** -len(number.partition(".")[2])


def check_cell(cell, figure, rules_mean):
    """`cell` reads "mean ± reach (ratio to the rules)", and may stop after either of the first."""
    interval, _, ratio = cell.removesuffix(")").partition(" (")
    mean, _, reach = interval.partition(" ± ")
    if not reach:
        assert figure["mean"] == float(mean)
        return
    assert figure["mean"] == pytest.approx(float(mean), abs=float(reach))
    assert figure["high"] - figure["mean"] == pytest.approx(
        float(reach), abs=max(float(reach) / 4, half_a_digit(reach))
    )
    if ratio:
        assert (figure["difference"]["verdict"] == "tie") == (ratio == "a tie")
    if ratio not in ("", "a tie"):
        assert figure["difference"]["ratio"] == pytest.approx(
            float(ratio), abs=max(float(reach) / rules_mean, half_a_digit(ratio))
        )


@pytest.mark.parametrize(
    "scenario",
    [
        name if name in IN_THE_README else pytest.param(name, marks=pytest.mark.slow)
        for name in ROWS
    ],
)
@pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
def test_every_figure_of_the_table_is_met_within_its_interval(scenario):
    rivals = [policy for policy in ROWS[scenario] if policy != "rules"]
    (part,) = training.evaluate(scenario, rivals, seeds=30, workers=1)["scenarios"]
    measured = {each["policy"]: each["measures"] for each in part["policies"]}
    for policy, row in ROWS[scenario].items():
        for name, column in COLUMNS.items():
            check_cell(row[column], measured[policy][name], measured["rules"][name]["mean"])


def test_the_readmes_headline_is_the_tables():
    def percent(scenario, name):
        return 100 * manual.numbers(ROWS[scenario]["learned"][COLUMNS[name]])[-1]

    conflicts = manual.stated(
        "README.md", "has #% of the rules' conflicts round an obstacle and #% at a crossing"
    )
    assert conflicts == pytest.approx([percent(each, "conflicts") for each in IN_THE_README])
    assert manual.stated("README.md", "with # to #% less delay") == pytest.approx(
        sorted(100 - percent(each, "delay") for each in IN_THE_README)
    )
    assert manual.stated("README.md", "less than the rules on # of # unseen") == manual.stated(
        PAGE, "below the rules' on # scenarios of the #"
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")  # Some are overloaded on purpose.
def test_its_record_on_the_scenarios_kept_out_of_training_is_the_manuals():
    parts = training.evaluate(training.random_scenarios(50), ["learned"], workers=1)["scenarios"]
    costs = [part["policies"][1]["measures"]["cost"]["difference"] for part in parts]
    ratios = np.array([cost["ratio"] for cost in costs])
    verdicts = Counter(cost["verdict"] for cost in costs)
    # Another processor's rounding can turn a close choice, and so a close scenario.
    assert [(ratios < 1).sum(), verdicts["lower"], verdicts["tie"], verdicts["higher"]] == (
        pytest.approx(
            manual.stated(PAGE, "below the rules' on # scenarios")
            + manual.stated(PAGE, "it wins #, ties # and loses #"),
            abs=1,
        )
    )
    assert [np.median(ratios), ratios.max()] == pytest.approx(
        manual.stated(PAGE, "the median ratio is #")
        + manual.stated(PAGE, "The worst of the 50 costs # times"),
        abs=0.01,
    )


def test_it_is_small_and_was_trained_on_random_scenarios_alone():
    assert SHIPPED_WEIGHTS.stat().st_size < 1_000_000
    assert load_policy("learned").training["scenarios"] == []
