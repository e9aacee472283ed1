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


def is_within(stored, now):
    """A later release may add keys, but must keep every one that was stored."""
    if isinstance(stored, dict):
        return all(key in now and is_within(value, now[key]) for key, value in stored.items())
    if isinstance(stored, list):
        return len(stored) == len(now) and all(map(is_within, stored, now))
    return stored == now


@pytest.mark.parametrize("name", ["scenario.toml", "route.toml"])
def test_scenarios(name):
    stored = tomllib.loads((FORMAT_1 / name).read_text(encoding="utf-8"))
    assert is_within(stored, uas_env.load_scenario(FORMAT_1 / name).to_dict())


def test_results():
    stored = json.loads((FORMAT_1 / "result.json").read_text(encoding="utf-8"))
    for beside_the_result in ("version", "policy", "delay_p95", "estimate"):
        del stored[beside_the_result]
    assert is_within(stored, uas_env.load_result(FORMAT_1 / "result.json").to_dict())


def test_weights_take_the_actions_that_they_took():
    stored = json.loads((FORMAT_1 / "result.json").read_text(encoding="utf-8"))
    flown = training.run(FORMAT_1 / "scenario.toml", FORMAT_1 / "best.safetensors", stored["seed"])
    assert flown.delay_counts.tolist() == stored["delay_counts"]
    assert load_policy(FORMAT_1 / "best.safetensors").training["learner"]["hidden"] == [4]


def test_checkpoints_resume(tmp_path):
    shutil.copy(FORMAT_1 / "checkpoint.safetensors", tmp_path)
    before, tensors = load_checkpoint(tmp_path / "checkpoint.safetensors")
    training.train(out=tmp_path, resume=True, budget=before.choices + 1_000)
    after, later = load_checkpoint(tmp_path / "checkpoint.safetensors")
    assert after.log[: len(before.log)] == before.log
    moved = np.abs(later["policy/action_net.weight"] - tensors["policy/action_net.weight"]).max()
    assert 0 < moved < 0.02
