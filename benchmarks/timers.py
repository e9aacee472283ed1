"""Each timer makes an environment ready, and returns a function that times a stretch of it.

Only the calls to `step` are timed, with the observations that they return. Choosing the actions
is not, for us or for the others, unless `with_policy` says so.
"""

import ctypes
import os
import statistics
import sys
import tracemalloc
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

import baselines
import uas_env

ROUNDS, SECONDS = 15, 0.25
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class Stretch(NamedTuple):
    seconds: float
    steps: int
    """Of one agent, or of one airborne UAS, through one slot."""
    choices: int


Timer = Callable[[float], Stretch]
"""Takes the seconds for which to run."""


def pettingzoo_timer(env, choose: Callable[[dict], dict], has_choice: Callable) -> Timer:
    observations, _ = env.reset(seed=0)

    def run(duration: float) -> Stretch:
        nonlocal observations
        seconds = steps = choices = 0
        while seconds < duration:
            if not env.agents:
                observations, _ = env.reset()
            live = {agent: observations[agent] for agent in env.agents}
            actions = choose(live)
            steps, choices = steps + len(live), choices + sum(map(has_choice, live.values()))
            del live
            start = perf_counter()
            observations = env.step(actions)[0]
            seconds += perf_counter() - start
        return Stretch(seconds, steps, choices)

    return run


def with_random_actions(env) -> Timer:
    lots, count = np.random.default_rng(0), env.action_space(env.possible_agents[0]).n

    def choose(live: dict) -> dict:
        return dict(zip(live, lots.integers(count, size=len(live)).tolist(), strict=True))

    return pettingzoo_timer(env, choose, lambda _: True)


def magent2_battle() -> Timer:
    from magent2.environments import battle_v4

    return with_random_actions(battle_v4.parallel_env())


def mpe2_spread() -> Timer:
    from mpe2 import simple_spread_v4

    return with_random_actions(simple_spread_v4.parallel_env())


def our_pettingzoo() -> Timer:
    def has_choice(observation: dict) -> bool:
        return observation["action_mask"].tobytes().count(1) > 1

    return pettingzoo_timer(
        uas_env.parallel_env("corridor"), baselines.load_policy().act, has_choice
    )


def our_batch(airspaces: int, threads: int = 1, with_policy: bool = False, **keys) -> Timer:
    scenario = uas_env.load_scenario("corridor", **keys)
    return batch_of(scenario, airspaces, with_policy, threads=threads)


def batch_of(source, airspaces: int, with_policy: bool = False, **options) -> Timer:
    """Episodes end and start again within the timed steps, as they do in training."""
    scenario, rules = uas_env.load_scenario(source), baselines.load_policy()
    batch = uas_env.Batch([scenario] * airspaces, **options)
    step = batch.reset(0)
    for _ in range(scenario.levels * scenario.zone_size):
        step = batch.step(rules(step.observations, step.action_masks))

    def run(duration: float) -> Stretch:
        nonlocal step
        seconds = steps = choices = 0
        while seconds < duration:
            steps, choices = steps + int(batch.airborne.sum()), choices + len(step.flights)
            start = perf_counter()
            actions = rules(step.observations, step.action_masks)
            start = start if with_policy else perf_counter()
            step = batch.step(actions)
            seconds += perf_counter() - start
        return Stretch(seconds, steps, choices)

    return run


def keep_freed_memory() -> None:
    """By default glibc gives MAgent2's large arrays back to the system in every step, which can
    halve its speed. The comparison should not rest on that."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 2**30)
        mallopt(_M_MMAP_THRESHOLD, 2**25)


def rounds_of(
    named: dict[str, Timer], on_all_cores: Callable[[str], bool]
) -> dict[str, list[Stretch]]:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    stretches = {name: [] for name in named}
    for _ in range(ROUNDS + 1):
        for name, timer in named.items():
            if cores:
                os.sched_setaffinity(0, cores if on_all_cores(name) else {max(cores)})
            stretches[name].append(timer(SECONDS))
    if cores:
        os.sched_setaffinity(0, cores)
    return {name: each[1:] for name, each in stretches.items()}


def ratio(one: list[Stretch], other: list[Stretch]) -> str:
    """Of their rates: the median over the rounds, with its quartiles."""
    pairs = zip(one, other, strict=True)
    ratios = [a.steps / a.seconds * b.seconds / b.steps for a, b in pairs]
    low, middle, high = statistics.quantiles(ratios, n=4)
    return f"{middle:.3g} ({low:.3g} to {high:.3g})"


def peak_memory(make: Callable[..., Timer], *arguments, **keys) -> int:
    tracemalloc.start()
    make(*arguments, **keys)(SECONDS)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
