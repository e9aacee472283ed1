"""Flying the benchmark, on three short scenarios in place of the suite."""

import csv
import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import baselines
import training
import uas_env
from tests.manual import ROOT
from training.benchmarking import run
from training.benchmarking import stored as stored_results
from training.benchmarking.suite import Suite, Task
from training.running import resumable
from uas_env import InputError
from uas_env.loading import vary

SEEDS = (11, 12)
TRACKS = {"corridor": "routes", "crossing": "routes", "junction": "skies"}
MINE = """
import baselines
rules = baselines.load_policy({!r})
def policy(observations, action_masks):
    return rules(observations, action_masks)
"""


def short(name, **keys):
    return vary(name, flights=40, **{"costs.crowding": 1}, **keys)


def costs_of(policy, name, **keys):
    return [round(training.run(short(name, **keys), policy, seed).cost, 5) for seed in SEEDS]


@pytest.fixture(autouse=True)
def suite(monkeypatch, tmp_path):
    tasks = [
        Task(track, short(name), SEEDS, tuple(costs_of("rules", name)), 0.25)
        for name, track in TRACKS.items()
    ]
    small = Suite(1, "small", tuple(tasks))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        run, "load_suite", lambda _, validation: replace(small, validation=validation)
    )
    monkeypatch.setattr(stored_results, "BASELINES", tmp_path / "baselines")
    training.benchmark("rules", out="rules", workers=1)
    (stored_results.BASELINES / "suite-1").mkdir(parents=True)
    Path("rules/benchmark.json").replace(stored_results.BASELINES / "suite-1/rules.json")
    return small


def stored(folder, method):
    return json.loads(Path(folder, "benchmark.json").read_text())["methods"][method]


class Rules(baselines.Policy):
    def __call__(self, observations, action_masks):
        return baselines.load_policy("rules")(observations, action_masks)


def test_a_score_places_the_cost_between_the_rules_and_the_bound():
    report = training.benchmark(["learned", "give-way"], workers=1)
    for policy, method in report.methods.items():
        for name in TRACKS:
            rules, cost = np.mean(costs_of("rules", name)), np.mean(costs_of(policy, name))
            assert method.scores[name] == pytest.approx([(rules - cost) / (rules - 0.25)])
    assert list(report.methods["learned"].overall.improves_on) == ["give-way", "rules"]
    assert repr(report).startswith("<Benchmark, suite 1: learned 0.")
    assert len(repr(report)) < 160


def test_the_measures_beside_it_are_the_episodes():
    skies = training.benchmark("unmitigated", workers=1).methods["unmitigated"].tracks["skies"]
    results = [training.run(short("junction"), "unmitigated", seed) for seed in SEEDS]
    conflicts = sum(each.between_route_conflicts + each.internal_conflicts for each in results)
    assert skies.conflicts == pytest.approx(1000 * conflicts / 160)
    assert skies.crowded_entries == pytest.approx(sum(r.crowded_entries for r in results) / 0.16)
    assert (skies.delay, skies.band_width) == (0, 1)
    assert min(skies.conflicts, skies.crowded_entries) > 0


def test_results_say_which_mask_was_flown_under():
    def masks(**arguments):
        report = training.benchmark(["random", "unmitigated"], workers=1, **arguments)
        return [method.masks for method in report.methods.values()]

    assert masks() == [("rules",), ("graph",)]
    assert masks(mask="graph", out="o") == [("graph",), ("graph",)]
    flown = stored("o", "random")[0]["flown"]["corridor"]
    assert flown["cost"] == costs_of("random", "corridor", mask="graph")


class GraphOnOddSeeds(Rules):
    def reset(self, seed):
        self.required_mask = "graph" if seed % 2 else "rules"


def test_every_seeds_mask_is_recorded():
    report = training.benchmark({"mine": GraphOnOddSeeds()}, out="o", workers=1)
    assert report.methods["mine"].masks == ("graph", "rules")
    assert stored("o", "mine")[0]["flown"]["corridor"]["mask"] == ["graph", "rules"]
    assert training.benchmark(results="o") == report


def test_weights_fly_under_another_mask_only_if_it_is_asked_for():
    policy = baselines.load_policy("learned")
    policy.trained_mask = "graph"
    assert training.benchmark(policy, workers=1).methods["learned"].masks == ("graph",)
    with pytest.warns(UserWarning, match="trained under the graph mask"):
        asked = training.benchmark(policy, mask="rules", workers=1).methods["learned"]
    assert asked.masks == ("rules",)
    assert "trained under the graph mask" in asked.cautions[0]


@pytest.mark.slow
def test_a_plain_function_gets_its_block():
    Path("mine.py").write_text(MINE.format("give-way") + "policy.required_blocks = ['neighbours']")
    methods = training.benchmark(["mine.py:policy", "give-way"], workers=1).methods
    assert methods["mine.py:policy"].scores == methods["give-way"].scores


def test_wherever_a_score_is_shown_so_are_its_mask_kind_and_failures(cli):
    policies = {"ctl": NotAtCrossings(7), "free": "unmitigated"}
    report = training.benchmark(policies, out="o", workers=1)
    words = ["rules mask, central, 1 failed", "graph mask, not central"]
    printed = cli("benchmark --results o").out
    chart = " ".join(each.get_text() for each in report.plot().texts).replace("\n", " ")
    for shown in (repr(report), chart, printed):
        assert [each in shown for each in words] == [True, True]
    assert re.search(r"^ *ctl .*\) +1 +rules +yes +1 ", printed, re.M)
    assert "in-distribution" in printed
    assert r"\textbf{ctl} & 1 & rules & yes & 1 &" in Path("o/benchmark.tex").read_text()
    assert "ctl 1 rules yes 1" in " ".join(re.sub("<.*?>", " ", report._repr_html_()).split())
    overall = report.to_frame().query("track == 'overall'")[["mask", "central", "failed"]]
    assert overall.values.tolist() == [["rules", True, 1], ["graph", False, 0]]


def test_a_policy_may_declare_itself_central():
    policy = Rules()
    policy.central = True
    assert training.benchmark({"mine": policy}, workers=1).methods["mine"].central is True


@pytest.mark.slow
def test_the_cause_of_a_failure_is_shown_at_once_and_once(capsys):
    shown = []
    training.benchmark(
        {"good": "cautious", "bad": lambda observations, action_masks: 1 / 0},
        workers=1,
        on_progress=lambda *_: shown.append(capsys.readouterr().err),
    )
    assert ["ZeroDivisionError" in each for each in shown] == [0, 0, 0, 1, 0, 0]  # After one batch.


@pytest.mark.slow
def test_one_policy_is_never_several_runs():
    policy = Rules()
    with pytest.raises(InputError, match="are the same policy"):
        training.benchmark({"mine": [policy] * 5}, workers=1)
    with pytest.warns(UserWarning, match="scored as 1"):
        report = training.benchmark({"mine": [Rules(), Rules(), "rules"]}, workers=1)
    assert len(report.methods["mine"].policies) == 1


@pytest.mark.slow
def test_a_users_features_reach_the_workers():
    def last_legal_if_told(observations, action_masks):
        assert observations.shape[1] == 161
        return 3 - action_masks[:, ::-1].argmax(axis=1)

    policy = baselines.load_policy(
        last_legal_if_told, features=lambda seen: seen.observations[:, :1]
    )
    here, there = (training.benchmark({"mine": policy}, workers=count) for count in (1, 2))
    assert here == there
    assert not there.methods["mine"].failures


class RaisesOnOneSeed(Rules):
    def reset(self, seed):
        self.seed = seed

    def adapt(self, scenario):
        assert (scenario.name, self.seed) != ("crossing", 12), "not this one"
        return scenario


class Changes(Rules):
    def __init__(self, **keys):
        self.keys = keys

    def adapt(self, scenario):
        return vary(scenario, **self.keys) if scenario.name == "crossing" else scenario


class NotAtCrossings(baselines.Controller):
    def __init__(self, action):
        self.action = action

    def start(self, scenario, seed):
        self.sound = scenario.name != "crossing"

    def decide(self, step, snapshot):
        return Rules().act_on_step(step) if self.sound else np.full(len(step.flights), self.action)


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (RaisesOnOneSeed(), "seed 12: policy 'policy': AssertionError: not this one"),
        (NotAtCrossings(7), "action 7 in row 0 is outside 0 to 3"),
        (NotAtCrossings(2), "actions that the rules mask forbids"),
        (Changes(max_slots=70), "flights unfinished"),
        (Changes(**{"costs.conflict": 0}), "its adapt changed costs"),
    ],
)
def test_a_policy_fails_where_it_fails_and_is_scored_elsewhere(policy, cause):
    report = training.benchmark({"mine": policy}, workers=1)
    mine = report.methods["mine"]
    assert mine.scores == {"corridor": (0,), "crossing": (-1,), "junction": (0,)}
    (failure,) = mine.failures
    assert failure.scenario == "crossing"
    assert cause in failure.cause
    assert "1 failed" in repr(report)


def test_the_command_reports_a_policy_that_never_gets_under_way(cli):
    Path("mine.py").write_text("def policy(observations, action_masks):\n    return 1 / 0\n")
    outcome = cli("benchmark --policy mine.py:policy --workers 1 --out o")
    assert outcome.code == 0
    assert "-1.000 (-1.000 to -1.000)" in outcome.out
    assert "failed: mine.py:policy on corridor, seed 11: " in outcome.out
    assert "mine.py, line 2)" in outcome.out
    assert list(stored("o", "mine.py:policy")[0]["failed"]) == list(TRACKS)


def test_policies_of_one_name_are_training_seeds(cli):
    Path("seed=1").mkdir()
    Path("seed=1/mine.py").write_text(MINE.format("learned"))
    words = "benchmark --policy a=rules --policy a=learned --policy seed=1/mine.py:policy"
    methods = cli(words, "--workers=1", "--json").json["methods"]
    assert list(methods) == ["a", "seed=1/mine.py:policy"]
    assert methods["a"]["policies"] == ["rules", "learned"]
    alone = methods["seed=1/mine.py:policy"]["scores"]
    assert methods["a"]["scores"] == {name: [0, *alone[name]] for name in TRACKS}


def test_the_files_agree_with_the_report():
    report = training.benchmark({"a": ["cautious", "learned"]}, out="o", workers=1)
    assert sorted(path.name for path in Path("o").iterdir()) == sorted(run.FILES)
    assert training.benchmark(results="o") == report
    frame = report.to_frame()
    with Path("o/benchmark.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["track"] for row in rows] == ["routes", "skies", "overall"]
    assert [float(row["score"]) for row in rows] == list(frame["score"])
    assert frame["score"].iloc[-1] == report.methods["a"].overall.score
    tasks = json.loads(Path("o/marl_eval.json").read_text())["uas_env_1"]
    assert list(tasks) == list(TRACKS)
    score = {"score": [report.methods["a"].scores["junction"][1]]}
    expected = {"step_1": {"step_count": 0, **score}, "absolute_metrics": score}
    assert tasks["junction"]["a"]["run_2"] == expected


def interrupt(policy):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        training.benchmark(policy, out="o", workers=1, on_progress=stop)


@pytest.mark.slow
def test_it_goes_on_after_an_interruption():
    Path("mine.py").write_text(MINE.format("learned"))
    interrupt("mine.py:policy")
    assert not Path("o/benchmark.json").exists()
    calls = []
    resumed = training.benchmark(
        "mine.py:policy", out="o", workers=1, on_progress=lambda *call: calls.append(call)
    )
    assert calls == [(3, 3)]
    assert resumed == training.benchmark("mine.py:policy", workers=1)
    assert sorted(path.name for path in Path("o").iterdir()) == sorted(run.FILES)


@pytest.mark.slow
def test_it_refuses_to_go_on_with_another_policy_mask_or_suite(cli, suite, monkeypatch):
    Path("mine.py").write_text(MINE.format("learned"))
    interrupt("mine.py:policy")
    words = "benchmark --policy mine.py:policy --out o --workers 1 --json"
    assert "--mask has changed" in cli(words, "--mask=graph").err
    with monkeypatch.context() as patch:
        patch.setattr(run, "load_suite", lambda _, validation: Suite(2, "later", suite.tasks))
        patch.setattr(stored_results, "BASELINES", Path("none"))
        assert "--suite has changed" in cli(words).err
    Path("mine.py").write_text(MINE.format("rules"))
    refused = cli(words)
    assert refused.code == 2
    assert "a policy has changed since; choose another --out, or pass --overwrite" in refused.err
    scores = cli(words, "--overwrite").json["methods"]["mine.py:policy"]["scores"]
    assert scores == {name: [0] for name in TRACKS}


def test_it_refuses_to_go_on_once_a_built_in_policys_code_has_changed(monkeypatch, tmp_path):
    shutil.copytree(ROOT / "baselines/policies", tmp_path / "copy/baselines/policies")
    monkeypatch.setattr(resumable, "__file__", str(tmp_path / "copy/training/running/r.py"))
    try:
        resumable.code_digest.cache_clear()
        interrupt("give-way")
        with (tmp_path / "copy/baselines/policies/give_way.py").open("a") as file:
            file.write("_SIDEWAYS = 1")
        resumable.code_digest.cache_clear()
        with pytest.raises(InputError, match="uas-env has changed since"):
            training.benchmark("give-way", out="o", workers=1)
    finally:
        resumable.code_digest.cache_clear()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "give a --policy to fly, or earlier --results"),
        ("--policy lerned", "did you mean 'learned'?"),
        ("--policy nowhere:policy", "nowhere"),
        ("--policy json:nothing", "cannot be loaded"),
        ("--policy a=learned --policy a=learned", "are the same policy"),
        ("--policy rules --mask none", "--mask must be 'rules' or 'graph', not 'none'"),
        ("--policy rules --results baselines/suite-1/rules.json", "two methods are named 'rules'"),
        ("--policy rules --out rules", "already exists"),
        ("--results missing.json", "missing.json: cannot be read"),
        ("--results rules/benchmark.csv", "Expecting value: line 1 column 1"),
        ("--results rules/marl_eval.json", "not a whole benchmark.json"),
    ],
)
def test_bad_arguments(cli, words, message):
    outcome = cli(f"benchmark {words}")
    assert outcome.code == 2
    assert message in outcome.err


def first_run(document):
    return document["methods"]["rules"][0]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d.update(suite_version=2), "version 2 of the suite, and cannot be mixed"),
        (lambda d: d.update(suite_digest="other"), "the hashes differ"),
        (lambda d: d.update(format_version=4), "has format version 4"),
        (lambda d: d["methods"]["rules"].clear(), "methods.rules"),
        (lambda d: first_run(d)["flown"].pop("crossing"), "crossing must be listed once"),
        (lambda d: first_run(d)["failed"].update(crossing=""), "crossing must be listed once"),
        (lambda d: first_run(d)["failed"].update(moon=""), "moon is not a scenario"),
        (lambda d: first_run(d)["flown"]["crossing"]["cost"].pop(), "each of its seeds"),
        (lambda d: first_run(d)["flown"]["crossing"].update(cost=[1, np.nan]), "crossing.cost.1"),
    ],
)
def test_results_that_are_not_whole_or_not_of_this_suite_are_refused(damage, message):
    document = json.loads(Path("baselines/suite-1/rules.json").read_text())
    damage(document)
    Path("theirs.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        training.benchmark(results=["theirs.json"])


def test_a_stored_run_names_the_version_that_flew_it():
    training.benchmark("learned", out="o", workers=1)
    assert stored("o", "learned")[0]["version"] == uas_env.__version__


def every_output(cli, words, **arguments):
    """As text, by name."""
    printed = cli(f"benchmark --policy learned --workers 1 --out o --figures svg {words}").out
    report = training.benchmark(results="o", **arguments)
    files = {file.name: file.read_text(encoding="utf-8") for file in Path("o").iterdir()}
    typeset = re.sub(r"(?m)^%.*", "", files["benchmark.tex"])
    shown = {"terminal": printed, "repr": repr(report), "notebook": report._repr_html_()}
    return report, files | shown | {"benchmark.tex": typeset}


def test_a_partial_result_says_so_everywhere_and_has_no_overall_score(cli):
    report, outputs = every_output(cli, "--track skies", tracks="skies")
    assert json.loads(outputs.pop("benchmark.json"))["only_tracks"] == ["skies"]
    assert [name for name, text in outputs.items() if "partial" not in text] == []
    assert [name for name, text in outputs.items() if "overall" in text] == []
    assert report.to_frame("all")[["track", "partial"]].values.tolist() == [["skies", True]] * 2
    assert list(json.loads(outputs["marl_eval.json"])["uas_env_1_partial_skies"]) == ["junction"]
    assert (report.to_dict()["format_version"], report.to_dict()["only_tracks"]) == (3, ("skies",))
    for method in (report.methods["learned"], report.baselines["rules"]):
        assert list(method.scores) == ["junction"]
        with pytest.raises(InputError, match="no overall score"):
            _ = method.overall


def test_a_validation_result_says_so_everywhere(cli):
    report, outputs = every_output(cli, "--validation", validation=True)
    assert [name for name, text in outputs.items() if "validation" not in text] == []
    assert [
        name for name, text in outputs.items() if re.search("(?<!validation )overall", text)
    ] == []
    assert json.loads(outputs["benchmark.json"])["format_version"] == 3
    assert report.to_frame()["validation"].all()
    assert (
        report.methods["learned"].overall == report.methods["learned"].tracks["validation overall"]
    )


@pytest.mark.slow
def test_a_tracks_figures_are_those_of_the_full_run():
    methods = {"mine": ["learned", "random"], "fails": NotAtCrossings(7)}
    full = training.benchmark(methods, workers=1)
    for track, failures in (("routes", 1), ("skies", 0)):
        part = training.benchmark(methods, tracks=[track], workers=1)
        for name, method in part.methods.items():
            assert method.tracks == {track: full.methods[name].tracks[track]}
        assert len(part.methods["fails"].failures) == failures


def test_every_track_by_name_is_a_full_run_in_the_format_that_was_released():
    training.benchmark("learned", tracks=["skies", "routes", "skies"], out="o", workers=1)
    document = json.loads(Path("o/benchmark.json").read_text())
    assert list(document) == ["format_version", "suite_version", "suite_digest", "methods"]
    assert document["format_version"] == 2


@pytest.mark.parametrize(
    ("flown", "scored", "advice"),
    [
        ("--track skies", "", "with --track skies alone"),
        ("--track skies", "--track routes", "with --track skies alone"),
        ("--validation", "", "with --validation alone"),
        ("", "--validation", "without --validation or --track"),
        ("", "--track skies", "without --validation or --track"),
    ],
)
def test_results_of_two_kinds_are_never_mixed(cli, flown, scored, advice):
    cli(f"benchmark --policy cautious --workers 1 --out o {flown}")
    refused = cli(f"benchmark --results o {scored}")
    assert (refused.code, refused.err.count("\n")) == (2, 1)
    assert "cannot be mixed" in refused.err
    assert advice in refused.err


@pytest.mark.parametrize("flag", ["--validation", "--track skies"])
def test_a_full_run_does_not_go_on_as_another_kind(cli, flag):
    interrupt("learned")
    refused = cli(f"benchmark --policy learned --out o {flag}")
    assert f"{flag.split()[0]} has changed since" in refused.err
