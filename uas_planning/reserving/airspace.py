"""The geozones near a plan, as its survey, its check and its map each need them."""

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from uas_env import InputError, Scenario
from uas_env.scenarios.route import Survey
from uas_planning.geo.areas import Area
from uas_planning.geo.resurveying import area_of
from uas_planning.geozones import Closure, Geozone, closed_airspace, read_geozones

_ANY_TIME = (None, None)


@dataclass(frozen=True, eq=False)
class Airspace:
    zones: list[Geozone]
    survey: Survey
    area: Area

    @classmethod
    def read(cls, scenario: Scenario, folder: Path) -> "Airspace":
        assert scenario.survey is not None
        paths = [folder / name for name in scenario.survey.geozones or ()]
        if missing := [path for path in paths if not path.exists()]:
            raise InputError(
                f"the geozones are not at {missing[0]}; give their paths in the key survey.geozones"
            )
        return cls(list(read_geozones(paths)), scenario.survey, area_of(scenario))

    def as_surveyed(self) -> list[Closure]:
        """Those that close zones of the grids."""
        return closed_airspace(self.zones, self.survey, area=self.area).closures

    def notes(self, start: datetime, end: datetime) -> list[str]:
        return closed_airspace(self.zones, self.survey, (start, end), self.area).notes

    def restricted(self, *, any_height: bool, granted: bool) -> list[Closure]:
        """Those that close airspace at some time; with `granted`, those that would but for that."""
        survey = self.survey.model_copy(update={"thickness": math.inf} if any_height else {})
        closed = closed_airspace(self.zones, survey, _ANY_TIME, self.area).closures
        if not granted:
            return closed
        survey, others = survey.model_copy(update={"granted": None}), {c.zone for c in closed}
        every = closed_airspace(self.zones, survey, _ANY_TIME, self.area).closures
        return [each for each in every if each.zone not in others]
