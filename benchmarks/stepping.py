"""Stepping speed beside MAgent2 and MPE2, and how it scales.

The timers take turns in short rounds, and each ratio is the median of the rounds' ratios, so that
a machine whose speed drifts does not favour either side.
"""

import ctypes
import os
import statistics
import sys
import tracemalloc

import timers

import uas_env
from uas_cli.terminal import print_table

ROUNDS, SECONDS = 15, 0.25
AIRSPACES, MANY = 64, 640
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def keep_freed_memory() -> None:
    """By default glibc gives MAgent2's large arrays back to the system in every step, which can
    halve its speed. The comparison should not rest on that."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 2**30)
        mallopt(_M_MMAP_THRESHOLD, 2**25)


def rounds_of(named: dict[str, timers.Timer], on_all_cores: str) -> dict[str, list[timers.Stretch]]:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    stretches = {name: [] for name in named}
    for _ in range(ROUNDS + 1):
        for name, timer in named.items():
            if cores:
                os.sched_setaffinity(0, cores if name == on_all_cores else {max(cores)})
            stretches[name].append(timer(SECONDS))
    return {name: each[1:] for name, each in stretches.items()}


def peak_memory(airspaces: int, **keys) -> int:
    tracemalloc.start()
    timers.our_batch(airspaces, **keys)(SECONDS)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def main() -> None:
    keep_freed_memory()
    scaled = {"levels": (AIRSPACES, {"levels": 100}), "airspaces": (MANY, {})}
    scaled["flights"] = (AIRSPACES, {"flights": 12_000})
    named = {
        "MPE2 simple_spread": timers.mpe2_spread(),
        "MAgent2 battle_v4": timers.magent2_battle(),
        "PettingZoo step": timers.our_pettingzoo(),
        "batch": timers.our_batch(AIRSPACES),
        "batch and rules policy": timers.our_batch(AIRSPACES, with_policy=True),
        **{f"10 × {key}": timers.our_batch(count, **keys) for key, (count, keys) in scaled.items()},
        "10 × airspaces, two threads": timers.our_batch(MANY, threads=2),
    }
    stretches = rounds_of(named, on_all_cores="10 × airspaces, two threads")
    rates = {name: [each.steps / each.seconds for each in own] for name, own in stretches.items()}

    def ratio(name: str, other: str) -> str:
        ratios = [one / two for one, two in zip(rates[name], rates[other], strict=True)]
        low, middle, high = statistics.quantiles(ratios, n=4)
        return f"{middle:.3g} ({low:.3g} to {high:.3g})"

    print_table(
        f"uas-env {uas_env.__version__}: corridor, with {AIRSPACES} airspaces in the batch",
        ("path", "steps a second", "choices a second", "× MAgent2 (quartiles)"),
        (
            (
                name,
                round(statistics.median(rates[name])),
                round(statistics.median(each.choices / each.seconds for each in own)),
                ratio(name, "MAgent2 battle_v4"),
            )
            for name, own in stretches.items()
        ),
    )
    memory = peak_memory(AIRSPACES)
    print_table(
        "Ten times as many",
        ("of", "× time per UAS-step", "× memory"),
        (
            (key, ratio("batch", f"10 × {key}"), f"{peak_memory(count, **keys) / memory:.2f}")
            for key, (count, keys) in scaled.items()
        ),
    )
    print("Two threads against one:", ratio("10 × airspaces, two threads", "10 × airspaces"))


if __name__ == "__main__":
    main()
