"""What a worker is asked to fly, and what it sends back."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from training.running.prepared import PreparedPolicy
from uas_env import InputError, Result, Scenario, placed_grids
from uas_env.measures import MEASURES, width
from uas_env.watching import SafetyCurve

_MOST_EPISODES, _MOST_FLIGHTS, _MOST_ZONES = 128, 400_000, 200_000
"""In one batch. They bound its memory, and the work that an interruption loses."""

Check = Callable[[Result, Scenario], None]


class Job(NamedTuple):
    """The episodes that one worker flies, and that are kept together.

    Attributes:
        check: raises an `InputError` for a result that does not count. A job that has one fails
            by itself, also on an error of its policy; any other job's error stops them all.
        with_curve: keep each episode's safety curve, which takes longer to fly.
    """

    policy: PreparedPolicy
    scenario: Scenario
    seeds: Sequence[int]
    check: Check | None = None
    with_curve: bool = False


class EpisodeRecord(BaseModel):
    """What is kept of an episode. It is far smaller than its `Result`."""

    model_config = ConfigDict(defer_build=True)

    mask: str
    steady: bool
    measures: dict[str, float]
    routes: list["EpisodeRecord"] = []
    spread_widths: list[int] = []
    in_service: list[list[float]] = []
    flight_time: list[int] = []
    safety_curve: list[float] = []

    @classmethod
    def of(cls, result: Result, curve: Sequence[int] = ()) -> Self:
        measures = {name: measure.of(result) for name, measure in MEASURES.items()}
        record = cls(mask=result.scenario.mask, steady=result.steady, measures=measures)
        record.safety_curve = [_as_conflicts(count, result) for count in curve]
        record.routes = [cls.of(route) for route in result.routes.values()]
        if not record.routes:  # A sky's levels are its routes'.
            record.spread_widths = [width(band) for band in result.spread]
            record.in_service = result.in_service.tolist()
            record.flight_time = result.flight_time.sum(axis=0).tolist()
        return record


def _as_conflicts(count: int, result: Result) -> float:
    """For each 1,000 flights, by that measure's own arithmetic, so that the two can be equal."""
    return replace(MEASURES["conflicts"], formula=lambda _: count).of(result)


Episodes = list[EpisodeRecord]


def by_seed(episodes: Episodes, measure: str) -> list[float]:
    """NaN where no flight gave the measure, or where a resumed record lacks it."""
    return [episode.measures.get(measure, float("nan")) for episode in episodes]


def in_groups(jobs: Mapping[int, Job], workers: int) -> list[list[int]]:
    """The keys of the jobs, with those side by side that can share a batch."""
    episodes = sum(len(job.seeds) for job in jobs.values() if job.policy.together)
    most = min(math.ceil(episodes / workers), _MOST_EPISODES)
    groups: list[list[int]] = []
    filling: dict[object, tuple[list[int], _Load]] = {}
    for key, job in jobs.items():
        kind = id(job.policy), job.scenario.look_ahead, job.scenario.blocks, job.with_curve
        group, load = filling.get(kind, ([], _Load()))
        if not (group and job.policy.together and load.plus(job).fits(most)):
            groups.append(group := [])
            load = _Load()
        group.append(key)
        filling[kind] = group, load.plus(job)
    return groups


class _Load(NamedTuple):
    episodes: int = 0
    flights: int = 0
    grids: int = 0
    largest_grid: int = 0
    """In zones. A batch has as much room for each of the others."""

    def plus(self, job: Job) -> "_Load":
        grids, count = placed_grids(job.scenario), len(job.seeds)
        return _Load(
            self.episodes + count,
            self.flights + count * job.scenario.expected_flights,
            self.grids + count * len(grids),
            max(self.largest_grid, *(each.graph.open.size for each in grids)),
        )

    def fits(self, most_episodes: int) -> bool:
        has_room = self.grids * self.largest_grid <= _MOST_ZONES
        return has_room and self.episodes <= most_episodes and self.flights <= _MOST_FLIGHTS


Flown = tuple[Result, Sequence[int]]
"""An episode's result, and the counts of its safety curve."""


def fly_group(policy: PreparedPolicy, jobs: Sequence[Job]) -> list[Episodes | str]:
    """For each job, the episode on each seed, or the cause of its first failure."""
    if policy.together:
        with suppress(InputError):  # Flown alone, the jobs show whose fault it is.
            flown = iter(_together(policy, jobs))
            return [_outcome(job, list(islice(flown, len(job.seeds)))) for job in jobs]
    return [_outcome(job, (_alone(job, seed) for seed in job.seeds)) for job in jobs]


def _together(policy: PreparedPolicy, jobs: Sequence[Job]) -> list[Flown]:
    curve = SafetyCurve() if jobs[0].with_curve else None
    results = policy.fly_together([(job.scenario, at) for job in jobs for at in job.seeds], curve)
    return [(each, curve.counts(at) if curve else ()) for at, each in enumerate(results)]


def _alone(job: Job, seed: int) -> Flown:
    curve = SafetyCurve() if job.with_curve else None
    result = job.policy.fly(job.scenario, seed, [curve] if curve else [])
    return result, curve.counts() if curve else ()


def _outcome(job: Job, flown: Iterable[Flown]) -> Episodes | str:
    episodes: Episodes = []
    try:
        for result, curve in flown:
            if job.check:
                job.check(result, job.scenario)
            episodes.append(EpisodeRecord.of(result, curve))
    except InputError as error:
        if not job.check:
            raise
        return f"seed {job.seeds[len(episodes)]}: {error}"
    return episodes
