"""`uas-env import` where the straight line is blocked: among 100,000 buildings, and in New York.

python benchmarks/routing.py [FOLDER], where FOLDER may hold nyc_osm_overpass.geojson and
nyc_routes.csv, whose rows are from_lon, from_lat, to_lon, to_lat and lane_metres.
"""

import csv
import json
import random
import sys
import tempfile
import tomllib
import warnings
from collections import Counter
from pathlib import Path

from demand import measure

import uas_planning
from uas_cli.terminal import print_table
from uas_env import InputError
from uas_planning.routing.importing import ImportRequest, import_route

COLUMNS, ROWS, PITCH = 400, 250, (30, 48)
EAST, NORTH = 111_319.49, 110_574.28
ROUTES = {
    "1 km": ((5_000, 5_520), (5_300, 6_480)),
    "4 km": ((4_000, 4_320), (6_400, 7_536)),
    "10 km": ((2_000, 2_016), (8_000, 10_032)),
}


def point(x: float, y: float) -> list[float]:
    return [round(100 + x / EAST, 7), round(y / NORTH, 7)]


def building(x: float, y: float, width: float, depth: float, height: float) -> dict:
    corners = [(x, y), (x + width, y), (x + width, y + depth), (x, y + depth), (x, y)]
    geometry = {"type": "Polygon", "coordinates": [[point(*each) for each in corners]]}
    return {"type": "Feature", "properties": {"height": round(height)}, "geometry": geometry}


def write_city(path: Path, share_of_towers: float) -> None:
    """Twelve kilometres square, with a wall across the middle of every route."""
    lots, features = random.Random(0), [building(4_700, 6_000, 900, 20, 150)]
    ends = [end for route in ROUTES.values() for end in route]
    for number in range(1, COLUMNS * ROWS):
        x, y = number % COLUMNS * PITCH[0], number // COLUMNS * PITCH[1]
        near_an_end = any(abs(x - east) + abs(y - north) < 120 for east, north in ends)
        is_tower = lots.random() < share_of_towers and not near_an_end
        height = lots.uniform(80, 200) if is_tower else lots.uniform(5, 60)
        features.append(building(x, y, lots.uniform(15, 27), lots.uniform(20, 38), height))
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def large_cities(folder: Path) -> None:
    def run(
        start: tuple[int, int], end: tuple[int, int], altitude: int
    ) -> tuple[float, float, int]:
        ends = "--from={},{} --to={},{}".format(*point(*start), *point(*end))
        words = f"-m uas_cli import city.geojson {ends} --altitude {altitude} --output r.toml"
        return measure([*words.split(), "--overwrite"], folder)

    rows = []
    for share in (0.02, 0.1):
        write_city(folder / "city.geojson", share)
        yardstick = run(*ROUTES["1 km"], 300)[1]
        for name, ends in ROUTES.items():
            seconds, cpu, memory = run(*ends, 80)
            segments = 1 + len(tomllib.loads((folder / "r.toml").read_text())["segments"])
            rows.append((f"{share:.0%}", name, segments, seconds, cpu, cpu / yardstick, memory))
    columns = ("towers", "route", "segments", "seconds", "CPU seconds", "× above them", "peak MB")
    print_table(f"{COLUMNS * ROWS:,} buildings; the target is 10 s and 1,000 MB", columns, rows)


def new_york(data: Path, folder: Path) -> None:
    outcomes, longest, on_links, output = Counter[str](), 0.0, [], folder / "nyc.toml"
    for row in list(csv.reader((data / "nyc_routes.csv").read_text().splitlines()))[1:]:
        *degrees, lane = map(float, row)
        points = [(degrees[0], degrees[1]), (degrees[2], degrees[3])]
        try:
            buildings = data / "nyc_osm_overpass.geojson"
            request = ImportRequest(buildings, {"altitude": 70}, {"flights": 60}, output)
            imported = import_route(request, points)
            (report,) = imported.routes.values()
            output.write_text(imported.scenario.to_toml())
            verdict = uas_planning.plan(output, seeds=1, workers=1)["safety"]["verdict"]
        except InputError:
            outcomes["refused"] += 1
            continue
        outcomes[f"{'routed' if report['routed'] else 'straight'}, and {verdict}"] += 1
        longest = max(longest, report["metres"] / lane)
        if links := sum(each["link_metres"] for each in report["segments"]):
            on_links.append(links / report["metres"])
    shares = f"{min(on_links, default=0):.0%} to {max(on_links, default=0):.0%}"
    rows = [*sorted(outcomes.items()), ("longest, over its lane", longest), ("on links", shares)]
    print_table("New York at 70 m; the target is 38 of 40, within 1.25", ("routes", ""), rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        large_cities(Path(temporary))
        if sys.argv[1:]:
            new_york(Path(sys.argv[1]), Path(temporary))
