"""The benchmark, from policies to files."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from baselines.loading.load import PolicySource
from training.benchmarking.flying import Interrupted, fly_suite
from training.benchmarking.marl_eval import for_marl_eval
from training.benchmarking.scoring import SCALE, Benchmark, compared, score_table, scored, tidy_rows
from training.benchmarking.stored import RAW_FILE, Mask, raw_text, read_raw, shipped_baselines
from training.benchmarking.suite import Suite, load_suite
from training.evaluation.latex import FigureFormat, checked_format, latex_table
from training.running.prepared import PreparedPolicy, distinct, prepare_even_if_failing
from training.running.workers import OnProgress, Workers
from uas_env import InputError
from uas_env.files import refuse_overwrite, whole_set, write_csv, write_json, write_text

FILES = (RAW_FILE, "benchmark.csv", "marl_eval.json", "benchmark.tex")
_FIGURES = ("benchmark.pdf", "benchmark.svg")

Policies = PolicySource | Sequence[PolicySource]
File = str | os.PathLike[str]


def benchmark(
    policies: Policies | Mapping[str, Policies] = (),
    *,
    results: File | Sequence[File] = (),
    mask: Mask | None = None,
    out: File | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    on_progress: OnProgress | None = None,
    figures: FigureFormat | None = None,
) -> Benchmark:
    """Score policies on the frozen suite, as `uas-env benchmark` does.

    Args:
        policies: what `load_policy` takes: one, or a list in which each is a method of its own.
            In a dict, a method's name leads to a policy, or to a list with one for each
            training seed.
        results: earlier `benchmark.json` files, or their folders, whose methods are scored
            beside these without being flown again.
        mask: "rules" or "graph", for the policies that have no `required_mask`. By default weights
            fly under the mask that they were trained with, and other policies under "rules".
        out: a folder for the raw results, the CSV, marl-eval's JSON and a LaTeX table. If the work
            is interrupted, the same call goes on from the scenarios that were finished.
        overwrite: replace an earlier result, or an interrupted one of other policies.
        workers: processes; by default one a core. The results do not depend on it.
        ray: the address of a Ray cluster to work on.
        on_progress: called with the scenarios flown, and those to fly in all.
        figures: "pdf" or "svg", to write a chart of the scores into `out` as well.

    Raises:
        InputError: if a policy cannot be loaded, or results are from another suite. A policy that
            fails in flight raises nothing: it gets the lowest score on that scenario.
    """
    folder, pool, suite = None if out is None else Path(out), Workers(workers, ray), load_suite()
    if mask not in (None, *get_args(Mask)):
        raise InputError(f"`mask` must be 'rules' or 'graph', not {mask!r}")
    kind = checked_format(figures, folder)
    if folder:
        refuse_overwrite([folder / name for name in (*FILES, *_FIGURES)], overwrite)
    baselines = shipped_baselines(suite)
    files = [results] if isinstance(results, str | os.PathLike) else results
    earlier = [each for file in files for each in read_raw(Path(file), suite).items()]
    suite = suite.under(mask or "rules")
    entered = _entered(policies, suite, mask_asked=mask is not None)
    _require_names([*entered, *(name for name, _ in earlier)])

    entrants, kept = [each for runs in entered.values() for each in runs], Interrupted(folder)
    kept.claim(entrants, suite, mask, overwrite)
    for entrant in entrants:
        entrant.warn()
    flown = iter(fly_suite(entrants, suite, pool, kept, on_progress))
    methods = {name: [next(flown) for _ in runs] for name, runs in entered.items()} | dict(earlier)
    report = scored(methods, baselines, suite)
    if folder:
        with whole_set(folder) as draft:
            write_text(draft / FILES[0], raw_text(methods, suite))
            write_csv(draft / FILES[1], tidy_rows(report))
            write_json(draft / FILES[2], for_marl_eval(report))
            note = f"Interquartile means on suite {suite.version}. {SCALE}"
            write_text(draft / FILES[3], latex_table(note, *score_table(report), names=4))
            if kind:
                (draft / f"benchmark.{kind}").write_bytes(_chart(report, kind))
        for stale in set(_FIGURES) - {f"benchmark.{kind}"}:
            (folder / stale).unlink(missing_ok=True)
        kept.clear()
    return report


def _chart(report: Benchmark, kind: FigureFormat) -> bytes:
    from matplotlib.figure import Figure  # It is slow to import.

    from training.benchmarking.plot import inches_for
    from training.evaluation.report.styles import as_bytes

    figure = Figure(inches_for(len(compared(report))), layout="constrained")
    report.plot(figure.add_subplot())
    return as_bytes(figure, kind)


def _entered(
    policies: Policies | Mapping[str, Policies], suite: Suite, mask_asked: bool
) -> dict[str, list[PreparedPolicy]]:
    trials = [suite.tasks[tasks[0]].scenario for tasks in suite.tracks.values()]

    def entrants(sources: Policies) -> list[tuple[PolicySource, PreparedPolicy]]:
        several = isinstance(sources, Iterable) and not (
            isinstance(sources, str) or callable(sources) or hasattr(sources, "predict")
        )
        listed: list[Any] = list(sources) if several else [sources]  # type: ignore[arg-type]
        tried = [prepare_even_if_failing(each, trials, mask_asked) for each in listed]
        return list(zip(listed, tried, strict=True))

    if not isinstance(policies, Mapping):
        each = [entrant for _, entrant in entrants(policies)]
        names = distinct(entrant.label for entrant in each)
        return {name: [entrant] for name, entrant in zip(names, each, strict=True)}
    methods = {str(name): entrants(sources) for name, sources in policies.items()}
    for name, runs in methods.items():
        _require_runs(name, runs)
    return {name: [entrant for _, entrant in runs] for name, runs in methods.items()}


def _require_runs(method: str, runs: Sequence[tuple[PolicySource, PreparedPolicy]]) -> None:
    if not runs:
        raise InputError(f"method '{method}' has no policy")
    seen: dict[str | int, str] = {}
    for source, run in runs:
        if (
            identity := run.digest or id(source)
        ) in seen:  # Copies would pass for training seeds that agree.
            raise InputError(
                f"method '{method}': {seen[identity]} and {run.label} are the same policy; "
                "give each training seed once"
            )
        seen[identity] = run.label


def _require_names(names: Sequence[str]) -> None:
    if not names:
        raise InputError("give a `policy` to fly, or earlier `results` to score")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"two methods are named '{name}'; each needs a name of its own")
