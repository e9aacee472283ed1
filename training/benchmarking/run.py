"""The benchmark, from policies to files."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import get_args

from training.benchmarking.methods import fly_methods, prepare_methods
from training.benchmarking.scores import (
    SCALE,
    Benchmark,
    caveat_of,
    for_marl_eval,
    named_baselines,
    score_table,
    suite_of,
    tidy_rows,
)
from training.benchmarking.scoring import scored
from training.benchmarking.stored import (
    STORED_FILE,
    Mask,
    read_stored,
    shipped_baselines,
    stored_text,
)
from training.benchmarking.suite import load_suite, suite_versions
from training.evaluation.output import FigureFormat, checked_format, latex_table, replacing
from training.running.prepared import Policies
from training.running.resumable import ResumeFolder, code_digest
from training.running.workers import OnProgress, Workers
from uas_env import InputError
from uas_env.files import refuse_overwrite, write_csv, write_json, write_text

FILES = (STORED_FILE, "benchmark.csv", "marl_eval.json", "benchmark.tex")
_FIGURES = ("benchmark.pdf", "benchmark.svg")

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
    validation: bool = False,
    tracks: str | Sequence[str] | None = None,
    baselines: str | Sequence[str] | None = None,
    suite: int = 1,
) -> Benchmark:
    """Score policies on a frozen suite, as `uas-env benchmark` does.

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
        validation: fly the validation suite, which is for tuning, in place of the test suite.
        tracks: fly only these, such as "skies". Such a partial result has no overall score.
        baselines: the names of the stored baselines, such as "ppo", or "all", to show beside
            the methods in the LaTeX table, the chart, the CSV and the data frame.
        suite: 1, or 2 for wider margins, errors, strangers, and airspaces larger than training's.

    Raises:
        InputError: if a policy cannot be loaded, or results are from another suite or other
            tracks. A policy that fails in flight raises nothing: it gets the lowest score on that
            scenario.
    """
    folder, pool = None if out is None else Path(out), Workers(workers, ray)
    if type(suite) is not int or suite not in suite_versions():
        raise InputError(
            f"`suite` must be {' or '.join(map(str, suite_versions()))}, not {suite!r}"
        )
    chosen = load_suite(suite, bool(validation))
    chosen = chosen.only([tracks] if isinstance(tracks, str) else list(tracks or ()))
    if mask not in (None, *get_args(Mask)):
        raise InputError(f"`mask` must be 'rules' or 'graph', not {mask!r}")
    kind = checked_format(figures, folder)
    written = [folder / name for name in (*FILES, *_FIGURES)] if folder else []
    refuse_overwrite(written, overwrite)
    shipped = shipped_baselines(chosen)
    compared_with = None if baselines is None else named_baselines(baselines, shipped)
    files = [results] if isinstance(results, str | os.PathLike) else results
    earlier = [each for file in files for each in read_stored(Path(file), chosen).items()]
    chosen = chosen.under(mask or "rules")
    prepared = prepare_methods(policies, chosen, mask_asked=mask is not None)
    _require_names([*prepared, *(name for name, _ in earlier)])

    runs = [policy for own in prepared.values() for policy in own]
    inputs = {
        "`validation`": chosen.validation,
        "`suite`": chosen.version,
        "`tracks`": list(chosen.only_tracks),
        "the suite": chosen.digest,
        "uas-env": code_digest(),
        "`mask`": mask,
        "a policy": [[each.digest, each.trial] for each in runs],
    }
    kept = ResumeFolder(folder and folder / ".unfinished-benchmark")
    kept.claim("benchmark", inputs, overwrite)
    for policy in runs:
        policy.warn()
    methods = fly_methods(prepared, chosen, pool, kept, on_progress) | dict(earlier)
    report = scored(methods, shipped, chosen, compared_with)
    if folder:
        with replacing(folder, written) as draft:
            write_text(draft / FILES[0], stored_text(methods, chosen))
            write_csv(draft / FILES[1], tidy_rows(report))
            write_json(draft / FILES[2], for_marl_eval(report))
            write_text(draft / FILES[3], _as_latex(report))
            if kind:
                from training.benchmarking.plot import chart_of  # Matplotlib is slow to import.

                (draft / f"benchmark.{kind}").write_bytes(chart_of(report, kind))
        kept.clear()
    return report


def _as_latex(report: Benchmark) -> str:
    note = f"Interquartile means on {suite_of(report)}. {SCALE}"
    table = score_table(report)
    return latex_table(note, *table, names=4, title=caveat_of(report), bold=report.methods)


def _require_names(names: Sequence[str]) -> None:
    if not names:
        raise InputError("give a `policy` to fly, or earlier `results` to score")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"two methods are named '{name}'; each needs a name of its own")
