"""The geozones near a plan, as its survey, its check and its map each need them."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from uas_env import InputError, Scenario
from uas_env.scenarios import Survey
from uas_planning.readers.geozones import Geozone, read_geozones
from uas_planning.readers.geozones.times import Window
from uas_planning.readers.maps.earth import Area
from uas_planning.surveying.closures import Closure, closed_airspace
from uas_planning.surveying.resurveying import area_of

_ANY_TIME = (None, None)
_IMPORT_ARGUMENT = re.compile(r"`(granted|ground_amsl|ground_wgs84|start)`")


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
        return self._closures(self.survey, self.survey.window)

    def notes(self, start: datetime, end: datetime) -> list[str]:
        """On what was assumed, for the survey's times and for those of the volumes."""
        found = (
            closed_airspace(self.zones, self.survey, window, self.area)
            for window in (None, (start, end))
        )
        return list(dict.fromkeys(_with_keys(note) for each in found for note in each.notes))

    def restricted(self, *, any_height: bool, granted: bool) -> list[Closure]:
        """Those that close airspace at some time; with `granted`, those that would but for that."""
        survey = self.survey.model_copy(update={"thickness": math.inf} if any_height else {})
        closed = self._closures(survey, _ANY_TIME)
        if not granted:
            return closed
        survey, others = survey.model_copy(update={"granted": None}), {c.zone for c in closed}
        return [each for each in self._closures(survey, _ANY_TIME) if each.zone not in others]

    def _closures(self, survey: Survey, window: Window) -> list[Closure]:
        with refusing_by_keys():
            return closed_airspace(self.zones, survey, window, self.area).closures


@contextmanager
def refusing_by_keys() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_with_keys(str(error))) from None


def _with_keys(message: str) -> str:
    """What `import` takes as arguments, `plan` takes as keys of the scenario."""
    message = re.sub(r"`granted=([^`]+)`", r"\1 in `granted`", message)
    return _IMPORT_ARGUMENT.sub(r"survey.\1", message).replace("pass survey.", "set survey.")
