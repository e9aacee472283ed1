"""A scenario of the benchmark's suites is taken by its name wherever a scenario is."""

import json
from pathlib import Path

import pytest

import training
import uas_env
from tests.manual import ROOT
from uas_env import InputError, load_scenario


def stored(suite, name):
    tasks = json.loads((ROOT / f"uas_env/scenarios/suites/{suite}.json").read_text())["tasks"]
    return next(task for task in tasks if task["scenario"]["name"] == name)


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["suite-1", "validation-1"])
def test_one_line_flies_an_episode_of_the_benchmark(cli, suite):
    listed = {each["name"]: each for each in cli(f"scenarios {suite} --json").json}
    name, task = f"{suite}/sky-03", stored(suite, "sky-03")
    assert (len(listed), listed[name]["track"]) == (100, "skies")
    seed = listed[name]["seeds"][2]
    assert str(seed) in cli(f"scenarios {suite}").out
    flown = cli(f"run {name} --seed {seed} --json").json
    assert flown["cost"] == pytest.approx(task["rules"][2], abs=1e-5)
    assert flown["scenario"]["name"] == name


@pytest.mark.slow
def test_it_is_taken_wherever_a_scenario_is(cli):
    name = "validation-1/open-02"
    assert cli(f"estimate {name}").code == cli(f"scenarios {name}").code == 0
    assert name in cli(f"evaluate {name} --seeds 1 --set flights=9 --workers 1 --out e").out
    assert uas_env.parallel_env(name, flights=9).reset(seed=0)[0]
    assert load_scenario(name).flights == stored("validation-1", "open-02")["scenario"]["flights"]
    assert not any("/" in each or "-1" in each for each in uas_env.scenario_names())


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("suite-1/city-3", "did you mean 'suite-1/city-03'"),
        ("suite-1/crosing-07", "did you mean 'suite-1/crossing-07'"),
        ("suite-1/moon", "'uas-env scenarios suite-1' lists them"),
        ("suite1/city-03", "did you mean 'suite-1/city-03'"),
        ("validation/sky-20", "did you mean 'validation-1/sky-20'"),
        ("city-03", "'suite-1/city-03' or 'suite-2/city-03' or 'validation-1/city-03'"),
        ("suite-1", "is a suite; name a scenario"),
        ("crosing", "did you mean 'crossing'"),
        ("mine/city-03", "cannot be read"),
    ],
)
def test_a_near_miss_is_helped(name, hint):
    with pytest.raises(InputError, match=hint):
        load_scenario(name)


def test_a_users_file_at_that_path_still_loads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("suite-1/open-02").mkdir(parents=True)
    Path("suite-1/open-01").write_text("flights = 7")
    assert load_scenario("suite-1/open-01").flights == 7
    assert load_scenario("suite-1/open-02").flights == 486


@pytest.mark.parametrize(("suite", "warns"), [("suite-1", True), ("validation-1", False)])
def test_training_on_the_test_suite_warns(suite, warns, tmp_path, recwarn):
    with pytest.raises(InputError, match="to resume from"):  # So that nothing is trained.
        training.train(["corridor", f"{suite}/open-01"], out=tmp_path, resume=True)
    assert (
        any("open-01 is in the benchmark's test suite" in str(w.message) for w in recwarn) == warns
    )
