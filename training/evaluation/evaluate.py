"""Flying every policy on every scenario and seed."""

import inspect
import itertools
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines.loading.load import PolicySource
from training.evaluation.evaluation import Evaluation
from training.evaluation.latex import FigureFormat, checked_format, latex_table
from training.evaluation.measures import record_of
from training.evaluation.summary import summarise, tidy_rows
from training.evaluation.tables import COLUMNS, UNITS, headline_rows
from training.evaluation.variants import Variant, variants_of
from training.running.episodes import require_agents, seed_range
from training.running.prepared import REFERENCE, PreparedPolicy, prepare_policies
from training.running.resumable import Unfinished
from training.running.workers import OnProgress, Workers
from uas_env import InputError, Scenario, __version__
from uas_env.errors import suggestion
from uas_env.files import refuse_overwrite, whole_set, write_csv, write_json, write_text
from uas_env.loading import ScenarioSource, listed

FORMAT_VERSION = 1
FILES = ("evaluation.json", "evaluation.csv", "report.html", "evaluation.tex")
_FIGURE = re.compile(r"evaluation-(cost|(sweep|scenario|maps)-\d+)\.(pdf|svg)")


def evaluate(
    scenarios: ScenarioSource | Sequence[ScenarioSource],
    policies: Sequence[PolicySource] | Mapping[str, PolicySource] = (REFERENCE,),
    *,
    seeds: int = 10,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    ray: str | None = None,
    on_progress: OnProgress | None = None,
    figures: FigureFormat | None = None,
    **keys: Any,
) -> Evaluation:
    """Compare policies with the rules and with theory, as `uas-env evaluate` does.

    Args:
        scenarios: names, paths or `Scenario`s.
        policies: what `load_policy` takes, in a list or by label. The rules are always flown.
        seeds: how many. On each, every policy meets the same traffic.
        seed: the first of them.
        overrides: scenario keys to replace.
        sweep: values by scenario key. Every combination is flown.
        out: a folder for the JSON, the CSV, the report and a LaTeX table. If the sweep is
            interrupted, the same call goes on from the episodes that were finished.
        overwrite: replace an earlier result in `out`.
        workers: processes; by default one a core. The results do not depend on it.
        ray: the address of a Ray cluster to work on.
        on_progress: called with the episodes done, and the episodes in all.
        figures: "pdf" or "svg", to write the report's figures into `out` as well.
        keys: more scenario keys to replace, as `run` takes them.

    Returns:
        A dict with the content of `evaluation.json`, which has `to_frame` and `plot` too.
    """
    folder, pool, numbers = (
        None if out is None else Path(out),
        Workers(workers, ray),
        seed_range(seed, seeds),
    )
    kind = checked_format(figures, folder)
    if folder:
        refuse_overwrite([*(folder / name for name in FILES), *figures_in(folder)], overwrite)
    for key in keys:
        if key.partition(".")[0] not in Scenario.model_fields:
            known = [*inspect.signature(evaluate).parameters, *Scenario.model_fields]
            raise InputError(f"there is no argument or key '{key}'; {suggestion(key, known)}")
    if twice := keys.keys() & (overrides or {}):
        raise InputError(f"{min(twice)} is given both as a keyword and in `overrides`")
    overrides, sweep = {**(overrides or {}), **keys}, sweep or {}
    variants = variants_of(listed(scenarios), overrides, sweep)
    one_policy = isinstance(policies, str | os.PathLike) or callable(policies)
    one_policy = one_policy or hasattr(policies, "predict")
    flown = [variant.scenario for variant in variants]
    mask_asked = "mask" in overrides or "mask" in sweep
    entrants = prepare_policies([policies] if one_policy else policies, flown, mask_asked)  # type: ignore[list-item]
    for entrant in entrants:
        entrant.warn()
    for scenario in flown if len(entrants) > 1 else ():
        require_agents(scenario)

    jobs = [(who, where, each) for where, who, each in itertools.product(flown, entrants, numbers)]
    unfinished = Unfinished(folder)
    records = iter(_records(jobs, pool, unfinished, on_progress))
    document = Evaluation(
        format_version=FORMAT_VERSION,
        version=__version__,
        seeds=list(numbers),
        reference=REFERENCE,
        scenarios=[
            summarise(variant, entrants, [list(itertools.islice(records, seeds)) for _ in entrants])
            for variant in variants
        ],
    )
    if folder:
        _write(folder, document, variants, entrants, kind)
        unfinished.clear()
    return document


def _write(
    folder: Path,
    document: Evaluation,
    variants: list[Variant],
    entrants: list[PreparedPolicy],
    kind: FigureFormat | None,
) -> None:
    from training.evaluation.report.figures import (  # Matplotlib is slow to import.
        address_of,
        figures_of,
    )
    from training.evaluation.report.page import render_report
    from training.evaluation.report.styles import as_bytes

    earlier, images = figures_in(folder), {}
    note = f"Means over {len(document['seeds'])} seeds, with 95% intervals. {UNITS}"
    with whole_set(folder) as draft:
        write_json(draft / FILES[0], document)
        write_csv(draft / FILES[1], tidy_rows(document))
        for name, figure in figures_of(document, [variant.scenario for variant in variants]):
            images[name] = address_of(name, figure)
            if kind:
                (draft / f"evaluation-{name}.{kind}").write_bytes(as_bytes(figure, kind))
        write_text(draft / FILES[2], render_report(document, variants, entrants, images))
        write_text(draft / FILES[3], latex_table(note, COLUMNS, headline_rows(document), names=2))
        written = {file.name for file in draft.iterdir()}
    for file in earlier:  # Beside the new tables, it would pass for one of their figures.
        if file.name not in written:
            file.unlink()


def figures_in(folder: Path) -> list[Path]:
    return [file for file in folder.glob("evaluation-*") if _FIGURE.fullmatch(file.name)]


def _records(
    jobs: list[tuple[PreparedPolicy, Scenario, int]],
    pool: Workers,
    unfinished: Unfinished,
    on_progress: OnProgress | None,
) -> list[Any]:
    records = [unfinished.get(*job) for job in jobs]
    missing = [index for index, record in enumerate(records) if record is None]
    outcomes = pool.as_done(_fly, [jobs[index] for index in missing])
    for done, (place, record) in enumerate(outcomes, len(jobs) - len(missing) + 1):
        records[missing[place]] = record
        unfinished.put(*jobs[missing[place]], record)
        if on_progress is not None:
            on_progress(done, len(jobs))
    return records


def _fly(entrant: PreparedPolicy, scenario: Scenario, seed: int) -> dict[str, Any]:
    return record_of(entrant.fly(scenario, seed))
