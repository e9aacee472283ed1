"""The means of each zone, and the spread that follows: what a result and an estimate share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean
from typing import TYPE_CHECKING, Any, NotRequired, Self, TypedDict, cast

import numpy as np
from numpy.typing import NDArray

from uas_env.airspace import airspace_of
from uas_env.display import Brief, frame_of
from uas_env.measures.spread import Band, narrowest_band, spread_by_level, width
from uas_env.scenarios import Scenario

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

ZONE_MEASURES = ("congested", "in_service", "in_queue", "overflow")


class ZoneRow(TypedDict):
    route: NotRequired[str]
    stream: int
    level: int
    congested: float
    in_service: float
    in_queue: float
    overflow: float
    most_in_service: NotRequired[int]
    forced_entries: NotRequired[int]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class ZoneMeans(Brief):
    """Arrays are indexed `[level - 1, stream + side_streams]`, and run on from grid to grid.

    Attributes:
        routes: for a sky, the same of each route by name. The sky's own measures are those of
            its `scenario.measured_routes`.
    """

    scenario: Scenario
    congested: NDArray[np.float64]
    in_service: NDArray[np.float64]
    in_queue: NDArray[np.float64]
    overflow: NDArray[np.float64]
    routes: Mapping[str, Self] = field(default_factory=dict)

    @property
    def each_route(self) -> tuple[Self, ...]:
        """The `routes` of a sky; or else just this one."""
        return tuple(self.routes.values()) or (self,)

    @property
    def measured_routes(self) -> list[Self]:
        """Those of `each_route` that its own measures cover."""
        return [self.routes.get(each.name, self) for each in self.scenario.measured_routes]

    @property
    def spread(self) -> list[Band | None]:
        """The extent, or the paper's spread: by level, the outermost streams with 1 in service."""
        return spread_by_level(self.in_service)

    def band(self, share: float = 0.99) -> Band | None:
        """The narrowest run of streams that holds `share` of all flight time."""
        return narrowest_band(self._flight_time().sum(axis=0), share)

    def level_bands(self, share: float = 0.99) -> list[Band | None]:
        """The band that holds `share` on each level by itself, the exit level last."""
        return [narrowest_band(level, share) for level in self._flight_time()]

    @property
    def band_width(self) -> float:
        """The streams in the 99% band, as a mean over the `measured_routes`."""
        return fmean(width(route.band()) for route in self.measured_routes)

    def zone_rows(self) -> list[ZoneRow]:
        """Every route's zones, without the zeros that stand beside a narrower grid."""
        rows = []
        for route, own in zip(airspace_of(self.scenario).routes, self.each_route, strict=True):
            sides = [g.scenario.side_streams for g in route.grids for _ in range(g.scenario.levels)]
            named = {"route": route.name} if self.routes else {}
            rows += [named | z for z in own._zones() if abs(z["stream"]) <= sides[z["level"] - 1]]
        return cast(list[ZoneRow], rows)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each zone of each route, with its measures."""
        return frame_of(self.zone_rows())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the map, with each zone shaded by its mean number of UAS in service.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
        """
        from uas_env.rendering.heat_map import plot_heat  # Matplotlib is slow to import.

        in_service = [route.in_service for route in self.each_route]
        return plot_heat(ax, self.scenario, in_service, self._title())

    def _zones(self) -> list[ZoneRow]:
        """A row for each entry of its arrays. In a sky, with its route and its level there."""
        columns = {name: values.tolist() for name, values in self._zone_arrays().items()}
        places = [
            {"level": level + 1} | ({"route": route.scenario.name} if self.routes else {})
            for route in self.measured_routes
            for level in range(len(route.in_service))
        ]
        streams = self.in_service.shape[1]
        rows = [
            {"stream": column - streams // 2, **place}
            | {name: values[row][column] for name, values in columns.items()}
            for row, place in enumerate(places)
            for column in range(streams)
        ]
        return cast(list[ZoneRow], rows)

    def _zone_arrays(self) -> dict[str, NDArray[Any]]:
        return {name: getattr(self, name) for name in ZONE_MEASURES}

    def _flight_time(self) -> NDArray[Any]:
        raise NotImplementedError

    def _title(self) -> str:
        raise NotImplementedError
