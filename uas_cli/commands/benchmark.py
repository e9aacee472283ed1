import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from uas_cli import options
from uas_cli.interrupts import resumable
from uas_cli.terminal import print_json, print_notes, print_table, progress, shown

if TYPE_CHECKING:
    from training.benchmarking.scores import Benchmark

_NAMED = re.compile(r"(?P<name>\w[\w.+ -]*)=(?P<policy>.+)")
_FAILURES_SHOWN = 3
_KEY = (
    "Cheaper is the share of scenarios below the rules' cost, and worst the highest ratio to it.\n"
    "Conflicts and entries past M are for 1,000 flights, delay is in slots, and spread in streams."
)


def benchmark(
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="[NAME=]POLICY",
            help=f"Repeatable: {options.POLICY_HELP} Those of one NAME are its training seeds.",
        ),
    ] = None,
    results: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Repeatable: an earlier benchmark.json, or its folder."),
    ] = None,
    mask: Annotated[
        str | None,
        typer.Option(
            metavar="rules|graph",
            help="For policies that require neither. By default rules, or as weights were trained.",
        ),
    ] = None,
    suite: Annotated[
        int, typer.Option(metavar="1|2", help="Suite 2 has wider margins, errors and strangers.")
    ] = 1,
    validation: Annotated[
        bool, typer.Option("--validation", help="Fly the validation suite, which is for tuning.")
    ] = False,
    tracks: Annotated[
        list[str] | None,
        typer.Option(
            "--track", metavar="TRACK", help="Repeatable: fly only this track, such as skies."
        ),
    ] = None,
    baselines: Annotated[
        list[str] | None,
        typer.Option(
            "--baseline",
            metavar="NAME|all",
            help="Repeatable: a stored baseline, such as ppo, to show in the files.",
        ),
    ] = None,
    out: options.Out = None,
    figures: options.Figures = None,
    workers: options.Workers = None,
    ray: options.Ray = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Score policies on a frozen suite: 0 is the rules, and 1 the bound.

    With --out, an interrupted benchmark goes on when the same command is run again.
    """
    import training

    with resumable(out), progress("Flying") as update:
        report = training.benchmark(
            _methods(policies or []),
            results=results or (),
            mask=mask,  # type: ignore[arg-type]
            out=out,
            overwrite=overwrite,
            workers=workers,
            ray=ray,
            on_progress=update,
            figures=figures,  # type: ignore[arg-type]
            validation=validation,
            tracks=tracks,
            baselines=baselines or None,
            suite=suite,
        )
    if as_json:
        print_json(report.to_dict())
        return
    _show(report)
    if out:
        print(f"Wrote {out / 'benchmark.json'}, with a CSV, a LaTeX table and marl-eval's JSON")


def _methods(words: list[str]) -> dict[str, list[str]]:
    methods: dict[str, list[str]] = {}
    for word in words:
        named = _NAMED.fullmatch(word)
        # A sweep's folders have such names as seed=1.
        if named and not Path(word.partition(":")[0]).exists():
            methods.setdefault(named["name"], []).append(named["policy"])
        else:
            methods.setdefault(word, []).append(word)
    return methods


def _show(report: "Benchmark") -> None:
    from training.benchmarking.scores import (
        SCALE,
        caveat_of,
        conditions_in_words,
        headlines,
        suite_of,
    )

    for name, method in report.methods.items():
        runs = len(method.policies)
        print_table(
            f"{name} on {suite_of(report)}: "
            f"{runs} run{'s' * (runs > 1)}, {conditions_in_words(method)}",
            (
                "track",
                "score (95% interval)",
                *next(iter(method.tracks.values())).cells(),
                "failed",
            ),
            (
                [track, str(each), *each.cells().values(), each.failed]
                for track, each in method.tracks.items()
            ),
        )
    for track in headlines(next(iter(report.methods.values()))):
        _show_chances(report, track)
    print(SCALE, _KEY, sep="\n")
    print_notes(filter(None, [caveat_of(report)]))
    print_notes(f"{name}: {each}" for name, own in report.methods.items() for each in own.cautions)
    failures = [each for method in report.methods.values() for each in method.failures]
    notes = [f"{each.policy} on {each.scenario}, {each.cause}" for each in failures]
    if (more := len(notes) - _FAILURES_SHOWN) > 0:
        notes[_FAILURES_SHOWN:] = [f"and {more:,} more, which --json lists; each scores -1"]
    print_notes(notes, "failed")


def _show_chances(report: "Benchmark", track: str) -> None:
    from training.benchmarking.scores import CONDITIONS, conditions_of

    rivals = {**(report.methods if len(report.methods) > 1 else {}), **report.baselines}
    chances = [method.tracks[track].improves_on for method in report.methods.values()]
    print_table(
        f"The chance of improving on each, {track}",
        ("on", "its score", *CONDITIONS, *report.methods),
        (
            [name, str(rival.tracks[track]), *conditions_of(rival)]
            + [shown(own.get(name), 2) for own in chances]
            for name, rival in sorted(rivals.items(), key=lambda each: each[1].tracks[track].score)
        ),
    )
