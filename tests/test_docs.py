"""The manual's code runs, and its tables name what the code has."""

import json
import re
import shlex
import shutil
import subprocess
import sys

import pytest

import baselines
import training
import uas_env
import uas_planning
from tests.manual import ROOT, text_of
from training.evaluation.measures import MEASURES
from training.learning.settings import Learner
from uas_env.scenarios import parts, route, sky
from uas_env.scenarios.loading import folder_of
from uas_env.simulator.features import BLOCKS, FEATURES

PACKAGES = (uas_env, baselines, training, uas_planning)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.S | re.M)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_blocks_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert capsys.readouterr().out


def test_the_scenario_files_in_the_manual_load(tmp_path):
    for block in blocks("docs/scenarios.md", "toml") + blocks("docs/skies.md", "toml"):
        (tmp_path / "s.toml").write_text(block, encoding="utf-8")
        assert training.run(tmp_path / "s.toml").flights > 0


@pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")
def test_the_tutorial_goes_from_buildings_to_a_reservation(cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for line in blocks("docs/planning.md", "sh")[0].replace("\\\n", "").splitlines():
        program, *words = shlex.split(line, comments=True)
        if program == "python":
            subprocess.run([sys.executable, *words], check=True)
        elif program == "uas-env":
            outcome = cli("", *words)
            assert outcome.code == 0, outcome.err
    assert (tmp_path / "plan/volumes.json").exists()
    planned = uas_env.load_scenario(tmp_path / "plan/scenario.toml")
    assert [bool(each.segments) for each in planned.each_route] == [True, False]
    assert [each.expected_flights for each in planned.each_route] == [300, 165]
    assert json.loads((tmp_path / "plan/plan.json").read_text())["safety"]["verdict"] == "clear"
    assert (tmp_path / "city.geojson").read_text() == (
        folder_of("city") / "city.geojson"
    ).read_text()


@pytest.mark.slow
def test_the_dqn_example_is_short_and_beats_the_rules():
    assert len(text_of("examples/dqn.py").splitlines()) < 150
    printed = subprocess.check_output([sys.executable, ROOT / "examples/dqn.py"], text=True)
    assert float(re.search(r"cost ([\d.]+)% lower", printed)[1]) > 20


def test_the_table_of_features_is_the_codes():
    layout = uas_env.observation_layout(blocks=["neighbours"])
    for feature in (*FEATURES, *BLOCKS["neighbours"]):
        at = layout[feature.name]
        assert f"| `{feature.name}` | {at.start}:{at.stop} | {feature.meaning} |" in text_of(
            "docs/environments.md"
        )


@pytest.mark.parametrize(
    ("page", "names"),
    [
        *(
            ("docs/scenarios.md", table.model_fields)
            for table in (
                uas_env.Scenario,
                parts.Schedule,
                parts.Timetable,
                parts.Wind,
                parts.Crossing,
                parts.Costs,
                route.Place,
                route.Survey,
                route.Segment,
            )
        ),
        ("docs/skies.md", sky.Route.model_fields),
        ("docs/extending.md", uas_env.Terms._fields),
        *(
            ("docs/extending.md", each.__annotations__)
            for each in (uas_env.Traffic, uas_env.Transitions)
        ),
        ("docs/training.md", Learner.model_fields),
        ("docs/evaluation.md", MEASURES),
        *(("docs/interface.md", package.__all__) for package in PACKAGES),
    ],
)
def test_every_name_is_in_the_manual(page, names):
    assert [name for name in names if f"`{name}`" not in text_of(page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []
