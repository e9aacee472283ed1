"""The suite is frozen, and the results that come with it are true of today's code."""

import re
import runpy
from collections import Counter

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure

import baselines
import training
from tests import manual
from tests.manual import ROOT, text_of
from training.benchmarking.stored import SeedMeasures, shipped_baselines
from training.benchmarking.suite import load_suite
from training.running.jobs import EpisodeRecord
from training.running.prepared import prepare_even_if_failing
from uas_env import InputError, Scenario, fly_rules

SUITE, VALIDATION = load_suite(), load_suite(validation=True)
BASELINES = shipped_baselines(SUITE)
SECOND = [load_suite(2), load_suite(2, validation=True)]
EVERY = [SUITE, VALIDATION, *SECOND]
each_suite = pytest.mark.parametrize("suite", EVERY, ids=lambda suite: suite.name)


def test_the_suite_never_changes():
    """Published scores rest on it. Another suite needs another version, and a file of its own."""
    assert SUITE.version == 1
    assert SUITE.digest == "ffcffd269b1bd2fdd7356b7973c1ef0da3d1ff7be15c2779fc21cbfb6bbedb1b"
    assert VALIDATION.digest == "d03526e71b6214313033d8f0fcbc05601654aabe067916b3d43eb3ddc30af30b"
    assert [each.digest for each in SECOND] == [
        "e1eb987b672ac4f4ecbf8205d292b228162b973f05102edf29e2ac005cbe6144",
        "45e5a3777aa5a7ce16941dde0ff7ccd171b3651b29e88683d67464b95912b07f",
    ]


@each_suite
def test_it_follows_the_protocol(suite):
    tracks = {
        1: dict.fromkeys(("open grids", "cities", "crossings", "skies", "failures"), 20),
        2: dict.fromkeys(("margins", "errors", "strangers", "beyond training"), 15),
    }[suite.version]
    assert Counter(task.track for task in suite.tasks) == tracks
    assert len({task.name for task in suite.tasks}) == len(suite.tasks)
    assert len({seed for task in suite.tasks for seed in task.seeds}) == 5 * len(suite.tasks)
    for task in suite.tasks:
        assert (task.scenario.costs.crowding, task.scenario.look_ahead) == (
            1,
            Scenario().look_ahead,
        )
        assert np.mean(task.rules) - task.bound >= max(0.2, 0.1 * np.mean(task.rules))


@pytest.mark.parametrize("suite", SECOND, ids=lambda suite: suite.name)
def test_each_track_of_the_second_suite_is_what_its_name_says(suite):
    margins, errors, strangers, beyond = (
        [suite.tasks[at].scenario for at in track] for track in suite.tracks.values()
    )
    assert {each.separation_cells for each in margins + strangers} == {1}
    kinds = Counter(
        "sky" if each.routes else "crossing" if each.crossings else "city" for each in margins
    )
    assert kinds == {"sky": 5, "crossing": 5, "city": 5}
    assert {each.separation_metres / each.cell_metres for each in errors} == {0.5}
    assert all(each.position_error_metres and each.broadcast_loss for each in errors)
    assert all(len(each.measured_routes) == 1 < len(each.routes) for each in strangers)
    assert all(8 <= len(each.routes) <= 16 or each.levels >= 30 for each in beyond)


def test_the_second_suite_is_asked_for_by_number_and_its_results_stay_apart(cli):
    report = cli(
        "benchmark --suite 2 --track errors --policy rules --workers 1 --out o --json"
    ).json
    assert (report["suite_version"], list(report["methods"]["rules"]["tracks"])) == (2, ["errors"])
    assert "pass --suite 2" in cli("benchmark --results o").err
    assert cli("benchmark --results o --suite 2 --track errors").code == 0
    assert "--suite must be 1 or 2, not 3" in cli("benchmark --suite 3 --policy rules").err


@pytest.mark.slow
@each_suite
def test_the_rules_still_cost_what_it_records(suite):
    (shipped,) = shipped_baselines(suite)["rules"]
    for task in suite.tasks:
        results = [fly_rules(task.scenario, seed) for seed in task.seeds]
        assert [each.cost for each in results] == pytest.approx(task.rules, abs=1e-5), task.name
        assert SeedMeasures.of(list(map(EpisodeRecord.of, results))) == shipped.flown[task.name]
        assert shipped.flown[task.name].cost == list(task.rules)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(BASELINES.keys() & baselines.policy_names()))
@each_suite
def test_a_baseline_still_costs_what_is_shipped(name, suite):
    (shipped,) = shipped_baselines(suite)[name]
    assert shipped.digest == prepare_even_if_failing(name, []).digest, "its weights have changed"
    tracks = {1: ("crossings", "skies"), 2: ("errors",)}[suite.version]
    for task in (suite.tasks[suite.tracks[track][0]] for track in tracks):
        cost = training.run(task.scenario, name, task.seeds[0]).cost
        # Another processor may round a network's near tie the other way.
        slack = 0.1 if name.startswith("learned") else 1e-5
        assert cost == pytest.approx(shipped.flown[task.name].cost[0], rel=slack, abs=1e-5)


@each_suite
def test_no_baseline_is_below_a_bound_by_more_than_luck(suite):
    for name, runs in shipped_baselines(suite).items():
        for task in suite.tasks:
            for cost in (run.flown[task.name].cost for run in runs if task.name in run.flown):
                assert np.mean(cost) + 4 * np.std(cost, ddof=1) / 5**0.5 >= task.bound, name


def test_the_table_of_results_is_up_to_date():
    page = text_of("docs/results/benchmark.md")
    script = runpy.run_path(str(ROOT / "benchmarks/results_table.py"))
    assert page == script["rebuilt"](page), "run python benchmarks/results_table.py"
    assert pandas.read_csv(script["CHANCES"]).to_dict("records") == script["chances"]()


def test_released_raw_results_keep_their_score():
    """The sample flew the rules, but raised an error in every sky."""
    sample = training.benchmark(results=ROOT / "tests/released/benchmark-1").methods["sample"]
    assert (len(sample.failures), sample.central) == (28, None)
    assert {track: each.score for track, each in sample.tracks.items()} == {
        "open grids": 0,
        "cities": 0,
        "crossings": 0,
        "skies": -1,
        "failures": -3 / 10,
        "overall": -3 / 50,
    }


def test_the_readmes_headline_is_the_tables():
    page = text_of("docs/results/benchmark.md")
    rows = manual.table("README.md", "policy")
    assert [row["policy"] for row in rows] == ["rules", "learned-v3", "reserved"]
    for row in rows:
        lines = re.findall(rf"^\| `{row['policy']}` \| 1 \|.*", page, re.M)
        first, second = (line.split(" | ") for line in lines)
        figures = [[cells[5].split()[0], cells[11], cells[9]] for cells in (first, second)]
        assert list(row.values())[2:] == [first[2], *figures[0], *figures[1]]


def test_a_score_is_said_to_be_in_distribution_and_no_policy_may_foresee_the_traffic():
    assert "in-distribution" in text_of("README.md")
    assert "in-distribution" in text_of("docs/reference/benchmark.md")
    assert "No policy, central or not, may" in " ".join(
        text_of("docs/guides/score-a-policy.md").split()
    )


def test_raw_results_of_format_2_keep_their_score_and_conditions():
    """The sample flew the rules, but declared itself central, and alternated its mask."""
    sample = training.benchmark(results=ROOT / "tests/released/benchmark-2").methods["sample"]
    assert (sample.overall.score, sample.central, sample.masks) == (0, True, ("graph", "rules"))


def test_the_validation_suite_shares_no_scenario_or_seed_with_the_test_suite():
    def layouts(suite):
        return {task.scenario.model_dump_json(exclude={"name"}) for task in suite.tasks}

    def seeds(suite):
        return {seed for task in suite.tasks for seed in task.seeds}

    assert len(set().union(*map(layouts, EVERY))) == 320
    assert len(set().union(*map(seeds, EVERY))) == 1600
    assert (VALIDATION.tracks, SECOND[0].tracks) == (SUITE.tracks, SECOND[1].tracks)
    for suite in EVERY:
        assert shipped_baselines(suite).keys() >= BASELINES.keys() & baselines.policy_names()


def test_the_script_that_draws_suites_still_runs():
    script = runpy.run_path(str(ROOT / "benchmarks/draw_suite.py"))
    assert script["sky"](VALIDATION.tasks[VALIDATION.tracks["skies"][0]].scenario)


def test_a_track_that_is_flown_alone_has_the_score_and_interval_that_are_published():
    report = training.benchmark("cautious", tracks="crossings", workers=1)
    page = text_of("docs/results/benchmark.md").partition("<!-- suite 1, by track -->")[2]
    for name, method in (("cautious", report.methods["cautious"]), *report.baselines.items()):
        if name != "rules":
            cells = re.search(rf"^\| `{name}` \|.*", page, re.M)[0].split(" | ")
            assert str(method.tracks["crossings"]) == cells[4]


def test_raw_results_of_format_3_stay_partial_and_of_validation():
    """The sample flew the rules."""
    folder = ROOT / "tests/released/benchmark-3"
    sample = training.benchmark(results=folder, validation=True, tracks="cities").methods["sample"]
    assert {track: each.score for track, each in sample.tracks.items()} == {"cities": 0}
    with pytest.raises(InputError, match=r"from validation suite 1 \(partial: cities\), and"):
        training.benchmark(results=folder)


def test_stored_baselines_are_shown_by_name_with_the_method_picked_out(cli, tmp_path):
    sample = ROOT / "tests/released/benchmark-2"
    assert cli("benchmark --baseline mappo --baseline cautious --out o --results", sample).code == 0
    rows = re.findall(r"(?m)^(\S+) & \d.* & (\S+) \(", (tmp_path / "o/benchmark.tex").read_text())
    assert rows == [("cautious", "0.111"), ("mappo", "0.515"), (r"\textbf{sample}", "0.000")]
    assert (tmp_path / "o/benchmark.csv").read_text().count("\n") == 1 + 3 * 6

    report = training.benchmark(results=sample)
    assert set(report.to_frame()["method"]) == {"sample"}
    frame = report.to_frame("all").query("track == 'overall'").set_index("method")
    assert set(frame.query("baseline").index) == set(BASELINES)
    assert frame.loc["ppo", ["runs", "score"]].tolist() == [3, pytest.approx(0.515, abs=5e-4)]
    axes = report.plot(Figure().add_subplot(), ["ppo", "rules"])
    names = [(each.get_text().strip(), each.get_weight()) for each in axes.get_yticklabels()]
    assert names == [("rules", "normal"), ("ppo", "normal"), ("sample", "bold")]
    assert [round(bar.get_width(), 3) for bar in axes.containers[0]] == [0, 0.515, 0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--validation --baseline ppo", "'ppo' is stored only for suite-1, as its weights are not"),
        ("--baseline mapo", "--baseline: there is no 'mapo'; did you mean 'mappo'?"),
        ("--track open-grids", "--track: there is no 'open-grids'; did you mean 'open grids'?"),
    ],
)
def test_an_unknown_baseline_or_track_is_refused_before_anything_flies(cli, words, message):
    assert message in cli(f"benchmark --policy nowhere:policy {words}").err
