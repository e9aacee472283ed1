import json
import socket
import subprocess
import sys
from unittest.mock import Mock

import pytest

import training
from training.running.cluster import on_ray
from uas_env import InputError, __version__

DIES_ONCE = """
import os, pathlib, signal, sys

def policy(observations, action_masks):
    flag = pathlib.Path(__file__).with_name("died")
    if sys.argv[0].endswith("default_worker.py") and not flag.exists():
        flag.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return action_masks.argmax(axis=1)
"""


FAILS_ON_SEED_1 = """
def policy(seed):
    assert seed != 1
    return lambda observations, action_masks: action_masks.argmax(axis=1)
"""


def finished(command, environment, folder):
    words = [sys.executable, "-P", "-m", "uas_cli", *command.split(), "--json"]
    return subprocess.run(
        words, env=environment, cwd=folder, capture_output=True, text=True, timeout=900
    )


def uas_env(command, environment, folder):
    done = finished(command, environment, folder)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_evaluate_gives_the_local_results_and_survives_a_killed_worker(cluster, tmp_path):
    address, environment = cluster
    (tmp_path / "fragile.py").write_text(DIES_ONCE)
    command = "evaluate crossing wind --set flights=150 --seeds 6"
    command += " --policy learned --policy random --policy fragile:policy"
    locally = uas_env(f"{command} --workers 1", environment, tmp_path)
    assert not (tmp_path / "died").exists()
    assert uas_env(f"{command} --ray {address}", environment, tmp_path) == locally
    assert (tmp_path / "died").exists()


def test_one_cpu_flies_a_users_training_py_and_reports_its_errors(cluster_of_one_cpu, tmp_path):
    address, environment = cluster_of_one_cpu
    (tmp_path / "training.py").write_text(FAILS_ON_SEED_1)
    command = "evaluate crossing --set flights=100 --seeds 2 --policy training:policy"
    locally = uas_env(f"{command} --seed 2 --workers 1", environment, tmp_path)
    assert uas_env(f"{command} --seed 2 --ray {address}", environment, tmp_path) == locally
    failed = finished(f"{command} --ray {address}", environment, tmp_path)
    assert failed.returncode == 2
    assert "training.py, line 3)" in failed.stderr
    assert "Traceback" not in failed.stderr


def test_reproduce_gives_the_local_results(cluster, tmp_path):
    address, environment = cluster
    remotely = uas_env(f"reproduce --seeds 1 --out ray --ray {address}", environment, tmp_path)
    assert remotely == training.reproduce(tmp_path / "local", seeds=1)
    for table in (tmp_path / "local").glob("*.csv"):
        assert table.read_bytes() == (tmp_path / "ray" / table.name).read_bytes()


def test_an_address_with_no_cluster_is_refused(cli):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        code, _, err = cli(
            f"evaluate corridor --policy rules --ray 127.0.0.1:{ours.getsockname()[1]}"
        )
    assert code == 2
    assert "cannot reach a Ray cluster" in err


FAILS_BUT_FOR_ONE = """
import baselines

class Mine(baselines.Policy):
    required_blocks = ("neighbours",)

    def adapt(self, scenario):
        assert scenario.name == "sky-01"
        return super().adapt(scenario)

    def __call__(self, observations, action_masks):
        return baselines.load_policy("give-way")(observations, action_masks)
"""


def test_benchmark_gives_the_local_scores_and_failures(cluster, tmp_path):
    address, environment = cluster
    (tmp_path / "mine.py").write_text(FAILS_BUT_FOR_ONE)
    command = "benchmark --policy mine=mine:Mine"
    locally = uas_env(f"{command} --workers 1", environment, tmp_path)
    assert uas_env(f"{command} --ray {address}", environment, tmp_path) == locally
    mine = locally["methods"]["mine"]
    assert mine["scores"]["sky-01"] == locally["baselines"]["give-way"]["scores"]["sky-01"]
    assert len(mine["failures"]) == 99


WITH_THIS_FIRST_ON_THE_WORKERS_PATH = """
import os, sys, ray, training
from uas_cli.app import main

os.chdir(sys.argv[2])
ray.init(sys.argv[1], logging_level="ERROR", log_to_driver=False)
main("evaluate corridor --policy rules --set flights=5 --seeds 2 --ray".split() + sys.argv[1:2])
"""


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("uas_env.py", "__version__ = '0.0.1'", "has uas-env 0.0.1, whose results may differ"),
        ("uas_env.py", "import absent", f"(No module named 'absent'); install {__version__}"),
        ("training.py", "", "training.py hides uas-env's package"),
    ],
)
def test_a_worker_without_this_uas_env_is_refused(cluster, tmp_path, file, text, cause):
    address, environment = cluster
    (tmp_path / file).write_text(text)
    words = [sys.executable, "-P", "-c", WITH_THIS_FIRST_ON_THE_WORKERS_PATH, address, tmp_path]
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 2, done.stderr
    assert cause in done.stderr.splitlines()[-1]
    assert socket.gethostname() in done.stderr.splitlines()[-1]


def test_a_lack_of_memory_is_explained(cluster_short_of_memory, tmp_path):
    address, environment = cluster_short_of_memory
    failed = finished(f"evaluate city --policy learned --ray {address}", environment, tmp_path)
    assert failed.returncode == 2, failed.stderr
    assert failed.stderr.endswith("ran out of memory; run fewer jobs at once, with --workers\n")


@pytest.mark.parametrize(
    ("kind", "arguments", "cause"),
    [
        ("NodeDiedError", ["node 1f\nis dead"], "lost a machine"),
        ("LocalRayletDiedError", [], "lost a machine"),
        ("ObjectLostError", ["1f", None, ""], "lost a machine"),
        ("WorkerCrashedError", [], "keep dying"),
        ("RaySystemError", ["broken\nat length"], "RaySystemError: System error: broken$"),
    ],
)
def test_a_failure_of_the_cluster_is_explained_in_a_line(monkeypatch, kind, arguments, cause):
    """No cluster runs here: Ray's calls are replaced, and its own errors raised."""
    import ray

    monkeypatch.setattr(ray, "is_initialized", lambda: True)
    monkeypatch.setattr(ray, "cluster_resources", lambda: {"CPU": 1})
    monkeypatch.setattr(ray, "remote", Mock())
    monkeypatch.setattr(ray, "wait", lambda running: (running[:1], running[1:]))
    monkeypatch.setattr(ray, "get", Mock(side_effect=getattr(ray.exceptions, kind)(*arguments)))
    with pytest.raises(InputError, match=cause) as refusal:
        list(on_ray("unused", 1, [(abs, (-1,), {})]))
    assert "\n" not in str(refusal.value)
