"""What to reserve on each level, from episodes; and where traffic crowds past M."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from training.evaluation.intervals import Interval, interval
from uas_env import Result, Scenario
from uas_env.measures import Band, listed_band, narrowest_band, stacked_levels, unbroken_runs, width
from uas_planning.reserving.joining import joined

Flags = NDArray[np.bool_]
"""By level, through all segments and their exit levels, then by stream."""
Row = dict[str, Any]
"""One entry of a list in plan.json."""


@dataclass(frozen=True, eq=False)
class Reservation:
    """One route's.

    Attributes:
        inside: each level's narrowest band.
        zones: those to reserve, which join the bands into one way.
    """

    route: Scenario
    inside: Flags
    zones: Flags

    @cached_property
    def bands(self) -> list[Band]:
        """On each level, from the least to the greatest stream of either."""
        streams = map(streams_in, self.inside | self.zones)
        return [(each[0], each[-1]) for each in streams]

    @property
    def width_metres(self) -> float:
        return max(map(width, self.bands)) * self.route.zone_size * self.route.cell_metres

    def held(self, results: Sequence[Result]) -> NDArray[np.int64]:
        """Slots of flight within it, and in all: (2, episodes, levels)."""
        flight_time = np.array([each.flight_time for each in results_of(self.route, results)])
        return np.array([(flight_time * self.zones).sum(axis=2), flight_time.sum(axis=2)])


def results_of(route: Scenario, results: Sequence[Result]) -> list[Result]:
    """A route's own, whether it was flown alone or in a sky."""
    return [result.routes.get(route.name, result) for result in results]


def by_leg(route: Scenario, stacked: NDArray[Any]) -> list[NDArray[Any]]:
    """An array like `Flags`, cut into one for each segment, of that segment's width."""
    centre, cuts = stacked.shape[1] // 2, np.cumsum([leg.levels + 1 for leg in route.legs])
    return [
        part[:, centre - leg.side_streams : centre + leg.side_streams + 1]
        for leg, part in zip(route.legs, np.split(stacked, cuts[:-1]), strict=True)
    ]


def streams_in(level: Flags) -> list[int]:
    return (np.flatnonzero(level) - len(level) // 2).tolist()


def reserve(scenario: Scenario, results: Sequence[Result], share: float) -> list[Reservation]:
    """For every route, those with a pilot too."""
    return [_reserve(route, results_of(route, results), share) for route in scenario.each_route]


def _reserve(route: Scenario, results: Sequence[Result], share: float) -> Reservation:
    inside, zones = [], []
    flown = by_leg(route, np.sum([result.flight_time for result in results], axis=0))
    for leg, flight_time in zip(route.legs, flown, strict=True):
        streams = np.arange(-leg.side_streams, leg.side_streams + 1)
        bands = (narrowest_band(level, share) or (1, 0) for level in flight_time)
        inside.append(np.array([(streams >= low) & (streams <= high) for low, high in bands]))
        zones.append(joined(leg, inside[-1], flight_time))
    return Reservation(route, stacked_levels(inside), stacked_levels(zones))


def share_held(reservations: Sequence[Reservation], fresh: Sequence[Result]) -> Interval:
    """Of all the flight time of those routes."""
    held, flown = np.sum([each.held(fresh).sum(axis=2) for each in reservations], axis=0)
    return interval(held / np.maximum(flown, 1))


def level_rows(
    reservation: Reservation, fresh: Sequence[Result], estimated: Sequence[Band | None]
) -> list[Row]:
    route = reservation.route
    held, flown = reservation.held(fresh).sum(axis=1)
    joining = reservation.zones & ~reservation.inside
    rows: list[Row] = []
    for number, leg in enumerate(route.legs, 1):
        unknown = set(leg.place.unknown if leg.place else ())
        for level, row in enumerate(range(len(rows), len(rows) + leg.levels + 1), 1):
            reserved, band = streams_in(reservation.zones[row]), reservation.bands[row]
            rows.append(
                {
                    "segment": number,
                    "level": level,
                    "band": listed_band(band),
                    "width_metres": width(band) * route.zone_size * route.cell_metres,
                    "runs": unbroken_runs(reserved),
                    "joining_streams": streams_in(joining[row]),
                    "held": float(held[row] / max(flown[row], 1)),
                    "estimated_band": listed_band(estimated[row]),
                    "unknown_streams": [each for each in reserved if (each, level) in unknown],
                }
            )
    return rows


def crowded_zones(results: Sequence[Result]) -> list[Row]:
    """The zones of one route towards which more than M were ever in service."""
    zones = []
    by_segment = zip(*(result.segments or (result,) for result in results), strict=True)
    for number, parts in enumerate(by_segment, 1):
        leg = parts[0].scenario
        most = np.max([part.most_in_service for part in parts], axis=0)
        forced = np.sum([part.forced_by_zone for part in parts], axis=0)
        flights = max(sum(part.flights for part in parts), 1)
        capacity = np.max(leg.capacities, axis=0)
        ignores_m = leg.pilot == "unmitigated" or (leg.pilot, leg.mask) == ("agents", "graph")
        for row, column in np.argwhere(most > capacity[:, None]).tolist():
            cause = "wall" if leg.graph.walled[row, column] else "node conflict"
            zones.append(
                {
                    "segment": number,
                    "stream": column - leg.side_streams,
                    "level": row + 2,
                    "most_in_service": int(most[row, column]),
                    "capacity": int(capacity[row]),
                    "forced_entries_per_thousand": float(1000 * forced[row, column] / flights),
                    "cause": "policy" if ignores_m else cause,
                }
            )
    return zones


def zone_corners(
    scenario: Scenario, streams: Sequence[int], level: int, last_level: int | None = None
) -> NDArray[np.float64]:
    """In metres on its grid, anticlockwise: the rectangle from one stream to another on a level."""
    left, right = streams[0] - 0.5, streams[1] + 0.5
    bottom, top = level - 1.5, (last_level or level) - 0.5
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    return corners * scenario.zone_size * scenario.cell_metres
