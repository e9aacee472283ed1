"""Planning a reservation, checking it on fresh seeds, and writing its files."""

import os
import warnings
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from training.running.episodes import seed_range
from training.running.workers import OnProgress, Workers
from uas_env import ScenarioWarning, load_scenario
from uas_env.errors import require_extra
from uas_env.files import refuse_overwrite, whole_set, write_json, write_text
from uas_env.loading import ScenarioSource, folder_of, vary, with_paths_from
from uas_planning.reserving.document import PlanDocument, document_of
from uas_planning.reserving.growth import growth_of
from uas_planning.reserving.request import PlanRequest, Policies, policies_in_order
from uas_planning.reserving.safety import safety_of
from uas_planning.reserving.settings import Setting, candidates, search
from uas_planning.reserving.surroundings import origin_of, surroundings_of
from uas_planning.reserving.trials import StepCounter, trials_of

FILES = ("plan.json", "scenario.toml", "map.png", "reservation.geojson", "volumes.json")


def plan(
    scenario: ScenarioSource,
    policy: Policies = "rules",
    *,
    share: float = 0.99,
    max_width: float | None = None,
    seeds: int = 10,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    ground: float | None = None,
    thickness: float | None = None,
    start: datetime | None = None,
    minutes: float | None = None,
    workers: int | None = None,
    on_progress: OnProgress | None = None,
) -> PlanDocument:
    """Find the airspace to reserve on each level of every route, as `uas-env plan` does.

    Args:
        scenario: a built-in name, the path of a TOML file, or a `Scenario`.
        overrides: scenario keys to replace, such as `separation_metres` and
            `position_error_metres`.
        overwrite: replace an earlier plan in `out`.
        workers: processes; by default one a core. The results do not depend on it.
        policy: one, or several in a list or by name. The plan is made for the first, and the
            others are compared with it on the same scenario and seeds.
        share: of each level's flight time that the reservation is to hold. With a position
            error, every area also grows by a margin that holds this share of the offsets.
        max_width: in metres. M and η are then searched for the safest setting that fits.
        seeds: how many to plan on, from `seed`. As many again, after those, check the plan.
        out: a folder for the plan, its map and its exports.
        ground: metres from the WGS84 ellipsoid up to the ground. `volumes.json` needs it, or
            the survey's `ground_wgs84`.
        thickness: of the volumes, in metres, about the route's altitude. By default it is the
            survey's, or else 10.
        start: of the volumes, with a time zone; by default the survey's, or else now.
        minutes: for which they last; by default as long as the longest episode.
        on_progress: called with the steps done and the steps in all, up to the last file.

    Returns:
        The content of `plan.json`, as in docs/reference/reservations.md. Its `safety` says what the
        reservation was checked against.

    Raises:
        InputError: also if no reservation can be shown to keep clear of the known buildings
            and of the geozones that are in force.
    """
    planned = seed_range(seed, seeds)
    fresh = seed_range(planned.stop, seeds)
    request = PlanRequest(share, max_width, planned, fresh, ground, thickness, start, minutes)
    loaded = request.applied_to(vary(scenario, **overrides or {}))
    layer, pool = request.layer(loaded), Workers(workers)
    if folder := None if out is None else Path(out):
        refuse_overwrite([folder / name for name in FILES], overwrite)
        if origin_of(loaded):
            require_extra("geo", "shapely", "pyproj")
    around = surroundings_of(loaded, folder_of(scenario), growth_of(loaded, share))
    loaded = load_scenario(around.scenario)
    policies = policies_in_order(policy, loaded, mask_asked="mask" in (overrides or {}))
    for each in policies:
        each.warn()

    searched = 0 if max_width is None else len(candidates(loaded))
    # After the episodes come the safety check and the document; then the map and the other files.
    total = searched + 2 * seeds * len(policies) + (4 if folder else 2)
    steps, settings = StepCounter(total, pool, on_progress), list[Setting]()
    if max_width is not None:
        loaded, settings = search(loaded, policies[0], request, steps)
    trials = trials_of(loaded, policies, request, steps)

    slots = max(result.slots for result in (*trials[0].planned, *trials[0].fresh))
    span = request.span(loaded, slots * loaded.slot_seconds)
    checked, filing, exports = [], None, {}
    if around.frame:
        from uas_planning.reserving import checks, volumes

        outlines = volumes.outlines_of(trials[0], for_f3548=layer is not None)
        checked = checks.check_routes(around, outlines, span)
        filing = volumes.filing_of(trials[0].airspace, outlines, span) if layer else None
        exports = volumes.exports_of(outlines, loaded.survey, layer, span) if folder else {}
    safety, by_route = safety_of(around, trials[0].by_route, checked, span)
    if origin_of(loaded) and safety["verdict"] == "unchecked":
        warnings.warn(f"{loaded.name}: {safety['summary']}", ScenarioWarning, stacklevel=2)
    steps.step()
    document = document_of(request, around, trials, safety, by_route, filing, settings)
    steps.step()
    if folder is None:
        return document

    from uas_planning.reserving.map import save_map  # Matplotlib is slow to import.

    with whole_set(folder) as draft:
        save_map(draft / "map.png", around, document, trials)
        steps.step()
        saved = with_paths_from(folder, loaded, folder_of(scenario))
        write_text(draft / "scenario.toml", saved.to_toml())
        for name, content in exports.items():
            write_json(draft / name, content)
        document["files"] = sorted(["plan.json", *(file.name for file in draft.iterdir())])
        write_json(draft / "plan.json", document)
    for name in FILES:  # An earlier plan's volumes must not pass for this one's.
        if name not in document["files"]:
            (folder / name).unlink(missing_ok=True)
    steps.step()
    return document
