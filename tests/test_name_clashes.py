"""A user's own `baselines` or `training` comes before ours on Python's path."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import training
from tests.manual import ROOT
from training.running.workers import Workers
from uas_env import InputError

NEVER_RUN = "raise SystemExit('the file of the user was run')"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, text=NEVER_RUN):
    file = Path(name).resolve()
    file.parent.mkdir(exist_ok=True)
    file.write_text(text)
    return file


def python(*words, first_on_the_path=None):
    path = {"PYTHONPATH": str(first_on_the_path)} if first_on_the_path else {}
    return subprocess.run(
        [sys.executable, *words], env=os.environ | path, capture_output=True, text=True
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("training.py", "run corridor"),
        ("training/__init__.py", "evaluate corridor --policy rules"),
        ("baselines/__init__.py", "train --out run"),
        ("baselines.py", "estimate corridor"),
    ],
)
def test_a_command_names_the_file_in_one_line(name, command, tmp_path):
    file = write(name)
    done = python("-m", "uas_cli", *command.split(), first_on_the_path=tmp_path)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2
    assert line.startswith(f"error: {file} hides")


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("baselines.py", "scenarios"),
        ("baselines.py", "run --help"),
        ("training.py", "estimate corridor"),
        ("baselines/results.py", "run corridor --set flights=5"),
    ],
)
def test_a_command_that_needs_no_hidden_package_works(name, command, tmp_path):
    write(name)
    done = python("-m", "uas_cli", *command.split(), first_on_the_path=tmp_path)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_working_folder_hides_nothing_from_a_command():
    write("training.py")
    write("baselines/__init__.py")
    command = "evaluate corridor --policy learned-v2 --set flights=5 --seeds 2 --workers 2"
    done = python("-m", "uas_cli", *command.split())
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "package"),
    [
        ("baselines/__init__.py", "training"),
        ("baselines.py", "uas_planning"),
        ("training.py", "uas_planning"),
    ],
)
def test_an_import_names_the_file(name, package):
    file = write(name)
    done = python("-c", f"try:\n import {package}\nexcept ImportError as error:\n print(error)")
    assert done.stdout.startswith(f"{file} hides"), done.stderr


@pytest.mark.slow
def test_a_script_called_training_py_may_use_the_environments_and_baselines():
    write("training.py", "import baselines, uas_env\nprint(uas_env.single_env().action_space.n)")
    done = python("training.py")
    assert (done.stdout, done.stderr) == ("4\n", "")


@pytest.mark.slow
def test_a_users_copy_of_our_package_is_no_clash(tmp_path):
    shutil.copytree(ROOT / "baselines", "baselines")
    done = python("-c", "import training, baselines; print(baselines.__file__)")
    assert done.stdout.startswith(str(tmp_path)), done.stderr


@pytest.mark.parametrize("name", ["training.py", "baselines/__init__.py"])
def test_a_folder_put_on_the_path_later_is_named_if_it_would_break_the_workers(name, monkeypatch):
    file = write(name)
    monkeypatch.syspath_prepend(Path.cwd())
    assert Workers(1).map(abs, [(-1,), (-2,)]) == [1, 2]
    with pytest.raises(ImportError) as refusal:
        Workers(2).map(abs, [(-1,), (-2,)])
    assert str(refusal.value).startswith(f"{file} hides")


@pytest.mark.parametrize(
    "uses", ["from baselines import Policy", "import baselines\nbaselines.Policy"]
)
def test_a_policy_that_gets_the_users_package_for_ours_is_told(uses):
    file = write("baselines/__init__.py", "")
    write("mine.py", uses)
    with pytest.raises(InputError) as refusal:
        training.evaluate("corridor", ["mine:policy"], seeds=2, workers=1)
    assert f"{file} hides" in str(refusal.value)


def test_a_slip_in_the_use_of_our_own_package_is_no_clash():
    write("mine.py", "import baselines\nbaselines.Polcy")
    with pytest.raises(InputError, match=r"'Polcy' \(.*mine.py, line 2\)$"):
        training.evaluate("corridor", ["mine:policy"], seeds=2, workers=1)
