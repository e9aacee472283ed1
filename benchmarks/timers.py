"""Each timer makes an environment ready, and returns a function that times a stretch of it.

Only the calls to `step` are timed, with the observations that they return. Choosing the actions
is not, for us or for the others, unless `with_policy` says so.
"""

from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

import baselines
import uas_env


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
    """Episodes end and start again within the timed steps, as they do in training."""
    scenario, rules = uas_env.load_scenario("corridor", **keys), baselines.load_policy()
    batch = uas_env.Batch([scenario] * airspaces, threads=threads)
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
