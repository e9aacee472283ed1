"""How long the things that a user waits for take, each beside a yardstick from the same run."""

import json
import math
import os
import random
import subprocess
import sys
import tempfile
from functools import partial
from itertools import product
from pathlib import Path
from time import perf_counter

from uas_cli.terminal import print_table

COMMAND = [sys.executable, "-m", "uas_cli"]
IMPORT = "import city.geojson --from=0,0 --to=0,0.02 --output c.toml"


def best_of(times: int, work) -> float:
    def once() -> float:
        start = perf_counter()
        work()
        return perf_counter() - start

    return min(once() for _ in range(times))


def process(words: list, folder: str) -> tuple[float, float]:
    """Its seconds, and its peak memory in MB."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    start = perf_counter()
    child = subprocess.Popen(words, cwd=folder, **quiet)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise RuntimeError(f"{words} failed")
    return perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def in_this_process() -> list[tuple]:
    # A child's peak memory starts from its parent's, so these are imported after the children ran.
    import baselines
    import training
    import uas_env
    from baselines.theory.queuing import conserving, paper

    def estimate_afresh(scenario: uas_env.Scenario, method: str) -> None:
        paper.solve.cache_clear()
        conserving._solved.cache_clear()
        baselines.estimate(scenario, method)

    fly = partial(training.run, "corridor", baselines.load_policy())
    rows = [("1,200 flights, rules policy", best_of(5, fly), None)]
    for method, levels in product(("paper", "conserving"), (10, 100)):
        scenario = uas_env.load_scenario("obstacle", levels=levels, right_bias=0.3)
        seconds = best_of(3, partial(estimate_afresh, scenario, method))
        rows.append((f"estimate, {method}, 11 × {levels} zones", seconds, None))
    return rows


def write_city(path: Path, buildings: int) -> None:
    """Twelve corners each, indented as an Overpass export is."""
    lots = random.Random(0)
    with path.open("w") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for number in range(buildings):
            x, y = lots.uniform(-0.06, 0.06), lots.uniform(-0.06, 0.06)
            angles = [corner * math.pi / 6 for corner in (*range(12), 0)]
            ring = [
                [round(x + 1e-4 * math.cos(a), 7), round(y + 1e-4 * math.sin(a), 7)] for a in angles
            ]
            height = 100 if number % 500 == 0 else lots.uniform(5, 40)
            properties = {"@id": f"way/{number}", "building": "yes", "height": f"{height:.1f}"}
            geometry = {"type": "Polygon", "coordinates": [ring]}
            feature = {"type": "Feature", "properties": properties, "geometry": geometry}
            file.write("," * bool(number) + json.dumps(feature, indent=4))
        file.write("]}")


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_city(Path(folder) / "city.geojson", 100_000)
        yardstick = min(
            process([sys.executable, "-c", "import numpy"], folder)[0] for _ in range(5)
        )
        for label, words in {
            "--help": "--help",
            "run": "run",
            "run, 120,000 flights": "run --set flights=120000",
            "reproduce": "reproduce --out r",
            "import, 100,000 buildings": IMPORT,
        }.items():
            rows.append((label, *process([*COMMAND, *words.split()], folder)))
    rows += in_this_process()
    print_table(
        f"The yardstick is starting Python and importing NumPy: {yardstick:.2f} s",
        ("work", "seconds", "× yardstick", "peak MB"),
        (
            (label, seconds, f"{seconds / yardstick:.3g}", memory and round(memory))
            for label, seconds, memory in rows
        ),
    )


if __name__ == "__main__":
    main()
