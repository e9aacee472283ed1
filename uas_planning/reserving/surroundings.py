"""The buildings and geozones round a plan, with its scenario's survey brought up to date."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from uas_env import InputError, Scenario
from uas_env.airspace import airspace_of, changed_since_survey
from uas_env.errors import require_extra
from uas_env.graph import graph_of
from uas_planning.readers.messages import naming
from uas_planning.reserving.growth import AT_A_CORNER, margin_left
from uas_planning.surveying.each_route import naming_route

if TYPE_CHECKING:
    from uas_planning.readers.maps.buildings import Buildings
    from uas_planning.readers.maps.earth import Frame
    from uas_planning.surveying.closures import NearbyGeozones

_IMPORT_ARGUMENT = re.compile(r"`(granted|ground_amsl|ground_wgs84|start)`")


@dataclass(frozen=True)
class Surroundings:
    """
    Attributes:
        lacking: why there are no `buildings`.
        growth: the metres by which the volumes reach beyond the zones and the strips.
        frame: the flat map of the airspace, on the Earth. It is None, and nothing can be checked
            or exported, if the scenario has no place or the `geo` extra is missing.
        notes: what surveying again changed, and doubts about the buildings.
    """

    scenario: Scenario
    lacking: str
    growth: float
    frame: "Frame | None" = None
    buildings: "Buildings | None" = None
    geozones: "NearbyGeozones | None" = None
    notes: list[str] = field(default_factory=list)

    @property
    def side_margin(self) -> float:
        """The metres that must lie between a volume and a building beside it."""
        survey = self.scenario.survey
        return margin_left(survey.margin if survey else 0, self.growth)


def origin_of(scenario: Scenario) -> tuple[float, float] | None:
    """The first route's first node, if the scenario lies on the Earth."""
    place = airspace_of(scenario).grids[0].scenario.place
    return place.source if place else None


def surroundings_of(scenario: Scenario, folder: Path, growth: float) -> Surroundings:
    """Survey again if the buildings can be found. If not, refuse a survey that is stale."""
    if origin_of(scenario) is None:
        return Surroundings(scenario, "the scenario has no place on the Earth", growth)
    lacking = _why_no_buildings(scenario, folder)
    with naming(scenario.name):
        try:
            require_extra("geo", "shapely", "pyproj")
        except InputError as error:
            found = Surroundings(scenario, lacking or str(error), growth)
        else:
            found = _with_maps(scenario, folder, lacking, growth)
        airspace = airspace_of(found.scenario)
        for route in airspace.routes:
            with naming_route(airspace, route):
                for grid in route.grids if found.lacking else ():
                    _require_fresh(grid.scenario, found.lacking)
                _require_way_to_destination(route.grids[-1].scenario)
    return found


def _why_no_buildings(scenario: Scenario, folder: Path) -> str:
    if not (scenario.survey and scenario.survey.buildings):
        return "the scenario names no buildings"
    if not (path := folder / scenario.survey.buildings).is_file():
        return f"the buildings are not at {path}; give their path in the key survey.buildings"
    return ""


def _with_maps(scenario: Scenario, folder: Path, lacking: str, growth: float) -> Surroundings:
    from uas_planning.readers.geozones import read_geozones
    from uas_planning.readers.maps.buildings import read_buildings
    from uas_planning.readers.maps.earth import Frame
    from uas_planning.surveying.closures import NearbyGeozones
    from uas_planning.surveying.resurvey import area_of, survey_again

    survey, buildings, geozones, notes = scenario.survey, None, None, list[str]()
    reach = AT_A_CORNER * growth
    if survey and survey.geozones:
        paths = [folder / name for name in survey.geozones]
        if missing := [path for path in paths if not path.exists()]:
            raise InputError(
                f"the geozones are not at {missing[0]}; give their paths in the key survey.geozones"
            )
        geozones = NearbyGeozones(read_geozones(paths), survey, area_of(scenario, reach))
    if survey and not lacking:
        path = folder / str(survey.buildings)
        buildings = read_buildings(path, survey, area_of(scenario, reach))
        with naming_survey_keys():
            closures = geozones.closures() if geozones else []
            scenario, notes = survey_again(scenario, buildings, closures, path)
        notes += buildings.doubts
    frame = Frame(origin_of(scenario) or (0, 0), tangent=True)
    return Surroundings(scenario, lacking, growth, frame, buildings, geozones, notes)


def _require_fresh(grid: Scenario, lacking: str) -> None:
    if not ((survey := grid.survey) and grid.place and (record := grid.place.surveyed)):
        return
    changed = changed_since_survey(grid)
    # No lower roof may come into play, and no higher geozone.
    if survey.floor >= record.floor and not (survey.geozones and survey.ceiling > record.ceiling):
        changed = [key for key in changed if key not in ("altitude", "thickness")]
    if set(record.no_fly) - set(grid.no_fly):
        changed.append("no_fly")
    if changed:
        raise InputError(
            f"{' and '.join(changed)} changed after the survey, and it cannot be surveyed "
            f"again: {lacking}"
        )


def _require_way_to_destination(last: Scenario) -> None:
    if not graph_of(last.side_streams, last.levels, last.no_fly, True).open[0, last.side_streams]:
        raise InputError(f"no_fly leaves no way to the destination, in zone [0, {last.levels + 1}]")


@contextmanager
def naming_survey_keys() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(with_survey_keys(str(error))) from None


def with_survey_keys(message: str) -> str:
    """What `import` takes as arguments, `plan` takes as keys of the scenario."""
    message = re.sub(r"`granted=([^`]+)`", r"\1 in `granted`", message)
    return _IMPORT_ARGUMENT.sub(r"survey.\1", message).replace("pass survey.", "set survey.")
