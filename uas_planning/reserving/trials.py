"""Flying a policy on the seeds that make a plan and on those that check it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict, TypeVar

import numpy as np

from training.evaluation.intervals import Difference, Interval, interval, paired
from training.running.prepared import PreparedPolicy
from training.running.workers import OnProgress, Workers
from uas_env import Result, Scenario
from uas_env.airspace import Airspace, airspace_of
from uas_env.encounters import Encounter, Encounters
from uas_env.measures import MEASURES
from uas_planning.reserving.links import LinkFigures, has_links, link_figures
from uas_planning.reserving.request import PlanRequest
from uas_planning.reserving.reservation import Reservation, reserve

_Outcome = TypeVar("_Outcome")
_REPORTED = ("conflicts", "delay", "forced_entries", "between_route_conflicts")


class ReservedFigures(TypedDict):
    """Of some routes' reservations, on the fresh seeds."""

    width_metres: float
    zones: int
    held: Interval
    measures: dict[str, Interval]


class RouteSummary(ReservedFigures):
    name: str
    pilot: str


class TrialSummary(ReservedFigures):
    policy: str
    links: LinkFigures | None
    differences: dict[str, Difference]
    routes: list[RouteSummary]


@dataclass
class StepCounter:
    """One count of the steps of a plan, from its first episode to its last file."""

    total: int
    pool: Workers
    on_progress: OnProgress | None
    done: int = 0

    def step(self) -> None:
        self.done += 1
        if self.on_progress:
            self.on_progress(self.done, self.total)

    def map(self, function: Callable[..., _Outcome], jobs: list[Any]) -> list[_Outcome]:
        """`function(*job)` for each job, on the workers. Each is a step."""
        return self.pool.map(function, jobs, lambda done, total: self.step())


@dataclass(frozen=True, eq=False)
class Trial:
    """One policy's episodes.

    Attributes:
        encounters: the conflicts on each fresh seed, if any could be between routes or on a link.
        by_route: the reservation of each grid of each route.
    """

    policy: str
    airspace: Airspace
    planned: Sequence[Result]
    fresh: Sequence[Result]
    encounters: Sequence[list[Encounter]]
    by_route: list[list[Reservation]]

    @property
    def reservations(self) -> list[Reservation]:
        """In the order of the airspace's grids."""
        return [each for route in self.by_route for each in route]

    def summary(self, first: "Trial") -> TrialSummary:
        """With how its figures differ from those of the first policy."""
        listed = self.airspace.lists_routes
        names = [name for name in _REPORTED if listed or not MEASURES[name].needs_routes]
        names += ["seconds_inside_separation"] * self.airspace.scenario.tests_every_pair

        def figures(own: list[Reservation], results: Sequence[Result]) -> ReservedFigures:
            held, flown = np.sum([each.held(self.fresh).sum(axis=2) for each in own], axis=0)
            return ReservedFigures(
                width_metres=max(each.width_metres for each in own),
                zones=sum(int(each.zones.sum()) for each in own),
                held=interval(held / np.maximum(flown, 1)),
                measures={name: interval(values_of(name, results)) for name in names},
            )

        return {
            "policy": self.policy,
            **figures(self.reservations, self.fresh),
            "links": link_figures(self.airspace, self.fresh, self.encounters),
            "differences": {
                name: paired(values_of(name, self.fresh), values_of(name, first.fresh))
                for name in (() if self is first else names)
            },
            "routes": [
                {
                    "name": route.name,
                    "pilot": route.scenario.pilot,
                    **figures(own, [result.routes[route.name] for result in self.fresh]),
                }
                for route, own in zip(self.airspace.routes, self.by_route, strict=True)
                if listed
            ],
        }


def values_of(measure: str, results: Sequence[Result]) -> list[float]:
    return [MEASURES[measure].of(result) for result in results]


def trials_of(
    scenario: Scenario, policies: list[PreparedPolicy], request: PlanRequest, steps: StepCounter
) -> list[Trial]:
    airspace = airspace_of(scenario)
    locate = len(airspace.routes) > 1 or (has_links(airspace) and scenario.tests_every_pair)
    jobs = [
        (scenario, policy, seed, locate and seed in request.fresh_seeds)
        for policy in policies
        for seed in (*request.seeds, *request.fresh_seeds)
    ]
    flown, trials = iter(steps.map(_fly, jobs)), []
    for policy in policies:
        planned = [next(flown)[0] for _ in request.seeds]
        fresh, encounters = zip(*(next(flown) for _ in request.fresh_seeds), strict=True)
        reserved = reserve(scenario, planned, request.share)
        trials.append(Trial(policy.label, airspace, planned, fresh, encounters, reserved))
    return trials


def _fly(
    scenario: Scenario, policy: PreparedPolicy, seed: int, locate: bool
) -> tuple[Result, list[Encounter]]:
    encounters = Encounters()
    return policy.fly(scenario, seed, [encounters] if locate else []), encounters.log
