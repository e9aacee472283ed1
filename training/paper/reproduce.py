"""Running the paper's experiments, and writing their figures and claims."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from training.running.episodes import seed_range
from training.running.workers import OnProgress, Workers
from uas_env import __version__
from uas_env.files import refuse_overwrite, whole_set, write_csv, write_json, write_text

if TYPE_CHECKING:
    from training.paper.claims import Claim

FORMAT_VERSION = 1
FILES = (
    *(f"figure_{number}.{kind}" for number in range(17, 27) for kind in ("png", "csv")),
    *(f"claims.{kind}" for kind in ("json", "csv", "md")),
)


class ClaimsDocument(TypedDict):
    format_version: int
    version: str
    seeds: list[int]
    flights: int
    claims: list["Claim"]


def reproduce(
    out: str | os.PathLike[str],
    *,
    seeds: int = 5,
    seed: int = 0,
    workers: int | None = None,
    ray: str | None = None,
    overwrite: bool = False,
    on_progress: OnProgress | None = None,
) -> ClaimsDocument:
    """Redraw the paper's figures 17 to 26 in `out`, as `uas-env reproduce` does.

    The other arguments are those of `evaluate`.

    Returns:
        The content of `claims.json`: under `claims`, each with `claimed`, `measured` and `holds`.
    """
    # Matplotlib and SciPy are slow to import.
    from training.paper import claims, experiments, figures

    folder, numbers, pool = Path(out), seed_range(seed, seeds), Workers(workers, ray)
    refuse_overwrite([folder / name for name in FILES], overwrite)
    scenarios = experiments.all_scenarios()
    jobs = [(scenario, numbers) for scenario in scenarios]
    points = dict(
        zip(scenarios, pool.map(experiments.measure_point, jobs, on_progress), strict=True)
    )
    tested = claims.all_claims(points, seed)
    document: ClaimsDocument = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "seeds": list(numbers),
        "flights": experiments.FLIGHTS,
        "claims": tested,
    }
    with whole_set(folder) as draft:
        for number, figure, rows in figures.all_figures(points, seed):
            figure.savefig(draft / f"figure_{number}.png", dpi=130)
            write_csv(draft / f"figure_{number}.csv", rows)
        write_json(draft / "claims.json", document)
        write_csv(draft / "claims.csv", tested)
        write_text(draft / "claims.md", claims.as_markdown(tested))
    return document
