"""What buildings and geozones leave of a route's grids and links."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from uas_env import InputError
from uas_env.airspace import survey_basis
from uas_env.graph import Flags, graph_of
from uas_env.scenarios import Surveyed
from uas_planning.readers.maps.buildings import Buildings
from uas_planning.readers.maps.earth import EARTH, LonLat
from uas_planning.surveying.grids import LaidGrid, route_length
from uas_planning.surveying.obstacles import Maps
from uas_planning.surveying.skyline import Skyline

_FAR_METRES = 20_000


@dataclass(frozen=True)
class GridSurvey:
    """`record` has the closed zones. `beyond_data` and `unmeasured` are open, but in doubt."""

    grid: LaidGrid
    record: Surveyed
    beyond_data: list[tuple[int, int]]
    unmeasured: list[tuple[int, int]]

    @property
    def reachable(self) -> Flags:
        grid = self.grid
        return graph_of(grid.side_streams, grid.levels, self.record.no_fly, True).reachable

    def as_keys(self) -> dict[str, object]:
        """The keys of a scenario, or of one of its segments."""
        grid = self.grid
        unknown = sorted({*self.beyond_data, *self.unmeasured}, key=lambda zone: zone[::-1])
        place = dict(grid.place) | {"unknown": unknown, "surveyed": self.record}
        link = {"link_slots": round(grid.link_metres / grid.cell)} if grid.link_metres else {}
        return {"levels": grid.levels, "no_fly": self.record.no_fly, "place": place, **link}


def survey_grid(maps: Maps, grid: LaidGrid) -> GridSurvey:
    skyline = Skyline(maps, grid)
    no_fly = skyline.no_fly(maps.survey.floor)
    closed = set(no_fly)
    beyond, unmeasured = (
        [each for each in zones if each not in closed]
        for zones in (skyline.beyond_data(), skyline.unmeasured())
    )
    own = {"levels": grid.levels, "side_streams": grid.side_streams, "no_fly": no_fly}
    basis = survey_basis(maps.base, grid.place, maps.survey) | own
    return GridSurvey(grid, Surveyed.model_validate(basis), beyond, unmeasured)


def survey_route(maps: Maps, grids: list[LaidGrid]) -> list[GridSurvey]:
    """Refuses a route with no way through."""
    if (index := first_blocked(maps, grids)) is None:
        return [survey_grid(maps, grid) for grid in grids]
    skyline = Skyline(maps, grids[index], wide_view=True)
    cause = _on_strips(maps, grids, index) if skyline.leaves_way() else skyline.refusal()
    raise InputError(f"segment {index + 1}: {cause}" if grids[1:] else cause)


def first_blocked(maps: Maps, grids: list[LaidGrid]) -> int | None:
    """The index of the first grid that leaves no way, or whose strips are not clear."""
    for index, grid in enumerate(grids):
        if not Skyline(maps, grid).leaves_way() or _on_strips(maps, grids, index):
            return index
    return None


def _on_strips(maps: Maps, grids: list[LaidGrid], index: int) -> str | None:
    """What stands on the link to a grid, or on its approach to the destination."""
    grid = grids[index]
    link = grids[index - 1].link_to(grid) if index else None
    on_link = "{} stands on the link to it through the waypoint; move the waypoint, or fly higher"
    on_approach = "the destination is too near {}; move it, or fly higher"
    for strip, message in ((link, on_link), (grid.approach(), on_approach)):
        if strip is not None and (
            name := maps.highest_touching(grid.frame, shapely.Polygon(strip))
        ):
            return message.format(name)
    return None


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
