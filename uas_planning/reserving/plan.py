"""Planning a reservation, checking it on fresh seeds, and writing its files."""

import math
import os
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from baselines.policies.loading import PolicySource
from baselines.queuing.estimate import best_estimate
from training.evaluation.entrants import entrants_of
from training.evaluation.evaluate import seed_range
from training.evaluation.intervals import interval
from training.evaluation.measures import MEASURES
from training.workers import OnProgress, Workers
from uas_env import InputError, Scenario, __version__, load_scenario
from uas_env.errors import require_extra
from uas_env.files import refuse_overwrite, whole_set, write_json, write_text
from uas_env.scenarios.loading import ScenarioSource, folder_of, vary, with_paths_from
from uas_planning.reserving.inspection import inspect
from uas_planning.reserving.reservation import check, crowded_zones
from uas_planning.reserving.search import safest, try_settings
from uas_planning.reserving.site import site_of

FORMAT_VERSION = 1
FILES = ("plan.json", "scenario.toml", "map.png", "reservation.geojson", "volumes.json")
_ALTITUDES = (-8_000, 100_000)
"""What F3548 allows, in metres."""
_LONGEST_MINUTES = 10**7


def plan(
    scenario: ScenarioSource,
    policy: PolicySource = "rules",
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
    """Find the airspace to reserve on each level, as `uas-env plan` does.

    Args:
        share: of each level's flight time that the reservation is to hold.
        max_width: in metres. M and η are then searched for the safest setting that fits.
        seeds: how many to plan on, from `seed`. As many again, after those, check the plan.
        out: a folder for the plan, its map and its exports.
        ground: metres from the WGS84 ellipsoid up to the ground. `volumes.json` needs it.
        thickness: of the volumes, in metres, about the route's altitude. By default it is the
            survey's, or else 10.
        start: of the volumes, with a time zone; by default now.
        minutes: for which they last; by default as long as the longest episode.

    Returns:
        The content of `plan.json`, as in docs/reservations.md. Its `safety` says what the
        reservation was checked against.

    Raises:
        InputError: also if no reservation can be shown to keep clear of the known buildings.
    """
    loaded = _with_thickness(vary(scenario, **overrides or {}), thickness)
    _check_request(loaded, share, max_width)
    layer = _layer(loaded, ground, start, minutes)
    folder, pool = None if out is None else Path(out), Workers(workers)
    numbers = seed_range(seed, seeds)
    fresh_numbers = seed_range(numbers.stop, seeds)
    if folder:
        refuse_overwrite([folder / name for name in FILES], overwrite)
        if loaded.place:
            require_extra("geo", "shapely", "pyproj")
    site = site_of(loaded, folder_of(scenario))
    loaded = load_scenario(site.scenario)
    entrant = entrants_of([policy], [loaded])[-1]

    settings = []
    if max_width is not None:
        settings = try_settings(loaded, entrant, numbers, share, pool, on_progress)
        best = safest(settings, max_width)
        loaded = vary(loaded, capacity=best["capacity"], right_bias=best["right_bias"])
    jobs = [(loaded, each) for each in (*numbers, *fresh_numbers)]
    results = pool.map(entrant.fly, jobs, on_progress)
    predicted = best_estimate(loaded)
    levels, held = check(
        loaded, results[:seeds], results[seeds:], share, predicted.level_bands(share)
    )
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "scenario": loaded.to_dict(),
        "policy": entrant.label,
        "share": share,
        "seeds": list(numbers),
        "fresh_seeds": list(fresh_numbers),
        "width_metres": max(row["width_metres"] for row in levels),
        "held": held,
        "safety": inspect(site, levels),
        "measures": {
            name: interval([MEASURES[name].of(result) for result in results[seeds:]])
            for name in ("conflicts", "delay", "forced_entries")
        },
        "levels": levels,
        "crowded_zones": crowded_zones(results),
        "approximations": list(predicted.approximations),
        "settings_tried": settings,
        "files": [],
    }
    if folder is None:
        return document

    from uas_planning.reserving.map import save_map  # Matplotlib is slow to import.

    seconds = max(result.slots for result in results) * loaded.slot_seconds
    start = start or datetime.now(UTC).replace(microsecond=0)
    end = start + timedelta(seconds=math.ceil(seconds if minutes is None else minutes * 60))
    with whole_set(folder) as draft:
        write_text(draft / FILES[1], with_paths_from(folder, loaded, folder_of(scenario)).to_toml())
        save_map(draft / FILES[2], loaded, document, results, site.buildings)
        if loaded.place:
            _export(draft, loaded, levels, layer, start, end)
        document["files"] = sorted([FILES[0], *(file.name for file in draft.iterdir())])
        write_json(draft / FILES[0], document)
    for name in FILES:  # An earlier plan's volumes must not pass for this one's.
        if name not in document["files"]:
            (folder / name).unlink(missing_ok=True)
    return document


def _with_thickness(scenario: Scenario, thickness: float | None) -> Scenario:
    if thickness is None:
        return scenario
    if not 0.01 <= thickness <= 10_000:
        raise InputError(f"`thickness` must be from 0.01 to 10,000 m, not {thickness:g}")
    return vary(scenario, **{"survey.thickness": thickness}) if scenario.survey else scenario


def _check_request(scenario: Scenario, share: float, max_width: float | None) -> None:
    if not 0 < share <= 1:
        raise InputError(f"`share` must be above 0 and at most 1, such as 0.99, not {share:g}")
    zone = scenario.zone_size * scenario.cell_metres
    if max_width is not None and not max_width >= zone:
        raise InputError(f"`max_width` must be at least one stream, {zone:g} m, not {max_width:g}")
    if scenario.max_slots is not None:
        raise InputError(f"{scenario.name}: a plan needs whole flights; leave out max_slots")
    if len({leg.place is None for leg in scenario.legs}) > 1:
        raise InputError(f"{scenario.name}: give every segment a place, or none")


def _layer(
    scenario: Scenario,
    ground: float | None,
    start: datetime | None,
    minutes: float | None,
) -> tuple[float, float] | None:
    """The volumes' floor and ceiling above the ellipsoid, if they are asked for."""
    if start is not None and start.utcoffset() is None:
        raise InputError("`start` needs a time zone, as in 2027-03-01T08:00:00Z")
    if not (minutes is None or 0 < minutes <= _LONGEST_MINUTES):
        raise InputError(f"`minutes` must be above 0 and at most {_LONGEST_MINUTES:,}")
    if ground is None:
        if start is not None or minutes is not None:
            raise InputError("volumes need `ground`: its metres above the WGS84 ellipsoid")
        return None
    if not (scenario.place and scenario.survey):
        raise InputError(f"{scenario.name} has no place on the Earth; make one with uas-env import")
    lower, upper = ground + scenario.survey.floor, ground + scenario.survey.ceiling
    if not _ALTITUDES[0] <= lower < upper <= _ALTITUDES[1]:
        raise InputError(f"`ground`: {ground:g} m puts the layer outside -8,000 to 100,000 m")
    return lower, upper


def _export(
    folder: Path,
    scenario: Scenario,
    levels: list[dict[str, Any]],
    layer: tuple[float, float] | None,
    start: datetime,
    end: datetime,
) -> None:
    from uas_planning.reserving.volumes import areas_of, as_geojson, as_volumes

    areas = areas_of(scenario, levels)
    write_json(folder / FILES[3], as_geojson(areas, scenario.survey))
    if layer:
        write_json(folder / FILES[4], as_volumes(areas, *layer, start, end))
