"""The project as a user gets it: installed, outside the checkout, and without its extras."""

import json
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

import training

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.slow


def call(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a repository of its own, so that what is not committed is tested too."""
    folder = tmp_path_factory.mktemp("source")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    for name in ("uas_env", "baselines", "training", "uas_planning", "uas_cli"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    identity = (
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    )
    for words in (("init",), ("add", "."), (*identity, "commit", "-m", "source")):
        call("git", *words, cwd=folder)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_it_runs_once_installed(repository, tmp_path, way):
    source = f"git+{repository.as_uri()}"
    if way == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, repository)
        (source,) = tmp_path.glob("*.whl")
    venv.create(tmp_path / "venv", with_pip=True)
    scripts = tmp_path / "venv/bin"
    environment = {
        key: value
        for key, value in os.environ.items()
        if key not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    }
    away = {"cwd": tmp_path, "env": environment}
    call(scripts / "pip", "install", "--constraint", ROOT / "constraints.txt", source, **away)
    assert "torch" not in call(scripts / "pip", "list", **away).stdout

    first = call(scripts / "uas-env", "run", "--policy", "learned", "--json", **away)
    assert json.loads(first.stdout)["cost"] == training.run("corridor", "learned").cost
    assert "Compiling the simulator" in first.stderr
    assert "Compiling" not in call(scripts / "uas-env", "run", "city", **away).stderr
    call(scripts / "uas-env", "evaluate", "crossing", "--seeds", "2", "--out", "e", **away)
    assert "Verdict" in (tmp_path / "e/report.html").read_text(encoding="utf-8")
    refused = subprocess.run(
        [scripts / "uas-env", "plan", "city", "--out", "p"], capture_output=True, **away
    )
    assert (refused.returncode, b"pip install '.[geo]'" in refused.stderr) == (2, True)
