"""Flying many episodes in one batch, under those of our own policies that cannot tell."""

from collections.abc import Sequence

from baselines import Policy
from baselines.policies.give_way import GiveWayPolicy
from baselines.policies.network import SHIPPED_FUNCTIONS, NetworkPolicy
from baselines.policies.policy import adapted
from baselines.policies.rules import CautiousPolicy, RulesPolicy, UnmitigatedPolicy
from uas_env import Batch, Result, Scenario
from uas_env.extending import Features
from uas_env.watching import SafetyCurve

_WITHOUT_MEMORY = (RulesPolicy, CautiousPolicy, GiveWayPolicy, UnmitigatedPolicy, NetworkPolicy)


def can_fly_together(policy: Policy) -> bool:
    """A user's code may keep state, draw random numbers or raise, so it flies alone."""
    functions = Features(policy.extra_features).functions
    return type(policy) in _WITHOUT_MEMORY and all(
        type(each) in SHIPPED_FUNCTIONS.values() for each in functions
    )


def fly_together(
    policy: Policy,
    episodes: Sequence[tuple[Scenario, int]],
    curve: SafetyCurve | None,
    mask_asked: bool,
) -> list[Result]:
    """The results that `fly` gives for each scenario and seed."""
    distinct = {id(scenario): scenario for scenario, _ in episodes}
    flown = {key: adapted(policy, scenario, mask_asked) for key, scenario in distinct.items()}
    scenarios = [flown[id(scenario)] for scenario, _ in episodes]
    batch = Batch(scenarios, autoreset=False, features=policy.extra_features)
    act = policy.act_as_if_alone if isinstance(policy, NetworkPolicy) else policy.act_on_step
    step = batch.reset([seed for _, seed in episodes])
    results = dict(step.results)
    if curve:
        curve(batch, step)
    while len(results) < len(episodes):
        step = batch.step(act(step))
        results |= step.results
    return [results[airspace] for airspace in range(len(episodes))]
