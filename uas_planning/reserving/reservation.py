"""What to reserve on each level, from episodes; and where traffic crowds past M."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from training.evaluation.intervals import Interval, interval
from uas_env import Result, Scenario
from uas_env.measures.spread import Band, listed_band, narrowest_band, unbroken_runs, width
from uas_planning.reserving.joining import joined

Flags = NDArray[np.bool_]
"""By level, through all segments and their exit levels, then by stream."""


def reserve(scenario: Scenario, results: Sequence[Result], share: float) -> tuple[Flags, Flags]:
    """Each level's narrowest band; and the zones to reserve, which join the bands into one way."""
    flight_time = np.sum([result.flight_time for result in results], axis=0)
    streams = np.arange(-scenario.side_streams, scenario.side_streams + 1)
    bands = (narrowest_band(level, share) or (1, 0) for level in flight_time)
    inside = np.array([(streams >= low) & (streams <= high) for low, high in bands])
    legs = scenario.legs
    cuts = np.cumsum([leg.levels + 1 for leg in legs[:-1]], dtype=int)
    parts = zip(legs, np.split(inside, cuts), np.split(flight_time, cuts), strict=True)
    return inside, np.vstack([joined(*part) for part in parts])


def bands_of(inside: Flags, reserved: Flags) -> list[Band]:
    """On each level, from the least to the greatest stream of either."""
    streams = (np.flatnonzero(level) - len(level) // 2 for level in inside | reserved)
    return [(int(each[0]), int(each[-1])) for each in streams]


def widest_metres(scenario: Scenario, bands: Sequence[Band]) -> float:
    return max(map(width, bands)) * scenario.zone_size * scenario.cell_metres


def check(
    scenario: Scenario,
    planned: Sequence[Result],
    fresh: Sequence[Result],
    share: float,
    estimated: Sequence[Band | None],
) -> tuple[list[dict[str, Any]], Interval]:
    """A row for each level, and the share of all flight time on the fresh seeds that they hold."""
    inside, chosen = reserve(scenario, planned, share)
    bands = bands_of(inside, chosen)
    streams = np.arange(-scenario.side_streams, scenario.side_streams + 1)
    flight_time = np.array([result.flight_time for result in fresh])
    held, flown = (flight_time * chosen).sum(axis=2), flight_time.sum(axis=2)
    places = [
        (number, leg, level)
        for number, leg in enumerate(scenario.legs, 1)
        for level in range(1, leg.levels + 2)
    ]
    rows = []
    for row, (number, leg, level) in enumerate(places):
        reserved = streams[chosen[row]].tolist()
        unknown = set(leg.place.unknown if leg.place else ())
        rows.append(
            {
                "segment": number,
                "level": level,
                "band": listed_band(bands[row]),
                "width_metres": widest_metres(scenario, [bands[row]]),
                "runs": unbroken_runs(reserved),
                "joining_streams": streams[chosen[row] & ~inside[row]].tolist(),
                "held": float(held[:, row].sum() / max(flown[:, row].sum(), 1)),
                "estimated_band": listed_band(estimated[row]),
                "unknown_streams": [each for each in reserved if (each, level) in unknown],
            }
        )
    return rows, interval(held.sum(axis=1) / np.maximum(flown.sum(axis=1), 1))


def crowded_zones(results: Sequence[Result]) -> list[dict[str, Any]]:
    """The zones towards which more than M were ever in service, the fullest first."""
    zones = []
    by_segment = zip(*(result.segments or (result,) for result in results), strict=True)
    for number, parts in enumerate(by_segment, 1):
        leg = parts[0].scenario
        most = np.max([part.most_in_service for part in parts], axis=0)
        forced = np.sum([part.forced_by_zone for part in parts], axis=0)
        flights = max(sum(part.flights for part in parts), 1)
        capacity = np.max(leg.capacities, axis=0)
        for row, column in np.argwhere(most > capacity[:, None]).tolist():
            cause = "wall" if leg.grid.walled[row, column] else "node conflict"
            zones.append(
                {
                    "segment": number,
                    "stream": column - leg.side_streams,
                    "level": row + 2,
                    "most_in_service": int(most[row, column]),
                    "capacity": int(capacity[row]),
                    "forced_entries_per_thousand": float(1000 * forced[row, column] / flights),
                    "cause": "policy" if leg.mask == "graph" else cause,
                }
            )
    return sorted(zones, key=lambda zone: zone["capacity"] - zone["most_in_service"])


def zone_corners(scenario: Scenario, streams: Sequence[int], level: int) -> NDArray[np.float64]:
    """In metres on its grid, anticlockwise: the rectangle from one stream to another on a level."""
    left, right, bottom, top = streams[0] - 0.5, streams[1] + 0.5, level - 1.5, level - 0.5
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)])
    return corners * scenario.zone_size * scenario.cell_metres
