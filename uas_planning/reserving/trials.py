"""Flying a policy on the seeds that make a plan and on those that check it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from training.evaluation.intervals import Interval, interval, paired
from training.running.episodes import fly
from training.running.prepared import PreparedPolicy
from uas_env import Result, Scenario
from uas_env.encounters import Encounters
from uas_env.measures import MEASURES
from uas_planning.reserving.progress import Progress
from uas_planning.reserving.reservation import Reservation, Row, reserve, results_of, share_held


@dataclass(frozen=True, eq=False)
class Trial:
    """One policy's episodes and reservations. `encounters` are those of each fresh seed."""

    policy: str
    planned: Sequence[Result]
    fresh: Sequence[Result]
    encounters: Sequence[NDArray[Any]]
    reservations: list[Reservation]


def trials_of(
    scenario: Scenario,
    entrants: Sequence[PreparedPolicy],
    seeds: range,
    fresh_seeds: range,
    share: float,
    progress: Progress,
) -> list[Trial]:
    jobs = [
        (scenario, entrant, seed, seed in fresh_seeds and len(scenario.routes) > 1)
        for entrant in entrants
        for seed in (*seeds, *fresh_seeds)
    ]
    flown, trials = iter(progress.spread(_fly, jobs)), []
    for entrant in entrants:
        planned = [next(flown)[0] for _ in seeds]
        fresh, encounters = zip(*(next(flown) for _ in fresh_seeds), strict=True)
        reservations = reserve(scenario, planned, share)
        trials.append(Trial(entrant.label, planned, fresh, encounters, reservations))
    return trials


def _fly(
    scenario: Scenario, entrant: PreparedPolicy, seed: int, locate: bool
) -> tuple[Result, NDArray[Any]]:
    encounters = Encounters()
    return fly(scenario, entrant.source, seed, [encounters] if locate else []), encounters.found


def figures_of(results: Sequence[Result], names: Sequence[str]) -> dict[str, Interval]:
    return {name: interval(_values(results, name)) for name in names}


def _values(results: Sequence[Result], name: str) -> list[float]:
    return [MEASURES[name].of(result) for result in results]


def summary_of(trial: Trial, first: Trial) -> Row:
    """A policy's figures on the fresh seeds, and how they differ from the first one's."""
    is_sky = bool(trial.fresh[0].routes)
    names = ("conflicts", "delay", "forced_entries", *["between_route_conflicts"] * is_sky)

    def figures(reservations: list[Reservation], results: Sequence[Result]) -> Row:
        return {
            "width_metres": max(each.width_metres for each in reservations),
            "zones": sum(int(each.zones.sum()) for each in reservations),
            "held": share_held(reservations, trial.fresh),
            "measures": figures_of(results, names),
        }

    return {
        "policy": trial.policy,
        **figures(trial.reservations, trial.fresh),
        "differences": {
            name: paired(_values(trial.fresh, name), _values(first.fresh, name))
            for name in (() if trial is first else names)
        },
        "routes": [
            {"name": each.route.name, "pilot": each.route.pilot}
            | figures([each], results_of(each.route, trial.fresh))
            for each in (trial.reservations if is_sky else ())
        ],
    }
