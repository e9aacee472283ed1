"""What a training run leaves in its folder, also when it is stopped or its files are held open."""

import csv
import errno
import math
import os
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import training
from baselines import load_policy
from training.learning.checkpoints import load_checkpoint
from training.learning.run_folder import FILES
from training.learning.training_plan import Validation
from uas_env.files import write_text

FOUR_UPDATES = {
    "scenarios": "crossing",
    "budget": 2_000,
    "overrides": {"flights": 20},
    "learner": {"airspaces": 8, "rollout": 512, "hidden": [8]},
}


def validations(folder):
    rows = csv.DictReader((folder / "progress.csv").read_text(encoding="utf-8").splitlines())
    return [float(row["validation/cost"]) for row in rows if row.get("validation/cost")]


def record_of(weights):
    return load_policy(weights).training


@pytest.fixture
def script(monkeypatch):
    """Validations give these costs in turn. None is Ctrl-C."""

    def follow(costs):
        costs = iter(costs)

        def cost(self, policy):
            if (scripted := next(costs)) is None:
                raise KeyboardInterrupt
            return scripted

        monkeypatch.setattr(Validation, "cost", cost)

    return follow


@pytest.fixture
def held(monkeypatch):
    """Files of these names can be neither replaced nor deleted, as when open on Windows."""
    names = set()

    def guarded(operation):
        def call(*paths, **options):
            if Path(paths[-1]).name in names:
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[-1]))
            return operation(*paths, **options)

        return call

    monkeypatch.setattr(os, "replace", guarded(os.replace))
    monkeypatch.setattr(os, "unlink", guarded(os.unlink))
    return names


@pytest.mark.parametrize(("budget", "expected"), [(1_000, 4), (12_000, 30)])
def test_it_validates_thirty_times_or_after_each_of_fewer_updates(
    tmp_path, script, budget, expected
):
    script(count(1.0))
    learner = {"airspaces": 16, "rollout": 256, "hidden": [8]}
    training.train("crossing", out=tmp_path, budget=budget, learner=learner)
    assert len(validations(tmp_path)) == expected


@pytest.mark.slow
def test_ctrl_c_in_the_last_validation_loses_nothing(tmp_path, script):
    script([5, 4, 3, None, 2, 2])
    with pytest.raises(KeyboardInterrupt):
        training.train(out=tmp_path, **FOUR_UPDATES)
    stopped, tensors = load_checkpoint(tmp_path / "checkpoint.safetensors")
    final = tensors["policy/action_net.weight"]
    last = load_policy(tmp_path / "last.safetensors")
    assert np.array_equal(last.layers[-1][0], final)
    assert last.training["choices_made"] == stopped.choices >= 2_000
    assert (last.training["validation_cost"], stopped.best_cost) == (None, 3)

    summary = training.train(out=tmp_path, resume=True)
    assert (summary["best_cost"], summary["choices"]) == (2, stopped.choices)
    assert np.array_equal(load_policy(summary["weights"]).layers[-1][0], final)
    assert training.train(out=tmp_path, resume=True) == summary
    assert validations(tmp_path) == [5, 4, 3, 2]
    assert record_of(tmp_path / "last.safetensors")["validation_cost"] == 2


def test_a_validation_without_a_cost_does_not_stay_the_best(tmp_path, script):
    script([math.nan, 4, math.nan, 5])
    summary = training.train(out=tmp_path, **FOUR_UPDATES)
    assert summary["best_cost"] == record_of(summary["weights"])["validation_cost"] == 4


@pytest.mark.parametrize("name", FILES)
def test_a_file_held_open_for_a_while_is_warned_of_once_and_catches_up(
    tmp_path, script, held, monkeypatch, name
):
    def open_it_until_the_end(now):
        (held.add if now["choices"] < 2_000 else held.discard)(name)

    script([5, 3, 4, 6])
    monkeypatch.setattr("training.learning.trainer._SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr("training.learning.run_folder.save_curve", drawn_as_text)
    with pytest.warns(UserWarning, match=f"{name} cannot be replaced") as warned:
        summary = training.train(out=tmp_path, on_progress=open_it_until_the_end, **FOUR_UPDATES)
    assert len(warned) == 1
    assert validations(tmp_path) == [5, 3, 4, 6]
    assert summary["best_cost"] == record_of(summary["weights"])["validation_cost"] == 3
    assert record_of(tmp_path / "last.safetensors")["validation_cost"] == 6
    assert load_checkpoint(tmp_path / "checkpoint.safetensors")[0].choices == summary["choices"]
    assert (tmp_path / "learning_curve.png").read_text() == str(summary["choices"])
    assert {file.name for file in tmp_path.iterdir()} == {*FILES, "tensorboard"}


def drawn_as_text(path, progress):
    write_text(path, str(progress.choices))


@pytest.mark.slow
@pytest.mark.filterwarnings("default::UserWarning")
def test_a_log_held_open_through_a_whole_run_is_written_by_resuming(cli, tmp_path, script, held):
    script([9, 8])
    command = "train crossing --out run --budget 1k --set flights=20"
    assert "does not beat the rules yet; --resume with a larger --budget" in cli(command).out
    held.add("progress.csv")
    code, _, err = cli(command, "--overwrite")
    assert code == 0
    assert "progress.csv is left out of date; close it, and pass --resume" in err
    assert validations(tmp_path / "run") == [9]
    held.clear()
    script([8])
    assert cli("train --out run --resume --json").json["best_cost"] == 8
    assert validations(tmp_path / "run") == [8]


def test_a_full_disk_ends_a_run_that_cannot_keep_its_networks(tmp_path, monkeypatch):
    def refuse(*paths):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(OSError, match="No space left"):
        training.train(out=tmp_path, **FOUR_UPDATES)
