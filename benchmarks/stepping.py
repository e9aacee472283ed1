"""Stepping speed beside MAgent2 and MPE2, and how it scales.

The timers take turns in short rounds, and each ratio is the median of the rounds' ratios, so that
a machine whose speed drifts does not favour either side.
"""

import statistics

import timers

import uas_env
from uas_cli.terminal import print_table

AIRSPACES, MANY = 64, 640


def main() -> None:
    timers.keep_freed_memory()
    scaled = {"levels": (AIRSPACES, {"levels": 100}), "airspaces": (MANY, {})}
    scaled["flights"] = (AIRSPACES, {"flights": 12_000})
    named = {
        "MPE2 simple_spread": timers.mpe2_spread(),
        "MAgent2 battle_v4": timers.magent2_battle(),
        "PettingZoo step": timers.our_pettingzoo(),
        "batch": timers.our_batch(AIRSPACES),
        "batch and rules policy": timers.our_batch(AIRSPACES, with_policy=True),
        **{f"10 × {key}": timers.our_batch(count, **keys) for key, (count, keys) in scaled.items()},
    }
    stretches = timers.rounds_of(named, on_all_cores=lambda _: False)
    rates = {name: [each.steps / each.seconds for each in own] for name, own in stretches.items()}

    def ratio(name: str, other: str) -> str:
        return timers.ratio(stretches[name], stretches[other])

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
    memory = timers.peak_memory(timers.our_batch, AIRSPACES)
    print_table(
        "Ten times as many",
        ("of", "× time per UAS-step", "× memory"),
        (
            (
                key,
                ratio("batch", f"10 × {key}"),
                f"{timers.peak_memory(timers.our_batch, count, **keys) / memory:.2f}",
            )
            for key, (count, keys) in scaled.items()
        ),
    )


if __name__ == "__main__":
    main()
