"""What `plan --out` costs on a long and wide route, against the same plan without its files.

python benchmarks/planning.py [KILOMETRES [SIDE_STREAMS]]
"""

import json
import os
import random
import sys
import tempfile
from pathlib import Path

from commands import COMMAND, process

from uas_cli.terminal import print_table

METRES_A_DEGREE = 111_000
BUILDINGS = 20_000
PLAN = "plan route.toml --ground 0"


def write_town(path: Path, length: float, half_width: float) -> None:
    """One building in a hundred is a tower, but none stands near the route's ends."""
    lots, features = random.Random(0), []
    for number in range(BUILDINGS):
        x, y = lots.uniform(-1, 1) * (half_width + 500), lots.uniform(-500, length + 500)
        corners = [(x, y), (x + 20, y), (x + 20, y + 20), (x, y + 20), (x, y)]
        ring = [[each / METRES_A_DEGREE for each in corner] for corner in corners]
        is_tower = number % 100 == 0 and 500 < y < length - 500
        features.append(
            {
                "type": "Feature",
                "properties": {"height": 120 if is_tower else 20},
                "geometry": {"type": "Polygon", "coordinates": [ring]},
            }
        )
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def main(kilometres: float = 54, side_streams: float = 50) -> None:
    with tempfile.TemporaryDirectory() as folder:

        def run(words: str) -> tuple[float, float, float]:
            """Its seconds on the clock, its seconds of CPU, and its peak memory."""
            before = sum(os.times()[2:4])
            seconds, memory = process([*COMMAND, *words.split()], folder)
            return seconds, sum(os.times()[2:4]) - before, memory

        write_town(Path(folder) / "town.geojson", 1000 * kilometres, 55 * side_streams)
        ends = f"--from=0,0 --to=0,{1000 * kilometres / METRES_A_DEGREE}"
        run(f"import town.geojson {ends} --set side_streams={side_streams:g} --output route.toml")
        run("run")  # Neither plan should pay for compiling the simulator.
        times = {"plan": run(PLAN), "plan --out": run(f"{PLAN} --out plan")}
    clock, cpu, _ = times["plan"]
    print_table(
        f"{kilometres:g} km, {2 * side_streams + 1:g} streams wide, among {BUILDINGS:,} buildings",
        ("work", "seconds", "× plan", "CPU seconds", "× plan", "peak MB"),
        (
            (label, seconds, f"{seconds / clock:.2f}", busy, f"{busy / cpu:.2f}", round(memory))
            for label, (seconds, busy, memory) in times.items()
        ),
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
