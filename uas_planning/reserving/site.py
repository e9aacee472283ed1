"""The ground that a plan is made on: a scenario whose survey is up to date, and its buildings."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from uas_env import InputError, Scenario
from uas_env.errors import require_extra
from uas_env.scenarios.grid import map_grid
from uas_env.scenarios.overload import changed_since_survey
from uas_planning.blame import naming, which

if TYPE_CHECKING:
    from uas_planning.geo.buildings import Buildings


@dataclass(frozen=True)
class Site:
    """`lacking` says why there are no `buildings`; `notes`, what surveying again changed."""

    scenario: Scenario
    buildings: "Buildings | None" = None
    lacking: str = ""
    notes: list[str] = field(default_factory=list)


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
        site = Site(scenario, lacking=lacking) if lacking else _surveyed(scenario, folder)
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


def _surveyed(scenario: Scenario, folder: Path) -> Site:
    from uas_planning.geo.buildings import read_buildings
    from uas_planning.geo.resurveying import survey_again

    assert scenario.survey is not None
    path = folder / str(scenario.survey.buildings)
    buildings = read_buildings(path, scenario.survey)
    fresh, notes = survey_again(scenario, buildings, path)
    return Site(fresh, buildings, notes=notes + buildings.doubts)


def _require_fresh(route: Scenario, lacking: str) -> None:
    for leg in route.legs:
        if not (leg.survey and leg.place and leg.place.surveyed):
            continue
        changed = changed_since_survey(leg)
        if leg.survey.floor >= leg.place.surveyed.floor:  # No lower roof comes into play.
            changed = [key for key in changed if key not in ("altitude", "thickness")]
        if set(leg.place.surveyed.no_fly) - set(leg.no_fly):
            changed.append("no_fly")
        if changed:
            raise InputError(
                f"{' and '.join(changed)} changed after the survey, and it cannot be surveyed "
                f"again: {lacking}"
            )


def _require_way_to_destination(last: Scenario) -> None:
    if not map_grid(last.side_streams, last.levels, last.no_fly, True).open[0, last.side_streams]:
        raise InputError(f"no_fly leaves no way to the destination, in zone [0, {last.levels + 1}]")
