"""A new row of the table of measures appears everywhere, and what was stored without it opens."""

import copy
import json
from dataclasses import replace
from pathlib import Path

import pandas
import pytest

import training
import uas_env
from baselines import load_policy
from training.benchmarking import run, stored, suite
from training.evaluation.evaluation import Evaluation
from uas_env import InputError
from uas_env.measures import MEASURES, Measure

LABEL = "length of the episode"
SHORT = {"seeds": 2, "flights": 20, "workers": 1}


@pytest.fixture
def add_measure(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def add(formula=lambda result: result.slots):
        measure = Measure("length", LABEL, 0, formula, in_benchmark=True)
        monkeypatch.setitem(MEASURES, measure.name, measure)

    return add


@pytest.fixture
def task(monkeypatch):
    """The only one of the suite, which has no baselines."""
    whole = suite.load_suite()
    monkeypatch.setattr(
        run, "load_suite", lambda _, validation: replace(whole, tasks=whole.tasks[:1])
    )
    monkeypatch.setattr(run, "shipped_baselines", lambda _: {})
    return whole.tasks[0]


def words(text):
    return " ".join(text.split())


@pytest.mark.slow
def test_run_and_evaluate_show_it(add_measure, cli):
    add_measure()
    slots = training.run("corridor", flights=20).slots
    assert f"{LABEL} {slots}" in words(cli("run --set flights=20").out)
    command = "evaluate corridor --policy rules --set flights=20 --seeds 1 --workers 1"
    assert f"{LABEL} {slots}" in words(cli(command, "--all").out)
    assert LABEL in cli(command, "--out", "e").out
    (part,) = json.loads(Path("e/evaluation.json").read_text())["scenarios"]
    assert part["policies"][0]["measures"]["length"]["by_seed"] == [slots]
    rows = pandas.read_csv("e/evaluation.csv").query("measure == 'length'")
    assert rows["mean"].tolist() == [slots]
    latex = Path("e/evaluation.tex").read_text(encoding="utf-8")
    assert f"& {LABEL} \\\\" in latex
    assert f"& {slots} \\\\" in latex
    page = Path("e/report.html").read_text(encoding="utf-8")
    assert f"<th>{LABEL}</th> <td>{slots}" in words(page)


def test_the_benchmark_keeps_and_shows_it(add_measure, task, cli):
    add_measure()
    slots = [training.run(task.scenario, seed=seed).slots for seed in task.seeds]
    assert LABEL in cli("benchmark --policy rules --workers 1 --out b").out
    (stored,) = json.loads(Path("b/benchmark.json").read_text())["methods"]["rules"]
    assert stored["flown"][task.name]["length"] == slots
    report, mean = training.benchmark(results="b"), pytest.approx(sum(slots) / len(slots))
    assert copy.deepcopy(report).methods["rules"].overall.length == mean
    assert report.to_dict()["methods"]["rules"]["tracks"]["overall"]["length"] == mean
    assert pandas.read_csv("b/benchmark.csv")["length"].tolist() == [mean, mean]


def test_the_benchmark_leaves_it_out_where_an_episode_has_no_figure(add_measure, task):
    add_measure(lambda result: float("nan"))
    overall = training.benchmark("rules", out="b", workers=1).methods["rules"].overall
    assert (overall.length, overall.failed) == (None, 0)


def test_a_stored_benchmark_may_hold_only_measures(add_measure, task):
    add_measure()
    training.benchmark("rules", out="b", workers=1)
    file = Path("b/benchmark.json")
    file.write_text(file.read_text().replace('"length"', '"lenth"'))
    with pytest.raises(InputError, match="lenth, which is not a measure"):
        training.benchmark(results="b")


@pytest.mark.slow
def test_the_shipped_results_lack_it(add_measure):
    add_measure()
    report = training.benchmark(results=stored.BASELINES / "suite-1/cautious.json")
    for method in (report.methods["cautious"], report.baselines["rules"]):
        assert (method.overall.length, method.overall.cells()[LABEL]) == (None, "-")
        assert method.overall.delay > 0
    assert report.to_frame()["length"].isna().all()


def test_a_stored_evaluation_lacks_it(add_measure):
    stored = Evaluation(json.loads(json.dumps(training.evaluate("corridor", **SHORT))))
    add_measure()
    assert stored.to_frame().query("measure == 'length'")["mean"].isna().tolist() == [True]
    assert "<td>-</td></tr>" in stored._repr_html_()
    assert [text.get_text() for text in stored.plot(measure="length").texts] == ["-"]


@pytest.mark.slow
def test_resumed_episodes_lack_it(add_measure):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        training.evaluate("corridor", out="e", on_progress=interrupt, **SHORT)
    add_measure()
    (part,) = training.evaluate("corridor", out="e", **SHORT)["scenarios"]
    length = part["policies"][0]["measures"]["length"]
    assert length["by_seed"] == [None, training.run("corridor", seed=1, flights=20).slots]
    assert length["mean"] is None


def test_the_worst_delay_is_in_results_evaluations_and_results_stored_without_it():
    env, delays = uas_env.parallel_env("junction", flights=30), []
    observations, rules = env.reset(seed=0)[0], load_policy("rules")
    while env.agents:
        observations, *_, infos = env.step(rules.act(observations))
        delays += [info["delay"] for info in infos.values() if info]
    assert env.result().to_dict()["delay_max"] == max(delays) > 0
    rows = training.evaluate("junction", seeds=1, flights=30, workers=1).to_frame()
    assert rows.query("measure == 'delay_max'")["mean"].iloc[0] == max(delays)

    file = Path(__file__).parents[1] / "released/format-1/result.json"
    stored = json.loads(file.read_text(encoding="utf-8"))
    assert "delay_max" not in stored
    assert uas_env.load_result(file).delay_max == max(
        delay for delay, count in enumerate(stored["delay_counts"]) if count
    )
    assert training.run(max_slots=5).to_dict()["delay_max"] is None
