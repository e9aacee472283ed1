"""What the buildings leave of a route's grids and links."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uas_env.errors import InputError
from uas_env.scenarios.overload import survey_basis
from uas_env.scenarios.route import Surveyed
from uas_env.scenarios.scenario import Scenario
from uas_planning.geo.buildings import Buildings
from uas_planning.geo.closing import Skyline, Zones
from uas_planning.geo.frames import EARTH, approach_outline, link_outline
from uas_planning.geo.legs import Leg, LonLat, route_length

_FAR_METRES = 20_000


@dataclass(frozen=True)
class Findings:
    """The survey of one grid. `beyond_data` and `unmeasured` are open, but may not be clear."""

    leg: Leg
    record: Surveyed
    beyond_data: list[tuple[int, int]]
    unmeasured: list[tuple[int, int]]

    @property
    def no_fly(self) -> Zones:
        return self.record.no_fly

    def as_keys(self) -> dict[str, Any]:
        """The keys of a scenario, or of one of its segments."""
        unknown = sorted({*self.beyond_data, *self.unmeasured}, key=lambda zone: zone[::-1])
        place = dict(self.leg.place) | {"unknown": unknown, "surveyed": self.record}
        slots = round(self.leg.link_metres / self.record.cell_metres)
        link = {"link_slots": slots} if self.leg.link_metres else {}
        return {"levels": self.leg.levels, "no_fly": self.no_fly, "place": place, **link}


def survey_legs(legs: list[Leg], buildings: Buildings, base: Scenario) -> list[Findings]:
    """Refuses a route with no way through. `base` gives the survey and the grids' shape."""
    survey = base.survey
    assert survey is not None
    if survey.floor < 0:
        raise InputError(
            f"a layer {survey.ceiling - survey.floor:g} m thick at {survey.altitude:g} m reaches "
            "below the ground; fly higher, or pass a smaller `thickness`"
        )
    findings = []
    for index, leg in enumerate(legs):
        skyline = Skyline(buildings, leg, base.zone_size * base.cell_metres, survey)
        try:
            skyline.require_way(base.side_streams)
            _require_clear_strips(skyline, legs[index - 1] if index else None, leg, base)
        except InputError as error:
            raise InputError(f"segment {index + 1}: {error}" if legs[1:] else str(error)) from None
        no_fly = skyline.no_fly(survey.floor, base.side_streams)
        closed = set(no_fly)
        beyond, unmeasured = (
            [each for each in zones(base.side_streams) if each not in closed]
            for zones in (skyline.beyond_data, skyline.unmeasured)
        )
        basis = survey_basis(base, leg.place, survey) | {"levels": leg.levels, "no_fly": no_fly}
        findings.append(Findings(leg, Surveyed.model_validate(basis), beyond, unmeasured))
    return findings


def require_near_data(points: list[LonLat], buildings: Buildings, path: Path) -> None:
    low, high = buildings.corners.min(axis=0), buildings.corners.max(axis=0)

    def distance(point: LonLat) -> float:
        return EARTH.inv(*point, *np.clip(point, low, high))[2] if abs(point[1]) <= 90 else math.inf

    extent = f"{path} covers {low[0]:.4f},{low[1]:.4f} to {high[0]:.4f},{high[1]:.4f}"
    for point in points:
        if distance(point) > _FAR_METRES > distance(point[::-1]):
            raise InputError(
                f"longitude and latitude are swapped, in {point[0]},{point[1]} or in the file; "
                f"both must be LON,LAT. {extent}"
            )
    if (nearest := min(map(distance, points))) > max(_FAR_METRES, route_length(points)):
        raise InputError(f"the route is {nearest / 1000:,.0f} km from the buildings: {extent}")


def _require_clear_strips(skyline: Skyline, before: Leg | None, leg: Leg, base: Scenario) -> None:
    zone, cell = base.zone_size * base.cell_metres, base.cell_metres
    if before:
        link = link_outline(before.place, before.levels * zone, leg.place, cell)
        if (height := skyline.tallest_in(link)) is not None:
            raise InputError(
                f"a building {height:g} m high stands on the link to it through the waypoint; "
                "move the waypoint, or fly higher"
            )
    approach = approach_outline(leg.place, leg.levels * zone, zone, cell)
    if approach is not None and (height := skyline.tallest_in(approach)) is not None:
        raise InputError(
            f"the destination is too near a building {height:g} m high; move it, or fly higher"
        )
