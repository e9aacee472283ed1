"""What to reserve on each level of a grid, from episodes; and where traffic crowds past M."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from uas_env import PlacedGrid, Result, Scenario
from uas_env.airspace import airspace_of
from uas_env.graph import Flags
from uas_env.measures import Band, listed_band, narrowest_band, unbroken_runs, width
from uas_planning.reserving.growth import grown_width, growth_of
from uas_planning.reserving.joining import joined


class OnRoute(TypedDict, total=False):
    """A row names its route only if the scenario lists routes."""

    route: str


class LevelRow(OnRoute):
    segment: int
    level: int
    band: list[int]
    width_metres: float
    runs: list[list[int]]
    joining_streams: list[int]
    held: float
    estimated_band: list[int] | None
    unknown_streams: list[int]


class CrowdedZone(OnRoute):
    segment: int
    stream: int
    level: int
    most_in_service: int
    capacity: int
    forced_entries_per_thousand: float
    cause: str


@dataclass(frozen=True, eq=False)
class Reservation:
    """One grid's. Its arrays are indexed as the grid's graph is, so they include the exit row.

    Attributes:
        inside: each level's narrowest band.
        zones: those to reserve, which join the bands into one way.
        growth: the metres that are reserved beyond them on every side, for position error.
    """

    grid: PlacedGrid
    inside: Flags
    zones: Flags
    growth: float

    @cached_property
    def bands(self) -> list[Band]:
        """On each level, from the least to the greatest stream of either."""
        return [(each[0], each[-1]) for each in map(_streams_in, self.inside | self.zones)]

    @cached_property
    def runs(self) -> list[list[list[int]]]:
        """On each level, the first and the last stream of each unbroken run of its zones."""
        return [unbroken_runs(_streams_in(level)) for level in self.zones]

    @cached_property
    def unknown(self) -> list[list[int]]:
        """On each level, the reserved streams that the survey does not know to be clear."""
        place = self.grid.scenario.place
        unknown = set(place.unknown if place else ())
        levels = enumerate(map(_streams_in, self.zones), 1)
        return [[x for x in streams if (x, level) in unknown] for level, streams in levels]

    @property
    def width_metres(self) -> float:
        return max(map(self._metres_of, self.bands))

    def held(self, results: Sequence[Result]) -> NDArray[np.int64]:
        """Slots of flight believed to be within its zones, and in all: (2, episodes, levels)."""
        flown = flight_times(self.grid, results)
        return np.array([(flown * self.zones).sum(axis=2), flown.sum(axis=2)])

    def level_rows(
        self, fresh: Sequence[Result], estimated: Sequence[Band | None]
    ) -> Iterator[LevelRow]:
        """`estimated` runs on through the levels of the route, with each grid's exit row."""
        held, flown = self.held(fresh).sum(axis=1)
        rows_before = self.grid.levels_before + self.grid.segment
        for row, band in enumerate(self.bands):
            yield LevelRow(
                segment=self.grid.segment + 1,
                level=row + 1,
                band=list(band),
                width_metres=self._metres_of(band),
                runs=self.runs[row],
                joining_streams=_streams_in(self.zones[row] & ~self.inside[row]),
                held=float(held[row] / max(flown[row], 1)),
                estimated_band=listed_band(estimated[rows_before + row]),
                unknown_streams=self.unknown[row],
            )

    def _metres_of(self, band: Band) -> float:
        keys = self.grid.scenario
        return grown_width(width(band) * keys.zone_size * keys.cell_metres, self.growth)


def reserve(scenario: Scenario, results: Sequence[Result], share: float) -> list[list[Reservation]]:
    """By route, those with a pilot too, and then by grid."""
    growth = growth_of(scenario, share)

    def reserved(grid: PlacedGrid) -> Reservation:
        flown = flight_times(grid, results).sum(axis=0)
        streams = np.arange(flown.shape[1]) - grid.scenario.side_streams
        bands = (narrowest_band(level, share) or (1, 0) for level in flown)
        inside = np.array([(streams >= low) & (streams <= high) for low, high in bands])
        return Reservation(grid, inside, joined(grid.scenario, inside, flown), growth)

    return [list(map(reserved, route.grids)) for route in airspace_of(scenario).routes]


def flight_times(grid: PlacedGrid, results: Sequence[Result]) -> NDArray[np.int64]:
    """Slots flown over a grid: (episodes, levels, streams)."""
    return np.array([each.flight_time for each in _results_on(grid, results)])


def crowded_zones(grid: PlacedGrid, results: Sequence[Result]) -> Iterator[CrowdedZone]:
    """Those towards which more than M were ever in service."""
    own = _results_on(grid, results)
    flown = own[0].scenario  # It has the mask that the policy was flown with.
    most = np.max([each.most_in_service for each in own], axis=0)
    forced = np.sum([each.forced_by_zone for each in own], axis=0)
    flights = max(sum(each.flights for each in own), 1)
    capacity = np.max(flown.capacities, axis=0)
    ignores_m = flown.pilot == "unmitigated" or (flown.pilot, flown.mask) == ("agents", "graph")
    for row, column in np.argwhere(most > capacity[:, None]).tolist():
        cause = "wall" if grid.graph.walled[row, column] else "node conflict"
        yield CrowdedZone(
            segment=grid.segment + 1,
            stream=column - flown.side_streams,
            level=row + 2,
            most_in_service=int(most[row, column]),
            capacity=int(capacity[row]),
            forced_entries_per_thousand=float(1000 * forced[row, column] / flights),
            cause="policy" if ignores_m else cause,
        )


def _results_on(grid: PlacedGrid, results: Sequence[Result]) -> list[Result]:
    return [result.each_route[grid.route].each_grid[grid.segment] for result in results]


def _streams_in(level: Flags) -> list[int]:
    return (np.flatnonzero(level) - len(level) // 2).tolist()
