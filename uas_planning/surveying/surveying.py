"""What buildings and geozones leave of a route's grids and links."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from uas_env import InputError, Scenario
from uas_env.airspace import survey_basis
from uas_env.graph import Graph, graph_of
from uas_env.scenarios import MAX_SIDE_STREAMS, Survey, Surveyed
from uas_planning.readers.maps.buildings import Buildings
from uas_planning.readers.maps.earth import EARTH
from uas_planning.surveying.closing import Skyline, Zones
from uas_planning.surveying.closures import Closure
from uas_planning.surveying.frames import approach_outline, link_outline
from uas_planning.surveying.legs import Leg, LonLat, NoWayError, route_length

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

    @property
    def graph(self) -> Graph:
        return graph_of(self.record.side_streams, self.leg.levels, self.no_fly, True)

    def as_keys(self) -> dict[str, Any]:
        """The keys of a scenario, or of one of its segments."""
        unknown = sorted({*self.beyond_data, *self.unmeasured}, key=lambda zone: zone[::-1])
        place = dict(self.leg.place) | {"unknown": unknown, "surveyed": self.record}
        slots = round(self.leg.link_metres / self.record.cell_metres)
        link = {"link_slots": slots} if self.leg.link_metres else {}
        return {"levels": self.leg.levels, "no_fly": self.no_fly, "place": place, **link}


@dataclass(frozen=True, eq=False)
class Surveyor:
    """The maps, and the scenario that gives the survey and the size of a zone."""

    buildings: Buildings
    closures: Sequence[Closure]
    base: Scenario

    def __post_init__(self) -> None:
        if (survey := self.survey).floor < 0:
            raise InputError(
                f"a layer {survey.ceiling - survey.floor:g} m thick at {survey.altitude:g} m "
                "reaches below the ground; fly higher, or pass a smaller `thickness`"
            )

    @property
    def survey(self) -> Survey:
        assert self.base.survey is not None
        return self.base.survey

    @property
    def zone(self) -> float:
        return self.base.zone_size * self.base.cell_metres

    def findings(self, leg: Leg, side_streams: int) -> Findings:
        skyline = self._skyline(leg, side_streams)
        no_fly = skyline.no_fly(self.survey.floor, side_streams)
        closed = set(no_fly)
        beyond, unmeasured = (
            [each for each in zones(side_streams) if each not in closed]
            for zones in (skyline.beyond_data, skyline.unmeasured)
        )
        own = {"levels": leg.levels, "side_streams": side_streams, "no_fly": no_fly}
        basis = survey_basis(self.base, leg.place, self.survey) | own
        return Findings(leg, Surveyed.model_validate(basis), beyond, unmeasured)

    def first_blocked(self, legs: list[Leg], widths: Sequence[int]) -> int | None:
        """The index of the first leg whose grid leaves no way, or whose strips are not clear."""
        for index, (leg, width) in enumerate(zip(legs, widths, strict=True)):
            if not self._skyline(leg, width).leaves_way(width) or self._on_strips(legs, index):
                return index
        return None

    def require_way(self, legs: list[Leg], widths: Sequence[int]) -> None:
        if (index := self.first_blocked(legs, widths)) is None:
            return
        skyline, width = self._skyline(legs[index], MAX_SIDE_STREAMS), widths[index]
        cause = (
            self._on_strips(legs, index) if skyline.leaves_way(width) else skyline.refusal(width)
        )
        raise NoWayError(f"segment {index + 1}: {cause}" if legs[1:] else cause)

    def _skyline(self, leg: Leg, widest: int) -> Skyline:
        return Skyline(
            self.buildings, leg, self.zone, self.survey, closures=self.closures, widest=widest
        )

    def _on_strips(self, legs: list[Leg], index: int) -> str | None:
        """What stands on the link to a leg, or on its approach to the destination."""
        leg, zone, cell = legs[index], self.zone, self.base.cell_metres
        skyline = self._skyline(leg, 0)
        if index:
            before = legs[index - 1]
            link = link_outline(before.place, before.levels * zone, leg.place, cell)
            if name := skyline.obstacle_in(link):
                return (
                    f"{name} stands on the link to it through the waypoint; "
                    "move the waypoint, or fly higher"
                )
        approach = approach_outline(leg.place, leg.levels * zone, zone, cell)
        if approach is not None and (name := skyline.obstacle_in(approach)):
            return f"the destination is too near {name}; move it, or fly higher"
        return None


def survey_legs(
    legs: list[Leg], buildings: Buildings, base: Scenario, closures: Sequence[Closure] = ()
) -> list[Findings]:
    """Refuses a route with no way through. `base` gives the survey and each grid's shape."""
    widths = [each.side_streams for each in base.legs]
    surveyor = Surveyor(buildings, closures, base)
    surveyor.require_way(legs, widths)
    return list(map(surveyor.findings, legs, widths))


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
