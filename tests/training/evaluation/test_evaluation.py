import csv
import json
import os
from pathlib import Path

import numpy as np
import pandas
import pytest

import training
from baselines import estimate
from training.evaluation.intervals import interval, paired
from training.running.workers import Workers
from uas_env import InputError
from uas_env.loading import vary

SHORT = {"flights": 150}


def test_an_interval_worked_by_hand():
    # The standard error is 1/√3, and t is 4.303 with two degrees of freedom.
    assert interval([1, 2, 3]) == pytest.approx(
        {"mean": 2, "low": -0.4841, "high": 4.4841}, abs=1e-4
    )
    assert interval([5]) == {"mean": 5, "low": None, "high": None}


def test_pairing_finds_a_small_steady_difference_and_reads_noise_as_a_tie():
    assert paired([9, 19.1, 28.9], [10, 20, 30])["verdict"] == "lower"
    assert paired([11, 19, 30.5], [10, 20, 30])["verdict"] == "tie"


def test_a_policy_against_itself_differs_by_exactly_zero():
    (part,) = training.evaluate(
        "crossing", ["rules", "rules"], seeds=3, overrides=SHORT, workers=1, separation_metres=5
    )["scenarios"]
    twin = part["policies"][1]
    assert twin["policy"] == "rules (2)"
    for figures in twin["measures"].values():
        difference = figures["difference"]
        assert [difference[key] for key in ("mean", "low", "high", "verdict")] == [0, 0, 0, "tie"]


@pytest.mark.slow
def test_intervals_cover_the_exact_chains_value_about_95_times_in_100():
    scenario = vary({"arrival_rate": 0.3, "levels": 1, "flights": 1_200})
    exact = estimate(scenario, "exact").in_service.item()
    runs = (training.run(scenario, seed=seed) for seed in range(3_000))
    by_seed = np.reshape([run.in_service[0, scenario.side_streams] for run in runs], (500, 6))
    covered = np.mean([each["low"] <= exact <= each["high"] for each in map(interval, by_seed)])
    assert covered == pytest.approx(0.95, abs=0.03)


def test_its_figures_are_those_of_the_episodes():
    (part,) = training.evaluate("crossing", ["cautious"], seeds=2, seed=7, workers=1)["scenarios"]
    runs = [training.run("crossing", "cautious", seed) for seed in (7, 8)]
    measures = part["policies"][1]["measures"]
    assert measures["delay_seconds"]["by_seed"] == [2.5 * run.delay for run in runs]
    assert measures["exogenous_conflicts"]["by_seed"] == pytest.approx(
        [run.exogenous_conflicts / 1.2 for run in runs]
    )
    delays = np.repeat(np.arange(len(runs[0].delay_counts)), runs[0].delay_counts)
    assert measures["delay_p95"]["by_seed"][0] == np.percentile(delays, 95, method="inverted_cdf")
    assert measures["throughput"]["mean"] == pytest.approx(0.8, abs=0.03)


def test_the_number_of_workers_does_not_change_the_results():
    def draws_from_numpys_global_generator(observations, masks):
        return np.argmax(masks * (1 + np.random.random(masks.shape)), axis=1)  # noqa: NPY002

    policies = ["random", "learned", draws_from_numpys_global_generator]
    one, two = (
        training.evaluate(["wind", "crossing"], policies, seeds=3, overrides=SHORT, workers=count)
        for count in (1, 2)
    )
    assert one == two


@pytest.mark.slow
def test_the_jobs_of_a_worker_that_dies_are_run_again(tmp_path):
    def dies_once(number, flag):
        if number == 3 and not flag.exists():
            flag.touch()
            os._exit(1)
        return number * 2

    assert Workers(2).map(dies_once, [(n, tmp_path / "died") for n in range(6)]) == [
        0,
        2,
        4,
        6,
        8,
        10,
    ]
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_an_interrupted_sweep_resumes_with_the_same_results(tmp_path):
    arguments = {
        "policies": ["random"],
        "seeds": 2,
        "sweep": {"capacity": [2, 3]},
        "overrides": SHORT,
        "workers": 1,
    }

    def interrupt(done, _):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        training.evaluate("corridor", out=tmp_path, on_progress=interrupt, **arguments)
    assert not (tmp_path / "evaluation.json").exists()
    flown = []
    resumed = training.evaluate(
        "corridor", out=tmp_path, on_progress=lambda done, _: flown.append(done), **arguments
    )
    assert flown == [6, 7, 8]
    assert (
        resumed
        == training.evaluate("corridor", **arguments)
        == json.loads((tmp_path / "evaluation.json").read_text())
    )
    assert sorted(file.name for file in tmp_path.iterdir()) == [
        "evaluation.csv",
        "evaluation.json",
        "evaluation.tex",
        "report.html",
    ]


@pytest.mark.slow
def test_a_sweep_with_other_settings_reuses_nothing(tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        training.evaluate(
            "corridor", seeds=2, overrides=SHORT, out=tmp_path, workers=1, on_progress=interrupt
        )
    other = {"seeds": 2, "overrides": {"flights": 90}, "workers": 1}
    assert training.evaluate("corridor", out=tmp_path, **other) == training.evaluate(
        "corridor", **other
    )


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (lambda observations, masks: masks, "in shape"),
        (lambda observations, masks: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_broken_policy_is_named_before_the_sweep_starts(policy, cause):
    flown = []
    with pytest.raises(InputError, match=f"policy '<lambda>': .*{cause}"):
        training.evaluate("corridor", [policy], on_progress=lambda *_: flown.append(1))
    assert not flown


@pytest.mark.slow
def test_hostile_names_stay_text_in_the_page_and_the_csv(tmp_path):
    scenarios = [
        vary("corridor", name=name, **SHORT) for name in ("</script><script>$\\x$", "=1+1")
    ]
    training.evaluate(
        scenarios, {"<script>": "random", "=2+2": "cautious"}, seeds=2, out=tmp_path, workers=1
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<script") == page.count("</script") == 2
    assert "&lt;script&gt; against the rules" in page
    rows = list(
        csv.DictReader((tmp_path / "evaluation.csv").read_text(encoding="utf-8").splitlines())
    )
    assert {"'=1+1", "'=2+2"} <= {row[key] for row in rows for key in ("scenario", "policy")}


@pytest.mark.slow
def test_the_command_sweeps_any_key_and_writes_a_tidy_csv(cli, tmp_path):
    code, out, _ = cli(
        "evaluate crossing --policy unmitigated --seeds 2 --workers 1 --set flights=150 --out e",
        *("--sweep", "crossings.0.rate=0.1,0.2", "--sweep", "exit=open,destination"),
    )
    assert code == 0
    assert "unmitigated (not held to M)" in out
    rows = list(csv.DictReader((tmp_path / "e/evaluation.csv").read_text().splitlines()))
    keys = [(row["scenario"], row["policy"], row["measure"], row["level"]) for row in rows]
    assert len(keys) == len(set(keys))
    assert {(row["crossings.0.rate"], row["exit"]) for row in rows} == {
        (rate, exit_) for rate in ("0.1", "0.2") for exit_ in ("open", "destination")
    }
    assert {row["policy"] for row in rows} == {"rules", "unmitigated", "(estimate)", "(bound)"}
    assert "already exists" in cli("evaluate crossing --out e").err


def test_episodes_in_which_nothing_finishes_give_no_figure_and_say_so(tmp_path):
    (part,) = training.evaluate(
        "corridor", ["random"], seeds=2, overrides={"max_slots": 20}, out=tmp_path, workers=1
    )["scenarios"]
    assert part["policies"][1]["measures"]["delay"]["mean"] is None
    assert any("cut flights of random short" in note for note in part["notes"])


def test_scenario_keys_are_taken_as_run_takes_them():
    once = {"seeds": 1, "workers": 1}
    assert training.evaluate("corridor", flights=10, **once) == training.evaluate(
        "corridor", overrides={"flights": 10}, **once
    )
    with pytest.raises(InputError, match="flights is given both"):
        training.evaluate("corridor", overrides={"flights": 10}, flights=20)
    with pytest.raises(InputError, match="did you mean 'flights'"):
        training.evaluate("corridor", flihgts=10)
    with pytest.raises(InputError, match="did you mean 'workers'"):
        training.evaluate("corridor", worker=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["obstacle", "standoff", "rogue"])
def test_the_estimate_has_a_row_in_the_policies_measure_of_spread(cli, name):
    predicted = estimate(name)
    routes = [each for each in predicted.routes.values() if each.scenario.pilot == "agents"]
    widths = [high - low + 1 for low, high in (each.band() for each in routes or [predicted])]
    printed = cli(f"evaluate {name} --policy rules --seeds 2 --workers 1 --out o").out
    rules, row = (line.split() for line in printed.splitlines()[3:5])
    assert row[:2] == ["queuing", "estimate"]
    assert row[-1] == f"{np.mean(widths):.1f}"
    assert float(row[-1]) == pytest.approx(float(rules[-3]), abs=1.5)
    rows = pandas.read_csv("o/evaluation.csv").query("policy == '(estimate)'")
    assert rows.query("measure == 'band_width'")["mean"].iloc[0] == np.mean(widths)
    assert "queuing estimate" in Path("o/evaluation.tex").read_text(encoding="utf-8")
