"""Flying one measured episode under any policy."""

import copy
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from baselines import Controller, Policy, load_policy
from baselines.loading.load import PolicySource, maker_of
from baselines.policies.policy import adapted
from training.running.global_generators import global_generators_seeded
from uas_env import Batch, BatchStep, InputError, Result, Scenario, Snapshot
from uas_env.airspace import airspace_of
from uas_env.batch import checked_actions
from uas_env.encounters import Encounters
from uas_env.errors import PolicyWarning, users_code
from uas_env.extending import FeatureFunction
from uas_env.loading import ScenarioSource, as_scenario
from uas_env.seeds import checked_seed
from uas_env.watching import EngineWatcher, watch_rules

if TYPE_CHECKING:
    import pandas

MAX_SEEDS = 100_000

Watcher = Callable[[Batch, BatchStep], None]
"""Called after the reset and after every step."""


def run(
    scenario: ScenarioSource = "corridor",
    policy: PolicySource = "rules",
    seed: int = 0,
    *,
    features: FeatureFunction | None = None,
    **overrides: Any,
) -> Result:
    """Fly one episode, as `uas-env run` does.

    Args:
        scenario: a built-in name, the path of a TOML file, or a `Scenario`.
        policy: whatever `baselines.load_policy` takes.
        seed: fixes the traffic and every random draw.
        features: the function whose features the policy needs, if it does not bring its own.
        overrides: scenario keys to replace, as `parallel_env` takes them.
    """
    return _fly_as_asked(scenario, policy, seed, features, overrides)


def encounters(
    scenario: ScenarioSource = "corridor",
    policy: PolicySource = "rules",
    seed: int = 0,
    *,
    features: FeatureFunction | None = None,
    **overrides: Any,
) -> "pandas.DataFrame":
    """Fly the episode that `run` flies for the same arguments, and list its conflicts.

    Returns:
        The rows of `encounters.csv`: one for each conflict that the episode's measures count.
    """
    log = Encounters()
    _fly_as_asked(scenario, policy, seed, features, overrides, [log])
    return log.to_frame()


def _fly_as_asked(
    scenario: ScenarioSource,
    policy: PolicySource,
    seed: int,
    features: FeatureFunction | None,
    overrides: dict[str, Any],
    watchers: Sequence[Watcher] = (),
) -> Result:
    seed = checked_seed(seed)
    flown = policy if features is None else load_policy(policy, seed, features=features)
    return fly(as_scenario(scenario, **overrides), flown, seed, watchers, "mask" in overrides)


def fly(
    scenario: Scenario,
    source: PolicySource,
    seed: int,
    watchers: Sequence[Watcher] = (),
    mask_asked: bool = False,
) -> Result:
    of_engine = [each for each in watchers if isinstance(each, EngineWatcher)]
    if source == "rules" and len(of_engine) == len(watchers):  # Nobody needs observations.
        return watch_rules(scenario, seed, of_engine)
    with closing(steps_of(scenario, source, seed, mask_asked)) as steps:
        for batch, step in steps:
            for watcher in watchers:
                watcher(batch, step)
    return step.results[0]


def steps_of(
    scenario: Scenario, source: PolicySource, seed: int, mask_asked: bool = False
) -> Generator[tuple[Batch, BatchStep], None, None]:
    """An episode that depends on its arguments alone, whatever ran before it in this process."""
    # What a module draws as it is imported, such as first weights, is the same on every seed.
    with global_generators_seeded(0), maker_of(source) as make, global_generators_seeded(seed):
        policy = _own_copy(make(seed))
        flown = adapted(policy, scenario, mask_asked)
        batch = Batch([flown], autoreset=False, features=policy.extra_features)
        if isinstance(policy, Controller):
            with users_code(f"policy '{policy.name}'"):
                policy.start(batch.scenarios[0], seed)
        step = batch.reset(seed)
        yield batch, step
        while not step.results:
            step = batch.step(_decide(policy, batch, step))
            yield batch, step


def film(
    scenario: Scenario,
    source: PolicySource,
    seed: int,
    frames: int,
    start: int = 0,
    mask_asked: bool = False,
) -> list[Snapshot]:
    """Snapshots of `frames` slots with traffic, from slot `start` on. It flies no further."""
    snapshots: list[Snapshot] = []
    with closing(steps_of(scenario, source, seed, mask_asked)) as steps:
        for batch, step in steps:
            now = batch.snapshot()
            # An episode that ends before `start` still gives its last frame.
            if now.slot >= start or (step.results and not snapshots):
                snapshots.append(now)
            if len(snapshots) == frames:
                break
    return snapshots


@contextmanager
def cautions_caught() -> Iterator[list[str]]:
    """Yield a list that afterwards has each `PolicyWarning` of the block, once, and unshown."""
    cautions: list[str] = []
    with warnings.catch_warnings():
        show_others = warnings.showwarning

        def catch(message: Any, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, PolicyWarning):
                show_others(message, category, *where)
            elif str(message) not in cautions:
                cautions.append(str(message))

        warnings.simplefilter("always", PolicyWarning)
        warnings.showwarning = catch  # type: ignore[assignment]
        yield cautions


def seed_range(first: int, count: int) -> range:
    if not isinstance(count, int) or not 1 <= count <= MAX_SEEDS:
        raise InputError(f"`seeds` must be a count from 1 to {MAX_SEEDS:,}, not {count!r}")
    first = checked_seed(first)
    return range(first, checked_seed(first + count - 1) + 1)


def require_agents(scenario: Scenario) -> None:
    """A policy that flew nobody would be credited with the pilots' figures."""
    if not airspace_of(scenario).has_agents:
        raise InputError(
            f"{scenario.name}: pilot: every route has one, so a policy would fly nobody; "
            "leave a route to 'agents', or fly only the rules"
        )


def _decide(policy: Policy, batch: Batch, step: BatchStep) -> NDArray[np.uint8]:
    with users_code(f"policy '{policy.name}'"):
        if isinstance(policy, Controller):
            return checked_actions(policy.decide(step, batch.snapshot()), len(step.flights))
        return checked_actions(policy.act_on_step(step), len(step.flights))


def _own_copy(policy: Policy) -> Policy:
    """A user's object may carry state, which must not pass from one episode to the next."""
    try:
        return copy.deepcopy(policy)
    except (TypeError, RuntimeError):  # It holds a lock, a file or a tensor of a graph.
        return policy
