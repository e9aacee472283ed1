"""What the manual says of the shipped policies, on seeds that they never trained on."""

import runpy

import pytest

import training
from baselines import load_policy
from baselines.loading.load import SHIPPED_WEIGHTS
from tests import manual
from training.benchmarking.stored import BASELINES
from training.learning.checkpoints import load_checkpoint
from uas_env import InputError, parallel_env

PAGE = "docs/results/scenarios.md"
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


@pytest.mark.parametrize("name", ["learned", "learned-v2", "learned-v3"])
def test_it_is_small_and_was_trained_on_random_scenarios_alone(name):
    assert SHIPPED_WEIGHTS.with_stem(name).stat().st_size < 1_000_000
    assert load_policy(name).training["scenarios"] == []


def test_an_environment_that_lacks_its_features_is_told_how_to_add_them():
    observations, _ = parallel_env("junction").reset(seed=0)
    with pytest.raises(InputError, match=r"for_policy=policy"):
        load_policy("learned-v2").act(observations)


def scores(suite):
    results = BASELINES / f"suite-{suite}/rules.json"
    return training.benchmark(results=results, suite=suite).baselines


def test_learned_v3_is_behind_learned_v2_on_no_track_of_suite_1():
    own, older = (scores(1)[name] for name in ("learned-v3", "learned-v2"))
    assert own.overall.score >= 0.6
    assert own.overall.conflicts <= 20
    assert [name for name, each in own.tracks.items() if each.score < older.tracks[name].low] == []


def test_only_the_planner_is_ahead_of_learned_v3_on_any_track_of_suite_2():
    methods = scores(2)
    for track, own in methods["learned-v3"].tracks.items():
        ahead = {name for name, each in methods.items() if each.tracks[track].score > own.score}
        assert ahead <= {"reserved", "learned-v3-seed-1"}


@pytest.mark.slow
@pytest.mark.parametrize("sky", ["junction", "standoff", "star"])
def test_learned_v3_has_under_a_fifth_of_the_rules_conflicts_at_5_metres(sky):
    keys = {"separation_metres": 5, "flights": 300, "seeds": 2, "seed": 50, "workers": 1}
    (part,) = training.evaluate(sky, ["learned-v3"], **keys)["scenarios"]
    assert part["policies"][1]["measures"]["conflicts"]["difference"]["ratio"] < 0.2


@pytest.mark.slow
def test_the_command_for_learned_v3_begins_the_run_that_the_shipped_weights_record(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(manual.ROOT / "benchmarks/methods.py"))
    script["METHODS"]["learned-v3"]["on_progress"] = script["_stop"]
    for _ in range(2):  # The second time it resumes.
        with pytest.raises(script["_Begun"]):
            script["trained"]("learned-v3", 0)
    progress, _ = load_checkpoint(tmp_path / "results/methods/learned-v3-0/checkpoint.safetensors")
    record = load_policy("learned-v3").training
    assert progress.plan.model_dump(mode="json", exclude_none=True).items() <= record.items()
    assert record["choices_made"] >= record["choices"]
    assert (record["resumed_at"], len(progress.resumed_at)) == ([], 1)
