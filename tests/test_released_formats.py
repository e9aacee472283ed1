"""What a release stored must open, whole, in every later one. Never regenerate tests/released/."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import training
import uas_env
from baselines import load_policy
from training.learning.checkpoints import load_checkpoint

FORMAT_1 = Path(__file__).with_name("released") / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
FORMAT_3 = FORMAT_1.with_name("format-3")
PAYING = FORMAT_1.with_name("format-3-paying-for-room")


def age(observed):
    """The feature function that the weights and the checkpoint of format 2 name."""
    return observed.own.ages / 100


SAMPLES = pytest.mark.parametrize(
    ("folder", "features"),
    [(FORMAT_1, None), (FORMAT_2, age), (FORMAT_3, None), (PAYING, None)],
    ids=["format-1", "format-2", "format-3", "paying"],
)


def is_within(stored, now):
    """A later release may add keys, but must keep every one that was stored."""
    if isinstance(stored, dict):
        return all(key in now and is_within(value, now[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(now) and all(map(is_within, stored, now))
    return stored == now


@pytest.mark.parametrize(
    "file",
    sorted(FORMAT_1.parent.glob("format-*/*.toml")),
    ids=lambda file: "/".join(file.parts[-2:]),
)
def test_scenarios(file):
    stored = tomllib.loads(file.read_text(encoding="utf-8"))
    assert is_within(stored, uas_env.load_scenario(file).to_dict())


@pytest.mark.parametrize("folder", [FORMAT_1, FORMAT_2, FORMAT_3, PAYING])
def test_results(folder):
    stored = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    for beside_the_result in ("version", "policy", "delay_p95", "estimate"):
        for part in (stored, *stored.get("routes", ())):
            part.pop(beside_the_result, None)
    assert is_within(stored, uas_env.load_result(folder / "result.json").to_dict())


@SAMPLES
def test_weights_take_the_actions_that_they_took(folder, features):
    stored = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    policy = load_policy(folder / "best.safetensors", features=features)
    flown = training.run(folder / "scenario.toml", policy, stored["seed"])
    assert flown.delay_counts.tolist() == stored["delay_counts"]
    assert policy.training["learner"]["hidden"] == [4]


def test_a_warm_start_under_the_graph_mask_flies_and_resumes(tmp_path):
    folder = FORMAT_1.with_name("format-3-warm-start")
    stored = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    policy = load_policy(folder / "last.safetensors", features=age)
    flown = training.run(folder / "scenario.toml", policy, stored["seed"])
    assert flown.delay_counts.tolist() == stored["delay_counts"]
    shutil.copy(folder / "checkpoint.safetensors", tmp_path)
    assert training.train(out=tmp_path, resume=True, budget=3_000, features=age)["choices"] >= 3_000


@SAMPLES
def test_checkpoints_resume(folder, features, tmp_path):
    shutil.copy(folder / "checkpoint.safetensors", tmp_path)
    before, tensors = load_checkpoint(tmp_path / "checkpoint.safetensors")
    again = {"learner": {"hidden": [4]}, "features": features}  # As its command gave them.
    training.train(out=tmp_path, resume=True, budget=before.choices + 1_000, **again)
    after, later = load_checkpoint(tmp_path / "checkpoint.safetensors")
    assert after.log[: len(before.log)] == before.log
    moved = np.abs(later["policy/action_net.weight"] - tensors["policy/action_net.weight"]).max()
    assert 0 < moved < 0.02
