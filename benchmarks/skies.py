"""What skies, threads and users' functions cost, each as a ratio of two rates in one run."""

import math

import numpy as np
import timers
from released import COMMIT, timers_of_release

import uas_env
from uas_cli.terminal import print_table

AIRSPACES = 64
ONE_CELL = {"separation_metres": 5}


def junctions(routes: int, **keys) -> uas_env.Scenario:
    """Copies of `junction` on a square lattice, near enough for their grids to overlap."""
    across, tables = math.ceil(math.sqrt(routes / 2)), []
    for number in range(routes // 2):
        east, north = (500 * each for each in divmod(number, across))
        tables += [
            {"name": f"north {number}", "source": [east, north]},
            {"name": f"east {number}", "source": [east - 235, north + 205], "bearing": 90},
        ]
    return uas_env.load_scenario("junction", routes=tables, **keys)


def reward(terms: uas_env.Terms) -> np.ndarray:
    return terms.default - terms.crowding


def features(seen: uas_env.Observed) -> np.ndarray:
    return np.column_stack([seen.own.ages / 100, np.abs(seen.own.positions[:, 0]) / 60])


def main() -> None:
    timers.keep_freed_memory()
    with_block = uas_env.load_scenario("junction", blocks=["neighbours"])
    named = {
        "corridor": timers.our_batch(AIRSPACES),
        "PettingZoo step": timers.our_pettingzoo(),
        "junction": timers.batch_of("junction", AIRSPACES),
        "junction with neighbours": timers.batch_of(with_block, AIRSPACES),
        "metro": timers.batch_of("metro", 8),
        "a reward and features": timers.batch_of(
            "corridor", AIRSPACES, reward=reward, features=features
        ),
        **{f"{count} routes": timers.batch_of(junctions(count), 1) for count in (10, 100)},
        **{
            f"8 skies of {count} routes": timers.batch_of(junctions(count), 8)
            for count in (10, 100)
        },
    }
    then = {
        "corridor": ("our_batch", AIRSPACES),
        "PettingZoo step": ("our_pettingzoo",),
        "junction": ("batch_of", "junction", AIRSPACES),
        "junction with neighbours": ("batch_of", with_block.to_dict(), AIRSPACES),
    }
    pairs = [(name, f"{name} at {COMMIT}") for name in then]
    pairs += [(name, "corridor") for name in list(named)[2:6]]
    pairs += [("100 routes", "10 routes"), ("8 skies of 100 routes", "8 skies of 10 routes")]
    for name, keys in {"": {}, ", with approach": {"blocks": ["approach"]}}.items():
        pairs.append((f"junction at one cell{name}", "junction"))
        scenario = uas_env.load_scenario("junction", **ONE_CELL, **keys)
        named[pairs[-1][0]] = timers.batch_of(scenario, AIRSPACES)
    pairs.append(("100 routes at one cell", "10 routes at one cell"))
    for name, count in zip(pairs[-1], (100, 10), strict=True):
        named[name] = timers.batch_of(junctions(count, **ONE_CELL), 1)
    for count in (8, 64, 128, 640):
        pairs.append((f"{count} airspaces, two threads", f"{count} airspaces"))
        named[pairs[-1][0]] = timers.our_batch(count, threads=2)
        named[pairs[-1][1]] = timers.our_batch(count)
    with timers_of_release(*then.values()) as released:
        named = dict(zip((f"{name} at {COMMIT}" for name in then), released, strict=True)) | named
        stretches = timers.rounds_of(named, on_all_cores=lambda name: "threads" in name)
    print_table(
        f"uas-env {uas_env.__version__}: UAS-steps a second, under the rules",
        ("of", "against", "ratio (quartiles)"),
        ((one, other, timers.ratio(stretches[one], stretches[other])) for one, other in pairs),
    )
    few, many = (timers.peak_memory(timers.batch_of, junctions(count), 1) for count in (12, 120))
    print(f"120 routes take {many / few:.1f} times the memory of 12.")


if __name__ == "__main__":
    main()
