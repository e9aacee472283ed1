import json
import socket
import subprocess
import sys

import training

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
    on_ray = uas_env(f"reproduce --seeds 1 --out ray --ray {address}", environment, tmp_path)
    assert on_ray == training.reproduce(tmp_path / "local", seeds=1)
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
