"""Planning a reservation, checking it on fresh seeds, and writing its files."""

import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from baselines.theory.estimate import best_estimate
from training.running.episodes import seed_range
from training.running.workers import OnProgress, Workers
from uas_env import Scenario, __version__, load_scenario
from uas_env.errors import require_extra
from uas_env.files import refuse_overwrite, whole_set, write_json, write_text
from uas_env.loading import ScenarioSource, folder_of, vary, with_paths_from
from uas_planning.reserving import f3548, request
from uas_planning.reserving.inspection import inspect
from uas_planning.reserving.meetings import meetings_of
from uas_planning.reserving.progress import Progress
from uas_planning.reserving.request import Period, Policies
from uas_planning.reserving.reservation import Row, crowded_zones, level_rows, results_of
from uas_planning.reserving.search import candidates, search
from uas_planning.reserving.site import has_geometry, origin_of, site_of
from uas_planning.reserving.trials import Trial, summary_of, trials_of

if TYPE_CHECKING:
    from uas_planning.reserving.volumes import Outlines

FORMAT_VERSION = 1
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
) -> dict[str, Any]:
    """Find the airspace to reserve on each level of every route, as `uas-env plan` does.

    Args:
        scenario: a built-in name, the path of a TOML file, or a `Scenario`.
        overrides: scenario keys to replace.
        overwrite: replace an earlier plan in `out`.
        workers: processes; by default one a core. The results do not depend on it.
        policy: one, or several in a list or by name. The plan is made for the first, and the
            others are compared with it on the same scenario and seeds.
        share: of each level's flight time that the reservation is to hold.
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
        The content of `plan.json`, as in docs/reservations.md. Its `safety` says what the
        reservation was checked against.

    Raises:
        InputError: also if no reservation can be shown to keep clear of the known buildings
            and of the geozones that are in force.
    """
    loaded = request.with_thickness(vary(scenario, **overrides or {}), thickness)
    request.check_request(loaded, share, max_width)
    request.check_times(request.start_of(loaded, start), minutes)
    layer = request.layer_of(loaded, ground, timed=(start, minutes) != (None, None))
    loaded = request.for_volumes(loaded, ground, start, minutes)
    folder, pool = None if out is None else Path(out), Workers(workers)
    numbers = seed_range(seed, seeds)
    fresh_numbers = seed_range(numbers.stop, seeds)
    if folder:
        refuse_overwrite([folder / name for name in FILES], overwrite)
        if origin_of(loaded):
            require_extra("geo", "shapely", "pyproj")
    site = site_of(loaded, folder_of(scenario))
    loaded = load_scenario(site.scenario)
    entrants = request.entrants_for(policy, loaded)

    searched = 0 if max_width is None else len(candidates(loaded))
    # After the episodes come the estimate and the safety check; then the map and the other files.
    steps = searched + 2 * seeds * len(entrants) + (4 if folder else 2)
    progress, settings = Progress(steps, pool, on_progress), list[Row]()
    if max_width is not None:
        loaded, settings = search(loaded, entrants[0], numbers, share, max_width, progress)
    trials = trials_of(loaded, entrants, numbers, fresh_numbers, share, progress)
    levels, approximations = _levels(loaded, trials[0], share)
    progress.step()

    slots = max(result.slots for result in (*trials[0].planned, *trials[0].fresh))
    period = Period.of(request.start_of(loaded, start), minutes, slots * loaded.slot_seconds)
    outlines = _outlines(loaded, levels, for_f3548=layer is not None)
    safety, by_route = inspect(site, levels, outlines, period)
    policies = [summary_of(trial, trials[0]) for trial in trials]
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "scenario": loaded.to_dict(),
        "policy": trials[0].policy,
        "share": share,
        "seeds": list(numbers),
        "fresh_seeds": list(fresh_numbers),
        **{key: policies[0][key] for key in ("width_metres", "held", "measures")},
        "safety": safety,
        "f3548": _filing(outlines, period) if layer else None,
        "routes": [
            row | {"safety": own} for row, own in zip(policies[0]["routes"], by_route, strict=True)
        ],
        "meetings": _placed(meetings_of(loaded, trials), loaded),
        "policies": policies,
        "levels": [row for rows in levels for row in rows],
        "crowded_zones": _crowded(loaded, trials[0]),
        "approximations": approximations,
        "settings_tried": settings,
        "files": [],
    }
    progress.step()
    if folder is None:
        return document

    from uas_planning.reserving.map import save_map  # Matplotlib is slow to import.

    with whole_set(folder) as draft:
        save_map(draft / FILES[2], site, document, trials)
        progress.step()
        write_text(draft / FILES[1], with_paths_from(folder, loaded, folder_of(scenario)).to_toml())
        if outlines:
            _export(draft, outlines, layer, period)
        document["files"] = sorted([FILES[0], *(file.name for file in draft.iterdir())])
        write_json(draft / FILES[0], document)
    for name in FILES:  # An earlier plan's volumes must not pass for this one's.
        if name not in document["files"]:
            (folder / name).unlink(missing_ok=True)
    progress.step()
    return document


def _named(rows: list[Row], route: Scenario, scenario: Scenario) -> list[Row]:
    return [{"route": route.name} | row for row in rows] if scenario.routes else rows


def _levels(scenario: Scenario, trial: Trial, share: float) -> tuple[list[list[Row]], list[str]]:
    """Each route's rows, and what the estimate beside them approximates."""
    estimate, levels, notes = best_estimate(scenario), [], list[str]()
    for each in trial.reservations:
        own = estimate.routes.get(each.route.name, estimate)
        rows = level_rows(each, trial.fresh, own.level_bands(share))
        levels.append(_named(rows, each.route, scenario))
        notes += own.approximations
    return levels, list(dict.fromkeys([*estimate.approximations, *notes]))


def _crowded(scenario: Scenario, trial: Trial) -> list[Row]:
    """The fullest first."""
    results = [*trial.planned, *trial.fresh]
    zones = [
        zone
        for route in scenario.each_route
        for zone in _named(crowded_zones(results_of(route, results)), route, scenario)
    ]
    return sorted(zones, key=lambda zone: zone["capacity"] - zone["most_in_service"])


def _placed(meetings: list[Row], scenario: Scenario) -> list[Row]:
    """With the longitude and latitude of each, where those can be had."""
    if not (meetings and (origin := origin_of(scenario)) and has_geometry()):
        return [each | {"place": None} for each in meetings]
    from uas_planning.readers.maps.earth import Frame

    places = Frame(origin, tangent=True).to_degrees([each["metres"] for each in meetings]).round(6)
    return [each | {"place": at} for each, at in zip(meetings, places.tolist(), strict=True)]


def _outlines(scenario: Scenario, levels: list[list[Row]], for_f3548: bool) -> list["Outlines"]:
    if not (origin_of(scenario) and has_geometry()):
        return []
    from uas_planning.reserving.volumes import outlines_of

    routes = zip(scenario.each_route, levels, strict=True)
    return [outlines_of(route, rows, for_f3548) for route, rows in routes]


def _filing(outlines: list["Outlines"], period: Period) -> Row | None:
    vertices = [
        (each.route.name, [len(area.corners) for area in each.volumes]) for each in outlines
    ]
    return f3548.account_of(vertices, *period, request.now()) if outlines else None


def _export(
    folder: Path, outlines: list["Outlines"], layer: tuple[float, float] | None, period: Period
) -> None:
    from uas_planning.reserving.volumes import as_geojson, as_volumes

    areas = [area for each in outlines for area in each.areas]
    write_json(folder / FILES[3], as_geojson(areas, outlines[0].route.survey))
    if layer:
        volumes = [area for each in outlines for area in each.volumes]
        write_json(folder / FILES[4], as_volumes(volumes, *layer, *period))
