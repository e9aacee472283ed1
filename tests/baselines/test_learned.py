"""What the manual says of the shipped policies, on seeds that they never trained on."""

import pytest

import training
from baselines import load_policy
from baselines.loading.load import SHIPPED_WEIGHTS
from tests import manual
from uas_env import InputError, parallel_env

PAGE = "docs/training.md"
COLUMNS = {
    "conflicts": "conflicts per 1,000",
    "delay": "delay",
    "offset": "offset",
    "cost": "cost",
}


def stated_rows(heading):
    """By scenario and policy. A scenario is named in its first row only."""
    rows, scenario = {}, None
    for row in manual.table(PAGE, heading):
        scenario = row[heading] or scenario
        rows.setdefault(scenario, {})[row["policy"]] = row
    return rows


ROWS = stated_rows("scenario")


def half_a_digit(number):
    return 0.5 * 10 ** -len(number.partition(".")[2])


def check_cell(cell, figure, rules_mean):
    """`cell` reads "mean ± reach (ratio to the rules)", and may stop after either of the first."""
    interval, _, ratio = cell.removesuffix(")").partition(" (")
    mean, _, reach = interval.replace(",", "").partition(" ± ")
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


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ROWS)
@pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
def test_every_figure_of_the_table_is_met_within_its_interval(scenario):
    rivals = [policy for policy in ROWS[scenario] if policy != "rules"]
    (part,) = training.evaluate(scenario, rivals, seeds=30, workers=1)["scenarios"]
    measured = {each["policy"]: each["measures"] for each in part["policies"]}
    for policy, row in ROWS[scenario].items():
        for name, column in COLUMNS.items():
            check_cell(row[column], measured[policy][name], measured["rules"][name]["mean"])


@pytest.mark.slow
@pytest.mark.parametrize("sky", ["junction", "standoff", "star", "opposed"])
def test_learned_v2_has_a_tenth_of_the_rules_conflicts_and_is_cheaper_than_giving_way(sky):
    rows = stated_rows("sky")[sky]
    priced = {"overrides": {"costs.crowding": 1}, "workers": 1}
    (part,) = training.evaluate(sky, list(rows), **priced)["scenarios"]
    measured = {each["policy"]: each["measures"] for each in part["policies"]}
    for policy, row in rows.items():
        for name in ("conflicts", "delay", "cost"):
            check_cell(row[COLUMNS[name]], measured[policy][name], None)
    own = measured["learned-v2"]
    assert own["conflicts"]["difference"]["ratio"] < 0.1
    assert own["cost"]["mean"] < measured["give-way"]["cost"]["mean"]


@pytest.mark.parametrize("name", ["learned", "learned-v2"])
def test_it_is_small_and_was_trained_on_random_scenarios_alone(name):
    assert SHIPPED_WEIGHTS.with_stem(name).stat().st_size < 1_000_000
    assert load_policy(name).training["scenarios"] == []


def test_an_environment_that_lacks_its_features_is_told_how_to_add_them():
    observations, _ = parallel_env("junction").reset(seed=0)
    with pytest.raises(InputError, match=r"for_policy=policy"):
        load_policy("learned-v2").act(observations)
