"""Each claim that the paper makes in numbers, beside what the simulation gives."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from statistics import fmean
from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray

from baselines.theory.queuing.paper import correction
from training.paper import experiments
from training.paper.experiments import (
    PANELS,
    RATES,
    SETTLED_SLOT,
    Points,
    first_level,
    setting,
    timeline,
)
from training.running.episodes import film
from uas_env import Scenario, Snapshot
from uas_env.measures import MEASURES, listed_band

_SIZE, _LOOK_AHEAD = 11, 5
_SLOTS_WATCHED = 3_000
_CLOSE = 0.02
"""How near a chance must be, to count as equal to what is claimed."""


class Claim(TypedDict):
    figure: str
    claim: str
    claimed: str
    measured: str
    holds: bool


def _claim(figure: str, claim: str, claimed: object, measured: object, holds: object) -> Claim:
    return Claim(
        figure=figure, claim=claim, claimed=str(claimed), measured=str(measured), holds=bool(holds)
    )


def all_claims(points: Points, seed: int) -> list[Claim]:
    groups = (_source(points, seed), _levels(points), _spread(points), _limits(points, seed))
    return [claim for group in (*groups, _crossing(points, seed)) for claim in group]


def _source(points: Points, seed: int) -> Iterator[Claim]:
    capacities = np.array(experiments.SOURCE_CAPACITIES)
    claimed = (_SIZE - capacities) / _SIZE
    measured = np.array(
        [points[first_level(1.0, most)].mean("congested")[0, 5] for most in capacities]
    )
    yield _claim(
        "21, 24",
        "At λ = 1, zone (0,1) is congested for (S−M)/S; M = 2, 4 … 10",
        _listed(claimed),
        _listed(measured),
        np.abs(measured - claimed).max() < 0.005,
    )
    flags = [row["congested"] for row in timeline(setting(arrival_rate=1.0), 1, seed, 200)]
    runs = [sum(run) for _, run in groupby(flags)]
    lengths = set(runs[1:-1]) - {0}
    yield _claim(
        "20", "At λ = 1, M = 2, congestion lasts S−M slots", 9, _listed(lengths, 0), lengths == {9}
    )
    light = points[setting(arrival_rate=0.15)].mean("congested")[0, 5]
    yield _claim("21", "No congestion below λ = 0.2; here 0.15", 0, f"{light:.2f}", light < _CLOSE)
    gap = max(
        abs(np.subtract(*points[first_level(rate)].mean("congested")[0, [4, 6]])) for rate in RATES
    )
    yield _claim(
        "24", "At η = 0.5, zones (±1,1) are equally congested: gap", 0, f"{gap:.3f}", gap < _CLOSE
    )
    shares = [
        correction(0.05, most, 0.5, _SIZE) / 0.05 for most in experiments.NEIGHBOUR_CAPACITIES
    ]
    yield _claim(
        "ξ",
        "ξ(x) is 2-10% of x; at x = 0.05, η = 0.5, M = 2 … 6",
        "2-10%",
        f"{min(shares):.1%} to {max(shares):.1%}",
        min(shares) >= 0.02 and max(shares) <= 0.1,
    )


def _levels(points: Points) -> Iterator[Claim]:
    corridors = [points[setting(arrival_rate=rate)] for rate in RATES]
    queue, overflow = (
        max(point.mean(name)[1:, 5].max() for point in corridors)
        for name in ("in_queue", "overflow")
    )
    yield _claim(
        "21",
        "Queue and overflow in (0, Y ≥ 2) are nearly zero: the most",
        "near 0",
        f"{queue:.3f}, {overflow:.4f}",
        queue < 0.1 and overflow < 0.01,
    )
    gaps = [np.ptp(point.mean("congested")[:, 5]) for point in (corridors[0], corridors[-1])]
    yield _claim(
        "21",
        "Levels are equally congested as λ → 0 and 1: range at 0.05, 1",
        "0, 0",
        _listed(gaps, 3),
        max(gaps) < _CLOSE,
    )
    onward = [
        fmean(each.flight_time.sum() / each.flights - each.delay for each in points[at].results)
        for at in (setting(), setting("crossing"))
    ]
    yield _claim(
        "21, 26",
        "Upstream and diagonal transitions through 10 and 5 levels",
        "110, 55",
        _listed(onward, 0),
        np.allclose(onward, (110, 55)),
    )
    point = points[setting()]
    errors = np.abs(point.theories["paper"].in_service - point.mean("in_service")).max(axis=1)
    for level in (1, 10):
        yield _claim(
            "21, 25",
            f"Algorithm 1 predicts the spread on level {level}, at λ = 0.8",
            listed_band(point.theories["paper"].spread[level - 1]),
            f"{listed_band(point.spread[level - 1])}; in service off by {errors[level - 1]:.2f}",
            point.theories["paper"].spread[level - 1] == point.spread[level - 1],
        )


def _spread(points: Points) -> Iterator[Claim]:
    for bias, claimed in zip(experiments.SPREAD_BIASES, ([-4, 0], [-3, 1], [-2, 2]), strict=True):
        stated, full = (
            listed_band(points[first_level(rate, bias=bias)].spread[0]) for rate in (0.8, 1.0)
        )
        measured = f"{stated}; at λ = 1, {full}"
        yield _claim(
            "25", f"Level-1 spread at λ = 0.8, η = {bias}", claimed, measured, stated == claimed
        )


def _limits(points: Points, seed: int) -> Iterator[Claim]:
    panels = [scenario for number in (17, 18, 19) for scenario in PANELS[number].values()]
    mean_over = max(
        points[each].mean("in_service").max() - each.capacities[0][0] for each in panels
    )
    yield _claim(
        "24",
        "Mean in service never exceeds M: most, less M",
        "≤ 0",
        f"{mean_over:.2f}",
        mean_over <= 0,
    )
    full = setting(arrival_rate=1.0)
    present = max(_most_in_a_zone(full, now.positions) for now in _watch(full, seed))
    yield _claim("17", "At most M = 2 UAS are present in any zone", 2, present, present <= 2)
    for number, where in ((17, "on the open grid"), (22, "round the obstacle")):
        runs = [points[each] for each in PANELS[number].values() if each.capacity == 2]
        most = max(result.most_in_service.max() for point in runs for result in point.results)
        yield _claim(
            str(number), f"The same, counting only those in service, {where}", 2, most, most <= 2
        )
    queues = np.array([point.mean("in_queue")[0] for at, point in points.items() if at.levels == 1])
    for what, queue, limit in (
        ("(0,1) never exceeds L", queues[:, 5].max(), _LOOK_AHEAD),
        ("(X,1) never exceeds 2L−1", np.delete(queues, 5, axis=1).max(), 2 * _LOOK_AHEAD - 1),
    ):
        yield _claim(
            "24", f"The mean queue in {what}", f"≤ {limit}", f"{queue:.2f}", queue <= limit + 1e-3
        )
    last = points[PANELS[23]["M rising to S"]].mean("in_service")[-1]
    share = last[5] / last.sum()
    yield _claim(
        "23", "Raising M to S brings all to the destination", "100%", f"{share:.0%}", share > 0.99
    )


def _crossing(points: Points, seed: int) -> Iterator[Claim]:
    scenario = setting("crossing")
    snapshots = _watch(scenario, seed)
    exogenous = np.mean([len(now.exogenous) for now in snapshots]) / (2 * scenario.side_streams + 1)
    yield _claim(
        "26",
        "Exogenous UAS in a crossed zone, S·λ_e",
        2.2,
        f"{exogenous:.2f}",
        abs(exogenous - 2.2) < 0.25,
    )
    mitigated, unmitigated = (
        fmean(map(MEASURES["conflicts"].of, point.results))
        for point in (points[scenario], points[setting("crossing", capacity=_SIZE)])
    )
    measured = f"{mitigated:.0f} against {unmitigated:.0f} per 1,000"
    yield _claim(
        "26",
        "M = 4 has fewer conflicts than M = S, at λ = 0.8",
        "fewer",
        measured,
        mitigated < unmitigated,
    )
    most = max(_most_in_a_zone(scenario, now.conflicts) for now in snapshots)
    yield _claim("26", "At most M = 4 conflicts in a zone at once", "≤ 4", most, most <= 4)


def _watch(scenario: Scenario, seed: int) -> list[Snapshot]:
    return film(scenario, "rules", seed, _SLOTS_WATCHED, SETTLED_SLOT)


def _most_in_a_zone(scenario: Scenario, cells: NDArray[np.int64]) -> int:
    zones = (cells + scenario.look_ahead) // scenario.zone_size
    return max(Counter(map(tuple, zones.tolist())).values(), default=0)


def _listed(values: Any, digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)


def as_markdown(claims: list[Claim]) -> str:
    lines = ["| figure | claim | claimed | measured | holds |", "| --- | --- | --- | --- | --- |"]
    for claim in claims:
        cells = {**claim, "holds": "yes" if claim["holds"] else "**no**"}.values()
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines) + "\n"
