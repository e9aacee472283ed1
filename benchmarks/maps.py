"""Reading buildings, and importing a 1 km route, beside pyogrio reading all of the same file."""

import subprocess
import sys
import tempfile
from pathlib import Path

from demand import measure

from uas_cli.terminal import print_table

FILES = {"gpkg": 1_000_000, "fgb": 1_000_000, "shp": 1_000_000, "geojson": 100_000}
ROUTE = "--from=15.0002,45.0001 --to=15.0002,45.0091 --output route.toml --overwrite"
READ = (
    "from uas_planning.readers.maps.buildings import Path, Survey, read_buildings;"
    "read_buildings(Path({!r}), Survey(altitude=80), (14.97, 44.98, 15.03, 45.03))"
)


def write_city(path: Path, count: int) -> None:
    """A square of blocks 40 m apart about 15° E, 45° N, in UTM. One in 200 is a tower."""
    import numpy as np
    import pyogrio
    import shapely

    side, lots = round(count**0.5), np.random.default_rng(0)
    x, y = (np.indices((side, side)).reshape(2, -1) - side / 2) * 40 + [[500_000], [4_982_950]]
    heights = np.where(lots.random(x.size) < 0.005, 120, lots.uniform(5, 40, x.size).round(2))
    shapes = shapely.to_wkb(shapely.box(x + 5, y + 5, x + 30, y + 30))
    pyogrio.raw.write(
        path, shapes, [heights], ["height"], geometry_type="Polygon", crs="EPSG:32633"
    )


def main(folder: Path, suffixes: list[str]) -> None:
    rows = []
    for suffix in suffixes:
        name, count = f"city.{suffix}", FILES[suffix]
        # In a process of its own, or its memory would count towards that of those measured.
        subprocess.run([sys.executable, __file__, "--write", folder / name], check=True)
        yardstick = measure(["-c", f"import pyogrio; pyogrio.raw.read({name!r})"], folder)[1]
        for task, words in {
            "read 5 km square": ["-c", READ.format(name)],
            "import": f"-m uas_cli import {name} {ROUTE}".split(),
        }.items():
            seconds, cpu, memory = measure(words, folder)
            rows.append((name, count, task, seconds, cpu, cpu / yardstick, memory))
    columns = ("file", "buildings", "task", "seconds", "CPU seconds", "× pyogrio", "peak MB")
    print_table("The targets: 15 s for a million, 10 s for 100,000, and 1,000 MB", columns, rows)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_city(file := Path(sys.argv[2]), FILES[file.suffix[1:]])
    else:
        with tempfile.TemporaryDirectory() as temporary:
            main(Path(temporary), sys.argv[1:] or list(FILES))
