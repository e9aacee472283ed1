"""Methods, each of one policy or more, flown on the suite. A failure there stops nothing."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

from baselines.loading.load import PolicySource
from baselines.loading.route_sources import route_sources_of
from baselines.policies.network import NetworkPolicy
from training.benchmarking.stored import Methods, Run, SeedMeasures
from training.benchmarking.suite import Suite
from training.running.jobs import Job
from training.running.prepared import (
    Policies,
    PreparedPolicy,
    distinct,
    listed_policies,
    prepare_even_if_failing,
)
from training.running.resumable import ResumeFolder, fly_jobs
from training.running.workers import OnProgress, Workers
from uas_env import InputError, Result, Scenario, __version__
from uas_env.scenarios.frozen import is_test_scenario

_A_POLICY_MAY_SET = ("mask", "blocks", "format_version")


def prepare_methods(
    policies: Policies | Mapping[str, Policies], suite: Suite, mask_asked: bool
) -> dict[str, list[PreparedPolicy]]:
    # Those of every track, so that a partial run prepares a policy just as a full one does.
    trials = [suite.tasks[tasks[0]].scenario for tasks in suite.only(()).tracks.values()]

    def prepared(sources: Sequence[PolicySource]) -> list[PreparedPolicy]:
        if any(map(route_sources_of, sources)):
            raise InputError("by_route cannot fly a suite, whose scenarios have other routes")
        return [
            _noting_training(prepare_even_if_failing(each, trials, mask_asked)) for each in sources
        ]

    if not isinstance(policies, Mapping):
        each = prepared(listed_policies(policies))
        names = distinct(policy.label for policy in each)
        return {name: [policy] for name, policy in zip(names, each, strict=True)}
    given = {str(name): listed_policies(sources) for name, sources in policies.items()}
    methods = {name: prepared(sources) for name, sources in given.items()}
    for name, runs in methods.items():
        _require_runs(name, given[name], runs)
    return methods


def _noting_training(policy: PreparedPolicy) -> PreparedPolicy:
    """Weights say what they were trained on, and so do those that they started from."""
    record = policy.source.training if isinstance(policy.source, NetworkPolicy) else {}
    with suppress(KeyError, TypeError, AttributeError):  # The record has ended, or is not ours.
        while True:
            if names := [
                each["name"] for each in record["scenarios"] if is_test_scenario(each["name"])
            ]:
                caution = (
                    f"it was trained on {names[0]}, of the test suite, so its score is not fair"
                )
                return replace(policy, cautions=(*policy.cautions, caution))
            record = record["init"]["training"]
    return policy


def _require_runs(method: str, sources: list[PolicySource], runs: list[PreparedPolicy]) -> None:
    """Copies of a policy would pass for training seeds that agree."""
    if not runs:
        raise InputError(f"method '{method}' has no policy")
    seen: dict[str | int, str] = {}
    for source, run in zip(sources, runs, strict=True):
        if (identity := run.digest or id(source)) in seen:
            raise InputError(
                f"method '{method}': {seen[identity]} and {run.label} are the same policy; "
                "give each training seed once"
            )
        seen[identity] = run.label


def fly_methods(
    methods: Mapping[str, Sequence[PreparedPolicy]],
    suite: Suite,
    workers: Workers,
    kept: ResumeFolder,
    on_progress: OnProgress | None,
) -> Methods:
    policies = [policy for runs in methods.values() for policy in runs]
    # Every policy meets every track early, so that what fails is seen to fail at once.
    place_in_track = {at: place for own in suite.tracks.values() for place, at in enumerate(own)}
    pairs = product(range(len(policies)), suite.flown)
    order = [
        (run, suite.tasks[at]) for run, at in sorted(pairs, key=lambda p: place_in_track[p[1]])
    ]
    causes: list[dict[str, str]] = [{} for _ in policies]

    def note_failure(index: int, cause: str) -> None:
        run, task = order[index]
        if not causes[run]:
            where = f"{policies[run].label} fails on {task.name}"
            print(f"warning: {where}, and scores -1 there: {cause}", file=sys.stderr)
        causes[run][task.name] = cause

    jobs = [Job(policies[run], task.scenario, task.seeds, _require_fair) for run, task in order]
    outcomes = zip(order, fly_jobs(jobs, workers, kept, on_progress, note_failure), strict=True)
    episodes = {(run, task.name): own for (run, task), own in outcomes}
    names = [task.name for task in suite.flown.values()]
    runs = (
        Run(
            policy=policy.label,
            digest=policy.digest,
            version=__version__,
            central=policy.central,
            cautions=list(policy.cautions),
            flown={name: SeedMeasures.of(own) for name in names if (own := episodes[run, name])},
            failed={name: causes[run][name] for name in names if name in causes[run]},
        )
        for run, policy in enumerate(policies)
    )
    return {name: [next(runs) for _ in own] for name, own in methods.items()}


def _require_fair(result: Result, scenario: Scenario) -> None:
    if result.unfinished:
        raise InputError(f"it left {result.unfinished:,} flights unfinished")
    for key, value in result.scenario:
        if key not in _A_POLICY_MAY_SET and value != getattr(scenario, key):
            raise InputError(f"its adapt changed {key}; only mask and blocks are a policy's to set")
    if result.masked_actions:
        mask = result.scenario.mask
        raise InputError(f"it chose {result.masked_actions:,} actions that the {mask} mask forbids")
