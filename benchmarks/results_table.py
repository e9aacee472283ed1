"""Rebuild the results in docs/benchmark.md: python benchmarks/results_table.py [RESULTS...]

Each argument is a folder that `uas-env benchmark --out` wrote. Its methods are first kept as
baselines, in place of any of the same name: the validation suite's, if they were flown on it.
"""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from training.benchmarking.scores import CONDITIONS, conditions_of
from training.benchmarking.scoring import scored
from training.benchmarking.stored import (
    STORED_FILE,
    baselines_folder,
    read_stored,
    shipped_baselines,
    stored_text,
)
from training.benchmarking.suite import load_suite
from training.evaluation.intervals import number_text
from uas_env.files import write_text

PAGE = Path(__file__).parents[1] / "docs" / "benchmark.md"
_GENERATED = re.compile(r"(?<=<!-- results -->\n).*(?=<!-- end of results -->)", re.S)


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


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows]
    return f"{title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def tables() -> str:
    suite = load_suite()
    found = scored({}, shipped_baselines(suite), suite).baselines
    methods = dict(sorted(found.items(), key=lambda each: each[1].overall.score))
    overall = table(
        "Over the whole suite:",
        ("method", *CONDITIONS, "score (95% interval)", *found["rules"].overall.cells()),
        (
            (f"`{name}`", *conditions_of(m), str(m.overall), *m.overall.cells().values())
            for name, m in methods.items()
        ),
    )
    by_track = table(
        "The score on each track:",
        ("method", *CONDITIONS, *suite.tracks),
        (
            (f"`{name}`", *conditions_of(m), *(str(m.tracks[track]) for track in suite.tracks))
            for name, m in methods.items()
        ),
    )
    chances = table(
        "The chance that the method of a row improves on that of a column:",
        ("method", *(f"`{name}`" for name in methods)),
        (
            (f"`{name}`", *(number_text(m.overall.improves_on.get(rival)) for rival in methods))
            for name, m in methods.items()
        ),
    )
    return "\n".join(("", overall, by_track, chances, validation_table(), ""))


def validation_table() -> str:
    suite = load_suite(validation=True)
    found = scored({}, shipped_baselines(suite), suite).baselines
    return table(
        "On the validation suite, for tuning only:",
        ("method", *found["rules"].tracks),
        (
            (f"`{name}`", *map(str, m.tracks.values()))
            for name, m in sorted(found.items(), key=lambda each: each[1].overall.score)
        ),
    )


def rebuilt(page: str) -> str:
    before, after = _GENERATED.split(page)
    return before + tables() + after


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        keep(Path(argument))
    write_text(PAGE, rebuilt(PAGE.read_text(encoding="utf-8")))
