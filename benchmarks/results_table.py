"""Rebuild docs/results/benchmark.md: python benchmarks/results_table.py [RESULTS...]

Each argument is a folder that `uas-env benchmark --out` wrote. Its methods are first kept as
baselines of the suite that they were flown on, in place of any of the same name.
"""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path

from training.benchmarking.scores import CONDITIONS, OVERALL, MethodScore, conditions_of
from training.benchmarking.scoring import scored
from training.benchmarking.stored import (
    STORED_FILE,
    baselines_folder,
    read_stored,
    shipped_baselines,
    stored_text,
)
from training.benchmarking.suite import load_suite, suite_versions
from uas_env.files import write_csv, write_text

PAGE = Path(__file__).parents[1] / "docs" / "results" / "benchmark.md"
CHANCES = PAGE.with_name("chances.csv")
ABLATION = {
    "room-unpaid": "nothing",
    "room-prices": "the price",
    "room-displacing": "for displacing",
    "room-both": "both",
}


def keep(folder: Path) -> None:
    stored = json.loads((folder / STORED_FILE).read_bytes())
    suite = load_suite(stored["suite_version"], stored.get("validation", False))
    for name, runs in read_stored(folder, suite).items():
        if not re.fullmatch(r"[\w-]+", name):
            sys.exit(f"{folder}: '{name}' cannot name a baseline; fly it as --policy NAME=POLICY")
        # Where a run's weights lay means nothing to other people.
        named = [
            run.model_copy(update={"policy": name if len(runs) == 1 else f"{name}, run {number}"})
            for number, run in enumerate(runs, 1)
        ]
        write_text(baselines_folder(suite) / f"{name}.json", stored_text({name: named}, suite))


@cache
def ranked(version: int, validation: bool = False) -> Mapping[str, MethodScore]:
    suite = load_suite(version, validation)
    found = scored({}, shipped_baselines(suite), suite).baselines
    return dict(sorted(found.items(), key=lambda each: -each[1].overall.score))


def table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def overall(version: int) -> str:
    methods = ranked(version)
    return table(
        ("method", *CONDITIONS, "score (95% interval)", *methods["rules"].overall.cells()),
        (
            (f"`{name}`", *conditions_of(m), str(m.overall), *m.overall.cells().values())
            for name, m in methods.items()
        ),
    )


def by_track(version: int, validation: bool = False) -> str:
    methods = ranked(version, validation)
    tracks = [track for track in methods["rules"].tracks if track != OVERALL]
    return table(
        ("method", "mask", *tracks),
        (
            (f"`{name}`", conditions_of(m)[1], *(str(m.tracks[track]) for track in tracks))
            for name, m in methods.items()
            if name not in (*ABLATION, "rules")
        ),
    )


def ablation() -> str:
    methods, tracks = ranked(1, validation=True), list(load_suite().tracks)
    return table(
        ("an entry pays", "method", "score (95% interval)", *tracks, "conflicts", "past M"),
        (
            (
                paid,
                f"`{name}`",
                str(m.overall),
                *(f"{m.tracks[each].score:.3f}" for each in tracks),
                m.overall.cells()["conflicts"],
                m.overall.cells()["past M"],
            )
            for name, paid in ABLATION.items()
            for m in [methods[name]]
        ),
    )


def chances() -> list[dict[str, object]]:
    return [
        {"suite": version, "method": name, "rival": rival, "chance_of_improving": round(chance, 3)}
        for version in suite_versions()
        for name, method in ranked(version).items()
        for rival, chance in method.overall.improves_on.items()
    ]


def rebuilt(page: str) -> str:
    """Each table stands under a comment that names it."""
    tables = {"ablation": ablation()}
    for version in suite_versions():
        tables[f"suite {version}"] = overall(version)
        tables[f"suite {version}, by track"] = by_track(version)
        tables[f"validation {version}"] = by_track(version, validation=True)
    return re.sub(r"(<!-- (.*) -->\n\n)(\|.*\n)+", lambda old: old[1] + tables[old[2]], page)


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        keep(Path(argument))
    write_text(PAGE, rebuilt(PAGE.read_text(encoding="utf-8")))
    write_csv(CHANCES, chances())
