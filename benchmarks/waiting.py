"""What a researcher waits for, beside the last release. It takes about a quarter of an hour.

Usage: python benchmarks/waiting.py [WORD...], for only the rows that have one of those words.
Set NYC to the scenario of docs/results/new-york.md to time that too. The two versions take turns.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from time import perf_counter

from released import COMMIT, source_of_release
from skies import junctions

from uas_cli.terminal import print_table

FIRST_USE = "run junction --policy give-way --set flights=5"
PLANNED = "run corridor --policy reserved --set costs.crowding=1"
EVALUATE = "evaluate obstacle crossing junction standoff --seeds 32 --workers 1 --policy"
WORK = {
    "compiling the simulator": FIRST_USE,
    "compiling the planner": FIRST_USE.replace("give-way", "reserved"),
    "benchmark, learned-v2, one core": "benchmark --policy learned-v2 --workers 1",
    "benchmark, give-way, one core": "benchmark --policy give-way --workers 1",
    "evaluate, learned-v2, one core": f"{EVALUATE} learned-v2",
    "evaluate, give-way, one core": f"{EVALUATE} give-way",
    "run, 300 routes": "run sky.toml",
    "run, 300 routes, with the estimate": "run sky.toml --json",
    **{f"reserved, {levels} levels": f"{PLANNED} --set levels={levels}" for levels in (10, 20, 40)},
}
if nyc := os.environ.get("NYC"):
    WORK["reserved, New York"] = (
        f"evaluate {Path(nyc).resolve()} --policy reserved --set costs.crowding=1"
    )


def seconds(command: str, source: str, cache: str, folder: str) -> float:
    environment = os.environ | {"PYTHONPATH": source, "NUMBA_CACHE_DIR": cache}
    if "--workers 1" in command:
        environment["OPENBLAS_NUM_THREADS"] = "1"
    start, words = perf_counter(), [sys.executable, "-m", "uas_cli", *command.split()]
    subprocess.run(words, cwd=folder, env=environment, capture_output=True, check=True)
    return perf_counter() - start


def main(words: list[str]) -> None:
    rows = []
    with source_of_release() as release, TemporaryDirectory() as folder:
        Path(folder, "sky.toml").write_text(junctions(300, flights=300).to_toml())
        versions = [
            (each, mkdtemp(dir=folder)) for each in (release, str(Path(__file__).parents[1]))
        ]
        for label, command in WORK.items():
            if "compiling" in label or not words or any(word in label for word in words):
                before, now = (seconds(command, *version, folder) for version in versions)
                rows.append((label, f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}"))
                print(*rows[-1], file=sys.stderr)
    print_table("Seconds, from start to exit", ("work", COMMIT, "now", "ratio"), rows)


if __name__ == "__main__":
    main(sys.argv[1:])
