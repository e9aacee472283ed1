"""Flying every policy on every scenario and seed."""

import inspect
import os
import re
from collections.abc import Mapping, Sequence
from itertools import chain, islice, product
from pathlib import Path
from typing import Any

from baselines.loading.load import PolicySource
from training.evaluation.evaluation import Evaluation
from training.evaluation.output import FigureFormat, checked_format, latex_table, replacing
from training.evaluation.summary import summarise
from training.evaluation.tables import UNITS, headline_note, headline_table, tidy_rows
from training.evaluation.variants import Variant, variants_of
from training.running.episodes import require_agents, seed_range
from training.running.jobs import Job
from training.running.prepared import REFERENCE, PreparedPolicy, prepare_policies
from training.running.resumable import ResumeFolder, fly_jobs
from training.running.workers import OnProgress, Workers
from uas_env import InputError, Scenario
from uas_env.errors import suggestion
from uas_env.files import refuse_overwrite, write_csv, write_json, write_text
from uas_env.loading import ScenarioSource, listed

FILES = ("evaluation.json", "evaluation.csv", "report.html", "evaluation.tex")
_FIGURE = re.compile(r"evaluation-(cost|(sweep|scenario|safety|maps)-\d+)\.(pdf|svg)")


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
        scenarios: each a name, a path or a `Scenario`.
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
    folder = None if out is None else Path(out)
    pool, numbers = Workers(workers, ray), seed_range(seed, seeds)
    kind = checked_format(figures, folder)
    if folder:
        refuse_overwrite([*(folder / name for name in FILES), *_figures_in(folder)], overwrite)
    overrides, sweep = _with_keys(overrides or {}, keys), sweep or {}
    variants = variants_of(listed(scenarios), overrides, sweep)
    flown = [variant.scenario for variant in variants]
    prepared = prepare_policies(policies, flown, mask_asked="mask" in overrides or "mask" in sweep)
    for policy in prepared:
        policy.warn()
    for scenario in flown if len(prepared) > 1 else ():
        require_agents(scenario)

    jobs = [
        Job(who, where, [each], with_curve=True)
        for where, who, each in product(flown, prepared, numbers)
    ]
    kept = ResumeFolder(folder and folder / ".unfinished")
    episodes = chain.from_iterable(fly_jobs(jobs, pool, kept, on_progress))
    summaries = [
        summarise(variant, prepared, [list(islice(episodes, seeds)) for _ in prepared])
        for variant in variants
    ]
    evaluation = Evaluation.of(numbers, summaries)
    if folder:
        _write(folder, evaluation, variants, prepared, kind)
        kept.clear()
    return evaluation


def _with_keys(overrides: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    for key in keys:
        if key.partition(".")[0] not in Scenario.model_fields:
            known = [*inspect.signature(evaluate).parameters, *Scenario.model_fields]
            raise InputError(f"there is no argument or key '{key}'; {suggestion(key, known)}")
    if twice := keys.keys() & overrides:
        raise InputError(f"{min(twice)} is given both as a keyword and in `overrides`")
    return {**overrides, **keys}


def _write(
    folder: Path,
    evaluation: Evaluation,
    variants: list[Variant],
    policies: list[PreparedPolicy],
    kind: FigureFormat | None,
) -> None:
    from training.evaluation.report.page import write_report  # Matplotlib is slow to import.

    parts, seeds = evaluation.scenarios, evaluation["seeds"]
    note = f"Means over {len(seeds)} seeds, with 95% intervals. {UNITS} {headline_note(parts)}"
    with replacing(folder, _figures_in(folder)) as draft:
        write_json(draft / FILES[0], evaluation)
        write_csv(draft / FILES[1], tidy_rows(parts))
        write_report(draft / FILES[2], parts, seeds, variants, policies, kind)
        write_text(draft / FILES[3], latex_table(note, *headline_table(parts), names=2))


def _figures_in(folder: Path) -> list[Path]:
    return [file for file in folder.glob("evaluation-*") if _FIGURE.fullmatch(file.name)]
