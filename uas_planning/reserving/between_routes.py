"""Where two routes meet: their reservations overlap there, or their UAS come into conflict.

A route is a chain of *stations*: each grid's link, as its level 0, and then its levels. Two routes
touch at pairs of stations, and pairs that lie next to each other make one meeting.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from training.evaluation.intervals import Interval, interval
from uas_env.airspace import Airspace, Points
from uas_env.encounters import Encounter
from uas_planning.reserving.reservation import Reservation
from uas_planning.reserving.trials import Trial
from uas_planning.surveying.boxes import link_boxes, zone_boxes

if TYPE_CHECKING:
    from uas_planning.readers.maps.earth import Frame

Integers = NDArray[np.int64]

_TOUCHING = 1e-6


class MeetingUnderPolicy(TypedDict):
    policy: str
    reservations_overlap: bool
    conflicts_seen: int
    conflicts: Interval


class Meeting(TypedDict):
    """Each of the two routes has a [segment, level]. `place` is `metres` in degrees, if known."""

    routes: list[str]
    first_levels: list[list[int]]
    last_levels: list[list[int]]
    metres: list[float]
    policies: list[MeetingUnderPolicy]
    place: list[float] | None


class _Touches(NamedTuple):
    """Pairs of stations, with a place. A `seed` of -1 is an overlap, and any other a conflict."""

    stations: Integers
    metres: Points
    trial: Integers
    seed: Integers


class _Stations:
    """Numbered through the whole sky, with a gap after each route so that no meeting spans two."""

    def __init__(self, airspace: Airspace) -> None:
        self._airspace, self.grids = airspace, airspace.grids
        counts = [grid.scenario.levels + 2 for grid in self.grids]
        self.routes = np.array([grid.route for grid in self.grids])
        self.firsts = np.cumsum([0, *counts[:-1]]) + self.routes

    def at(self, grids: Integers, y: Integers) -> Integers:
        shared = self._airspace.scenario
        levels = (y + shared.look_ahead) // shared.zone_size + 1
        return self.firsts[grids] + np.where(y < 0, 0, levels)

    def named(self, station: int) -> tuple[str, list[int]]:
        """Its route, and its [segment, level]."""
        index = int(np.searchsorted(self.firsts, station, "right")) - 1
        grid = self.grids[index]
        level = int(station - self.firsts[index])
        return self._airspace.routes[grid.route].name, [grid.segment + 1, level]


def meetings_of(trials: Sequence[Trial], frame: "Frame | None") -> list[Meeting]:
    """Those under any of the policies, with the most conflicts under the first one first."""
    if len(trials[0].airspace.routes) < 2:
        return []
    stations = _Stations(trials[0].airspace)
    touches = _Touches(*map(np.concatenate, zip(*_touches(stations, trials), strict=True)))
    if not len(touches.seed):
        return []
    labels = _pieces(touches.stations)
    members = np.split(np.argsort(labels, kind="stable"), np.bincount(labels).cumsum()[:-1])
    parts = (_Touches._make(column[chosen] for column in touches) for chosen in members)
    meetings = [_meeting(stations, part, trials, frame) for part in parts]
    return sorted(meetings, key=lambda each: -each["policies"][0]["conflicts_seen"])


def _touches(stations: _Stations, trials: Sequence[Trial]) -> Iterator[_Touches]:
    for number, trial in enumerate(trials):
        conflicts = [_conflicts(stations, log) for log in trial.encounters]
        overlaps = _overlaps(stations, trial.reservations)
        for seed, (pairs, metres) in enumerate([overlaps, *conflicts], -1):
            yield _Touches(pairs, metres, np.full(len(pairs), number), np.full(len(pairs), seed))


def _conflicts(stations: _Stations, log: Sequence[Encounter]) -> tuple[Integers, Points]:
    between = [each for each in log if each.kind == "between_routes"]
    pairs = [sorted(zip(each.grids, each.y, strict=True)) for each in between]
    grids, y = np.array(pairs, np.int64).reshape(-1, 2, 2).transpose(2, 0, 1)
    return stations.at(grids, y), np.reshape([(each.east, each.north) for each in between], (-1, 2))


def _overlaps(stations: _Stations, reservations: Sequence[Reservation]) -> tuple[Integers, Points]:
    parts = [
        (index, boxes.grown(each.growth))
        for index, each in enumerate(reservations)
        for boxes in (zone_boxes(each.grid, each.zones), *link_boxes(each.grid))
    ]
    grids = np.concatenate([np.full(len(boxes.levels), index) for index, boxes in parts])
    centres, halves, levels = map(np.concatenate, zip(*(each for _, each in parts), strict=True))
    reach = 2 * np.linalg.norm(halves.sum(axis=1), axis=1).max()
    pairs = KDTree(centres).query_pairs(reach, output_type="ndarray")
    pairs = pairs[np.diff(stations.routes[grids[pairs]]).ravel() != 0]
    # Rectangles overlap unless the direction of one of their sides parts them.
    sides = halves[pairs].reshape(-1, 4, 2)
    directions = sides / np.linalg.norm(sides, axis=2, keepdims=True)
    gaps = np.abs(directions @ np.diff(centres[pairs], axis=1).swapaxes(1, 2))[..., 0]
    spans = np.abs(directions @ sides.swapaxes(1, 2)).sum(axis=2)
    pairs = pairs[(gaps < spans - _TOUCHING).all(axis=1)]
    return (stations.firsts[grids] + levels)[pairs], centres[pairs].mean(axis=1)


def _pieces(pairs: Integers) -> Integers:
    """A label for each pair of stations, which it shares with those next to it."""
    distinct, which = np.unique(pairs, axis=0, return_inverse=True)
    one, other = KDTree(distinct).query_pairs(1, p=np.inf, output_type="ndarray").T
    graph = sparse.coo_matrix((np.ones(len(one)), (one, other)), shape=(len(distinct),) * 2)
    return connected_components(graph, directed=False)[1][which.ravel()]


def _meeting(
    stations: _Stations, touches: _Touches, trials: Sequence[Trial], frame: "Frame | None"
) -> Meeting:
    names, firsts = zip(*map(stations.named, touches.stations.min(axis=0)), strict=True)
    lasts = [stations.named(station)[1] for station in touches.stations.max(axis=0)]
    in_conflict = touches.seed >= 0
    places = touches.metres[in_conflict] if in_conflict.any() else touches.metres
    middle = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()].round(1) + 0.0
    return {
        "routes": list(names),
        "first_levels": list(firsts),
        "last_levels": lasts,
        "metres": middle.tolist(),
        "policies": [
            _under(trial, names, touches.seed[touches.trial == number])
            for number, trial in enumerate(trials)
        ],
        "place": frame.to_degrees(middle).round(6).tolist() if frame else None,
    }


def _under(trial: Trial, names: Sequence[str], seeds: Integers) -> MeetingUnderPolicy:
    counts = np.bincount(seeds[seeds >= 0], minlength=len(trial.fresh))
    flights = [sum(result.routes[name].flights for name in names) for result in trial.fresh]
    return {
        "policy": trial.policy,
        "reservations_overlap": bool((seeds < 0).any()),
        "conflicts_seen": int(counts.sum()),
        "conflicts": interval(1000 * counts / np.maximum(flights, 1)),
    }
