"""`evaluate` scores the policy that it names, whatever ran before and wherever it flies."""

import importlib
import os
import py_compile
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import baselines
import training
import uas_planning
from uas_env import InputError
from uas_env.loading import vary

SCENARIO = vary("crossing", flights=60)
UP, ASIDE = [4, 3, 2, 1], [1, 2, 3, 4]
PREFERS = "def policy(observations, masks):\n    return (masks * {}).argmax(axis=1)\n"
TIRES = """
    import functools
    import helper

    class Tally:
        calls = 0

        def limit():
            return helper.LIMIT

    @functools.cache
    def seen():
        return []

    def policy(observations, masks):
        helper.count()
        Tally.calls += 1
        seen().append(1)
        tired = min(helper.calls, Tally.calls, len(seen())) > Tally.limit()
        assert helper.calls == Tally.calls == len(seen())
        return (masks * ([1, 2, 3, 4] if tired else [4, 3, 2, 1])).argmax(axis=1)
"""
COUNTS = "LIMIT, calls = 20, 0\ndef count():\n    global calls\n    calls += 1\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("users")


@pytest.fixture(autouse=True)
def working_folder(folder, monkeypatch):
    """One for all the tests, in one environment, so that they share their workers."""
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr("training.running.workers._surroundings", lambda: str(folder))
    yield
    for file in folder.rglob("*.py"):
        file.unlink()
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)


def write(name, text):
    """Every version has the same time, as two edits within a second have to a .pyc file."""
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_text(textwrap.dedent(text))
    os.utime(path, (1e9, 1e9))


def imported(name):
    sys.path.insert(0, str(Path.cwd()))
    importlib.invalidate_caches()
    module = importlib.import_module(name)
    del sys.path[0]
    return module


def evaluated(policy, workers=1, **more):
    document = training.evaluate(SCENARIO, [policy], seeds=3, workers=workers, **more)
    return document["scenarios"][0]


def costs(part):
    return part["policies"][1]["measures"]["cost"]["by_seed"]


def costs_of(first, then=None, after=0):
    """Of preferring `first`, or `then` after so many calls in the episode."""

    def make():
        calls = []

        def policy(observations, masks):
            calls.append(1)
            return (masks * (then if then and len(calls) > after else first)).argmax(axis=1)

        return policy

    return [training.run(SCENARIO, make, seed).cost for seed in range(3)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "from helper import policy",
        "def policy(*rows):\n    import helper\n    return helper.policy(*rows)",
    ],
)
def test_an_edit_to_an_imported_module_is_flown_under_a_new_hash(text):
    assert costs_of(UP) != costs_of(ASIDE)
    write("mine.py", text)
    write("helper.py", PREFERS.format(UP))
    py_compile.compile("helper.py")
    helper = imported("helper")
    before = evaluated("mine:policy", 2)
    write("helper.py", PREFERS.format(ASIDE))
    after = evaluated("mine:policy", 2)
    assert (costs(before), costs(after)) == (costs_of(UP), costs_of(ASIDE))
    assert after == evaluated("mine:policy", 1)
    assert before["policies"][1]["sha256"] != after["policies"][1]["sha256"]
    assert sys.modules["helper"] is helper


def test_a_module_imported_only_after_the_trial_is_in_the_hash():
    write("mine.py", PREFERS.format(UP) + "def rarely():\n    from parts import late\n")
    hashes = set()
    for text in ("A = 1", "A = 2"):
        write("parts/late.py", text)
        hashes.add(evaluated("mine:policy")["policies"][1]["sha256"])
    assert len(hashes) == 2


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_module_state_starts_anew_in_each_episode(workers):
    write("mine.py", TIRES)
    write("helper.py", COUNTS)
    assert costs(evaluated("mine:policy", workers)) == costs_of(UP, ASIDE, 20)
    mine = imported("mine")
    mine.helper.LIMIT = 40
    assert costs(evaluated(mine.policy, workers)) == costs_of(UP, ASIDE, 40)
    assert (mine.helper.calls, mine.Tally.calls, mine.seen()) == (0, 0, [])
    assert mine.Tally.limit.__globals__ is vars(mine)


def test_plan_flies_the_same_policy_on_any_number_of_workers():
    write("mine.py", TIRES)
    write("helper.py", COUNTS)
    one, two = (uas_planning.plan(SCENARIO, "mine:policy", seeds=2, workers=n) for n in (1, 2))
    assert one == two


@pytest.mark.slow
def test_an_edit_during_the_sweep_changes_neither_figures_nor_replay(tmp_path):
    write("mine.py", PREFERS.format(UP))
    evaluated("mine:policy", out=tmp_path / "a")
    evaluated(
        "mine:policy",
        out=tmp_path / "b",
        on_progress=lambda *_: write("mine.py", PREFERS.format(ASIDE)),
    )
    for name in ("evaluation.json", "report.html"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


@pytest.mark.slow
def test_new_weights_get_a_new_hash_and_are_never_mixed_with_the_old(tmp_path):
    write("mine.py", "import numpy\nW = numpy.load('w.npy')\n" + PREFERS.format("W"))
    np.save("w.npy", UP)
    before = evaluated("mine:policy")

    def retrain(done, _):
        if done == 5:
            np.save("w.npy", ASIDE)

    with pytest.raises(InputError, match=r"w\.npy changed during the run"):
        evaluated("mine:policy", out=tmp_path, on_progress=retrain)
    after = evaluated("mine:policy", out=tmp_path)
    assert costs(after) == costs_of(ASIDE)
    assert before["policies"][1]["sha256"] != after["policies"][1]["sha256"]


def test_what_cannot_be_made_repeatable_gets_a_note():
    write("mine.py", "import os\n" + PREFERS.format("[1 + byte for byte in os.urandom(4)]"))
    assert any("same seed in two ways" in note for note in evaluated("mine:policy")["notes"])
    preferences = (UP for _ in iter(int, 1))
    part = evaluated(lambda _, masks: (masks * next(preferences)).argmax(axis=1), 2)
    assert costs(part) == costs_of(UP)
    assert any("cannot be copied" in note for note in part["notes"])


@pytest.mark.slow
def test_a_users_module_may_be_the_first_to_import_torch(tmp_path):
    pytest.importorskip("torch")
    write(tmp_path / "mine.py", "import torch\npolicy = lambda rows, masks: masks.argmax(axis=1)\n")
    script = "import sys, training; training.run({'flights': 2}, sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, f"{tmp_path}/mine.py:policy"], check=True)


@pytest.mark.slow
def test_torch_is_seeded_even_if_the_policy_is_the_first_to_import_it():
    pytest.importorskip("torch")
    draw = "with global_generators_seeded(7): import torch; print(torch.rand(1).item())\n"
    script = "from training.running.global_generators import global_generators_seeded\n" + 2 * draw
    first, second = subprocess.check_output([sys.executable, "-c", script]).split()
    assert first == second


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("training.py", "training:policy"),
        ("training/mine.py", "training.mine:policy"),
        ("baselines.py", "baselines:policy"),
        ("random.py", "random:policy"),
        ("my agents/try-2.py", "my agents/try-2.py:policy"),
        ("agents/training.py", "agents/training.py:policy"),
    ],
)
def test_a_users_file_is_found_whatever_its_name_and_ours_stay(file, name):
    write(Path(file).with_name("helper.py") if ".py:" in name else "helper.py", f"W = {ASIDE}")
    uses = "import baselines, helper, random\nbaselines.Policy, random.seed\n"
    write(file, uses + PREFERS.format("helper.W"))
    assert costs(evaluated(name, 2)) == costs_of(ASIDE)
    assert (sys.modules["training"], sys.modules["baselines"]) == (training, baselines)


@pytest.mark.parametrize("name", ["training.mine:policy", "training/mine.py:policy"])
def test_a_users_package_may_import_its_own_parts(name):
    write("training/__init__.py", "")
    write("training/parts.py", PREFERS.format(ASIDE))
    write("training/mine.py", "from . import parts\nfrom training.parts import policy")
    assert costs(evaluated(name)) == costs_of(ASIDE)


def test_new_workers_start_beside_a_file_that_is_named_as_one_of_pythons(monkeypatch):
    monkeypatch.setattr("training.running.workers._surroundings", lambda: "new")
    write("random.py", "raise ImportError")
    assert costs(evaluated("cautious", 2)) == costs(evaluated("cautious"))


def test_a_clone_of_the_project_does_not_hide_the_installed_one():
    write("uas_env/version.py", "")
    write("baselines/__init__.py", "")
    write("mine.py", "from baselines import Policy\n" + PREFERS.format(UP))
    assert costs(evaluated("mine:policy")) == costs_of(UP)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\ndef policy(:", r"SyntaxError.*mine\.py, line 2\)"),
        ("\n\nimport absent", r"No module named 'absent'.*mine\.py, line 3\)"),
        ("import sys\nsys.exit(0)", r"SystemExit.*mine\.py, line 2\)"),
        ("import numpy\ndef policy(a, b):\n    numpy.stack([])", r"ValueError.*mine\.py, line 3\)"),
        (
            "def policy(seed):\n    return lambda _, masks: masks.argmax(axis=1) + 0 // (seed - 2)",
            r"ZeroDivisionError.*mine\.py, line 2\)",
        ),
    ],
)
def test_an_error_names_the_users_file_and_line_also_from_a_worker(text, cause):
    write("mine.py", text)
    with pytest.raises(InputError, match=f"policy 'mine:policy'.*{cause}"):
        evaluated("mine:policy", 2)


HOLDS_ON = """
    import multiprocessing, os, time

    def policy(seed):
        if multiprocessing.current_process().name != "MainProcess":
            print(os.getpid(), flush=True)
            time.sleep(100)
        return lambda _, masks: masks.argmax(axis=1)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no such signals")
@pytest.mark.parametrize(("name", "code"), [("SIGKILL", -9), ("SIGTERM", 143)])
def test_workers_end_with_a_killed_command(name, code):
    write("mine.py", HOLDS_ON)
    command = "-m uas_cli evaluate corridor --set flights=9 --policy mine:policy --workers 2"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *command.split()], **pipes) as process:
        assert int(process.stdout.readline()) != process.pid
        process.send_signal(getattr(signal, name))
        process.communicate(timeout=60)  # Its output closes only when the last worker has gone.
    assert process.returncode == code
