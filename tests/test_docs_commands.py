"""The manual's commands run. Long ones are given less to do, and are otherwise as printed."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import training
import uas_env
from tests.manual import PAGES, ROOT, blocks
from uas_env.loading import folder_of

pytestmark = pytest.mark.filterwarnings("default::uas_env.ScenarioWarning")

LESS_WORK = {
    "train": "--budget 1k --learner airspaces=8 --set flights=20",
    "evaluate": "--seeds 2 --set flights=40",
    "reproduce": "--seeds 2",
}
# test_installed.py installs the package, and tests/trainers has the only cluster that we start.
# test_learned.py starts the command that trains learned-v3.
RUN_ELSEWHERE = re.compile(
    r"pip install |python3 -m venv |make test|ray start |python .* --ray |python benchmarks/methods"
)
MINE = "def policy(observations, action_masks):\n    return action_masks.argmax(axis=1)\n"
MINE += blocks("docs/guides/write-a-policy.md", "python")[0]


def run_block(block, cli):
    for line in block.replace("\\\n", "").splitlines():
        program, *words = shlex.split(re.sub(r"--ray \S+", "", line), comments=True)
        if RUN_ELSEWHERE.match(line) or line.startswith("make demo"):
            continue
        if program == "python":
            subprocess.run([sys.executable, *words], check=True)
            continue
        assert program == "uas-env", line
        less = LESS_WORK.get(words[0], "").split() + ["--random", "1"] * ("--random" in words)
        outcome = cli("", *words, *less)
        assert outcome.code == 0, f"{line}: {outcome.err}"


@pytest.fixture(autouse=True)
def _users_files(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "mine.py").write_text(MINE)


@pytest.mark.slow
def test_the_planning_guide_goes_from_buildings_to_a_reservation(cli, tmp_path):
    run_block(blocks("docs/guides/plan-for-a-city.md", "sh")[0], cli)
    assert (tmp_path / "plan/volumes.json").exists()
    planned = uas_env.load_scenario(tmp_path / "plan/scenario.toml")
    assert [bool(each.segments) for each in planned.each_route] == [True, False]
    assert [each.expected_flights for each in planned.each_route] == [300, 165]
    assert json.loads((tmp_path / "plan/plan.json").read_text())["safety"]["verdict"] == "clear"
    assert (tmp_path / "city.geojson").read_text() == (
        folder_of("city") / "city.geojson"
    ).read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    "block",
    [
        pytest.param(block, id=f"{page.name}-{number}")
        for page in PAGES
        for number, block in enumerate(blocks(page, "sh"), 1)
        if (page.name, number) != ("plan-for-a-city.md", 1)
    ],
)
def test_commands_run(block, cli, tmp_path, request):
    if "nyc.geojson" in block:
        buildings = request.getfixturevalue("reference_data") / "nyc_osm_overpass.geojson"
        shutil.copy(buildings, tmp_path / "nyc.geojson")
    for seed in re.findall(r"=seed(\d)/", block):
        brief = {"budget": 1_000, "overrides": {"flights": 9}, "learner": {"hidden": [4]}}
        training.train("corridor", out=f"seed{seed}", seed=int(seed), **brief)
    run_block(block, cli)


@pytest.mark.slow
def test_the_demo_ends_on_one_screen_with_a_sky_and_the_paths_of_its_files(tmp_path):
    demo = ["make", "--silent", "-f", ROOT / "Makefile", "--old-file=install", "demo"]
    printed = subprocess.check_output([*demo, f"VENV={sys.prefix}"], cwd=tmp_path, text=True)
    assert sum(len(line) // 120 + 1 for line in printed.splitlines()) <= 24
    assert "standoff: cheapest is" in printed
    assert len(re.findall(r"queuing estimate.* \d\.\d *$", printed, re.M)) == 2
    files = re.findall(r"results/\S+(?:gif|html)", printed)
    assert [Path(tmp_path, file).read_bytes()[:3] for file in files] == [b"<!d", b"GIF"]
