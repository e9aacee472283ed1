"""How fast `uas-env train crossing --budget quick` learns beside the last release, and how well.

The runs take turns on two cores. Their best weights are then evaluated on the same 30 seeds.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from released import COMMIT, source_of_release

import training
from training.evaluation.intervals import as_text
from uas_cli.terminal import print_table

RELEASE = f"commit {COMMIT}"


def on_two_cores() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])


def trained(source: str, out: Path, seed: int, more: list[str]) -> dict:
    command = f"-m uas_cli train crossing --budget quick --json --seed {seed}".split()
    done = subprocess.run(
        [sys.executable, *command, "--out", out, *more],
        cwd=source,
        env=os.environ | {"PYTHONPATH": source},
        capture_output=True,
        check=True,
        preexec_fn=on_two_cores,
    )
    return json.loads(done.stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="training seeds for each")
    seeds, now = range(parser.parse_args().seeds), str(Path(__file__).parents[1])
    with source_of_release() as release, TemporaryDirectory() as folder:
        ways = {
            RELEASE: (release, []),
            "now": (now, []),
        }
        runs = {
            (name, seed): trained(source, Path(folder, f"{name}-{seed}"), seed, more)
            for seed in seeds
            for name, (source, more) in ways.items()
        }
        weights = {str(key): run["weights"] for key, run in runs.items()}
        (part,) = training.evaluate("crossing", weights, seeds=30)["scenarios"]
    costs = {each["policy"]: each["measures"]["cost"] for each in part["policies"]}
    rates = {
        name: fmean(runs[name, seed]["choices"] / runs[name, seed]["seconds"] for seed in seeds)
        for name in ways
    }
    print_table(
        f"Training on crossing, where the rules cost {as_text(costs['rules'])}",
        ("version", "choices a second", "ratio", *(f"cost, seed {seed}" for seed in seeds)),
        (
            [name, round(rate), f"{rate / rates[RELEASE]:.2f}"]
            + [as_text(costs[str((name, seed))], 3) for seed in seeds]
            for name, rate in rates.items()
        ),
    )


if __name__ == "__main__":
    main()
