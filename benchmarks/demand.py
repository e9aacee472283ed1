"""`uas-env demand` on logs of two million wide rows, beside pandas.read_csv on the same file."""

import gzip
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from time import perf_counter

from uas_cli.terminal import print_table

ROWS = 2_000_000
TAXI = (
    "VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,passenger_count,trip_distance,RatecodeID,"
    "store_and_fwd_flag,PULocationID,DOLocationID,payment_type,fare_amount,extra,mta_tax,"
    "tip_amount,tolls_amount,improvement_surcharge,total_amount,congestion_surcharge"
)
BIKE = (
    "ride_id,rideable_type,started_at,ended_at,start_station_name,start_station_id,"
    "end_station_name,end_station_id,start_lat,start_lng,end_lat,end_lng,member_casual"
)
lots = random.Random(0)


def taxi_trip(start: datetime, end: datetime) -> str:
    times = ",".join(f"{each:%m/%d/%Y %I:%M:%S %p}" for each in (start, end))
    fare, zones = lots.uniform(3, 60), f"{lots.randrange(265)},{lots.randrange(265)}"
    money = f"{fare:.2f},0.5,0.5,{fare / 5:.2f},0,0.3,{fare * 1.2 + 3.8:.2f},2.5"
    return f"2,{times},{lots.randrange(1, 6)},{fare / 4:.2f},1,N,{zones},1,{money}"


def bike_trip(start: datetime, end: datetime) -> str:
    times = ",".join(each.isoformat(" ", "milliseconds") for each in (start, end))
    docks = (lots.randrange(200), lots.randrange(200))
    stations = ",".join(f'"W {dock} St & {dock % 12} Ave",{5000 + dock}.05' for dock in docks)
    places = ",".join(f"{40.7 + dock / 2311:.8f},{-74 + dock / 3119:.8f}" for dock in docks)
    return f"{lots.getrandbits(64):016X},classic_bike,{times},{stations},{places},member"


def write_log(path: Path, headings: str, trip: Callable[[datetime, datetime], str]) -> None:
    """A month of trips, in no order."""
    with path.open("w") as file:
        print(headings, file=file)
        for _ in range(ROWS):
            start = datetime(2026, 5, 1) + timedelta(days=lots.uniform(0, 31))
            print(trip(start, start + timedelta(minutes=lots.uniform(2, 40))), file=file)


def measure(words: list[str], folder: Path, exit_code: int = 0) -> tuple[float, float, int]:
    """Seconds, CPU seconds and peak memory in MB."""
    start = perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen([sys.executable, *words], cwd=folder, **quiet)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != exit_code:
        raise RuntimeError(f"{words} ended with {child.returncode}")
    memory = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return perf_counter() - start, usage.ru_utime + usage.ru_stime, round(memory)


def main(folder: Path) -> None:
    write_log(folder / "taxi.csv", TAXI, taxi_trip)
    write_log(folder / "bike.csv", BIKE, bike_trip)
    with (folder / "taxi.csv").open("rb") as text, gzip.open(folder / "taxi.gz", "wb", 1) as packed:
        shutil.copyfileobj(text, packed)
    rows = []
    for name, runs in {
        "taxi.csv": {"--peak 0.5": 0, "--day 2026-05-20": 0, "": 2},
        "taxi.gz": {"--peak 0.5": 0},
        "bike.csv": {"--peak 0.5": 0, "--last-day 2026-05-15": 0},
    }.items():
        yardstick = measure(["-c", f"import pandas; pandas.read_csv({name!r})"], folder)[1]
        for flags, exit_code in runs.items():
            words = f"-m uas_cli demand {name} --output d.toml --overwrite {flags}".split()
            seconds, cpu, memory = measure(words, folder, exit_code)
            size = round((folder / name).stat().st_size / 1e6)
            rows.append((name, size, flags or "(refused)", seconds, cpu, cpu / yardstick, memory))
    columns = ("log", "MB", "flags", "seconds", "CPU seconds", "× read_csv", "peak MB")
    print_table(f"{ROWS:,} rows; the target is 10 s and 1,000 MB", columns, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
