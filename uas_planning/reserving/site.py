"""The ground that a plan is made on: a scenario whose survey is up to date, and its maps."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from uas_env import InputError, Scenario
from uas_env.airspace import changed_since_survey
from uas_env.errors import require_extra
from uas_env.graph import graph_of
from uas_planning.blame import which
from uas_planning.readers.messages import naming

if TYPE_CHECKING:
    from uas_planning.readers.maps.buildings import Buildings
    from uas_planning.reserving.airspace import Airspace


@dataclass(frozen=True)
class Site:
    """`lacking` says why there are no `buildings`; `notes`, what surveying again changed."""

    scenario: Scenario
    buildings: "Buildings | None" = None
    lacking: str = ""
    notes: list[str] = field(default_factory=list)
    airspace: "Airspace | None" = None


def origin_of(scenario: Scenario) -> tuple[float, float] | None:
    """The first route's first node, if the scenario lies on the Earth."""
    place = scenario.each_route[0].place
    return place.source if place else None


def has_geometry() -> bool:
    return not _why_no_geometry()


def _why_no_geometry() -> str:
    try:
        require_extra("geo", "shapely", "pyproj")
    except InputError as error:
        return str(error)
    return ""


def site_of(scenario: Scenario, folder: Path) -> Site:
    """Survey again if the buildings can be found. If not, refuse a survey that is stale."""
    if origin_of(scenario) is None:
        return Site(scenario, lacking="the scenario has no place on the Earth")
    with naming(scenario.name):
        lacking = _why_no_buildings(scenario, folder)
        site = Site(scenario, lacking=lacking, airspace=_airspace(scenario, folder))
        site = site if lacking else _surveyed(site, folder)
        for route in site.scenario.each_route:
            with naming(which(route, scenario)):
                if lacking:
                    _require_fresh(route, lacking)
                _require_way_to_destination(route.legs[-1])
    return site


def _why_no_buildings(scenario: Scenario, folder: Path) -> str:
    if not (scenario.survey and scenario.survey.buildings):
        return "the scenario names no buildings"
    if not (path := folder / scenario.survey.buildings).is_file():
        return f"the buildings are not at {path}; give their path in the key survey.buildings"
    return _why_no_geometry()


def _airspace(scenario: Scenario, folder: Path) -> "Airspace | None":
    if not (scenario.survey and scenario.survey.geozones and has_geometry()):
        return None
    from uas_planning.reserving.airspace import Airspace

    return Airspace.read(scenario, folder)


def _surveyed(site: Site, folder: Path) -> Site:
    from uas_planning.readers.maps.buildings import read_buildings
    from uas_planning.reserving.airspace import refusing_by_keys
    from uas_planning.surveying.resurveying import area_of, survey_again

    scenario, survey = site.scenario, site.scenario.survey
    assert survey is not None
    path = folder / str(survey.buildings)
    buildings = read_buildings(path, survey, area_of(scenario))
    closures = site.airspace.as_surveyed() if site.airspace else []
    with refusing_by_keys():
        fresh, notes = survey_again(scenario, buildings, closures, path)
    return replace(site, scenario=fresh, buildings=buildings, notes=notes + buildings.doubts)


def _require_fresh(route: Scenario, lacking: str) -> None:
    for leg in route.legs:
        if not (leg.survey and leg.place and leg.place.surveyed):
            continue
        changed = changed_since_survey(leg)
        # No lower roof may come into play, and no higher geozone.
        is_higher = leg.survey.geozones and leg.survey.ceiling > leg.place.surveyed.ceiling
        if leg.survey.floor >= leg.place.surveyed.floor and not is_higher:
            changed = [key for key in changed if key not in ("altitude", "thickness")]
        if set(leg.place.surveyed.no_fly) - set(leg.no_fly):
            changed.append("no_fly")
        if changed:
            raise InputError(
                f"{' and '.join(changed)} changed after the survey, and it cannot be surveyed "
                f"again: {lacking}"
            )


def _require_way_to_destination(last: Scenario) -> None:
    if not graph_of(last.side_streams, last.levels, last.no_fly, True).open[0, last.side_streams]:
        raise InputError(f"no_fly leaves no way to the destination, in zone [0, {last.levels + 1}]")
