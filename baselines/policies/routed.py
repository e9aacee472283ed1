"""A policy for each route, flown as one."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from baselines.policies.policy import Actions, Controller, Masks, Observations, Policy, adapted
from uas_env import BatchStep, InputError, Observed, Scenario, Snapshot, Terms, observation_layout
from uas_env.batch import checked_actions
from uas_env.errors import PolicyWarning, users_code
from uas_env.extending import Features
from uas_env.features import observation_length
from uas_env.loading import vary

Flags = NDArray[np.bool_]


@dataclass
class _Share:
    """One policy and its routes.

    Attributes:
        scenario: the sky as it is told of it, in which the others' routes have a pilot.
        columns: where its built-in features lie among those of the whole sky.
    """

    policy: Policy
    routes: list[int]
    scenario: Scenario
    features: Features
    columns: Any = None


class RoutedPolicy(Policy):
    """An observation has every block that is needed, then the route, then each one's features.

    Attributes:
        sources: what each route's policy was made from.
    """

    def __init__(self, policies: Mapping[str, Policy], sources: Any, name: str) -> None:
        self._policies, self.sources, self.name = dict(policies), sources, name
        self.central = any(each.central for each in policies.values())
        self.extra_features = self._features
        self._shares: list[_Share] = []
        self._routes: list[str] = []
        self._route_at = 0

    def adapt(self, scenario: Scenario) -> Scenario:
        return self._adapt_as_asked(scenario, False)

    def _adapt_as_asked(self, scenario: Scenario, mask_asked: bool) -> Scenario:
        self._routes = _route_names(scenario)
        _require_one_for_each(scenario, list(self._policies))
        self._shares = [self._share(each, scenario, mask_asked) for each in self._distinct()]
        masks = {at: share.scenario.mask for share in self._shares for at in share.routes}
        blocks = [block for share in self._shares for block in share.scenario.blocks]
        keys: dict[str, Any] = {"mask": "rules", "blocks": blocks}
        if "graph" in masks.values():
            held = {f"routes.{at}.mask": mask for at, mask in masks.items() if mask == "rules"}
            keys |= {"mask": "graph"} | held
        flown = vary(scenario, **keys)
        self._route_at = observation_length(flown.look_ahead, flown.blocks)
        layout = observation_layout(flown.look_ahead, flown.blocks)
        for share in self._shares:
            own = observation_layout(flown.look_ahead, share.scenario.blocks)
            share.columns = np.r_[tuple(layout[name] for name in own)]
            _warn_if_it_sees_otherwise(share, flown)
        return flown

    def _distinct(self) -> list[Policy]:
        return list({id(each): each for each in self._policies.values()}.values())

    def _share(self, policy: Policy, scenario: Scenario, mask_asked: bool) -> _Share:
        flying = {at: self._policies.get(name) for at, name in enumerate(self._routes)}
        routes = [at for at, each in flying.items() if each is policy]
        others = [at for at, each in flying.items() if each is not None and at not in routes]
        told = vary(scenario, **{f"routes.{at}.pilot": "rules" for at in others})
        own = adapted(policy, told, mask_asked)
        if vary(own, mask=told.mask, blocks=told.blocks) != told:
            raise InputError(f"policy '{policy.name}' changes more than the mask and the blocks")
        return _Share(policy, routes, own, Features(policy.extra_features))

    def _features(self, observed: Observed) -> NDArray[Any]:
        distinct = {id(each): each for each in observed.scenarios}.values()
        if any(_route_names(each) != self._routes for each in distinct):
            raise InputError(
                "by_route flies one list of routes at a time, in an environment made for_policy"
            )
        added: list[Any] = [observed.own.routes[:, None]]
        for share in self._shares:
            if share.features.functions:
                told = {id(each): _with_blocks(each, share.scenario.blocks) for each in distinct}
                own = replace(
                    observed,
                    observations=observed.observations[:, share.columns],
                    _scenarios=tuple(told[id(each)] for each in observed.scenarios),
                )
                added += share.features.columns(own)
        return np.hstack(added)

    def _shared_out(
        self, observations: Observations, ask: Callable[[_Share, Flags, Observations], ArrayLike]
    ) -> Actions:
        """`ask` is told which rows are a share's, and given them as its policy takes them."""
        widths = [sum(share.features.widths) for share in self._shares]
        start = self._route_at + 1
        if not self._shares or observations.shape[1] != start + sum(widths):
            raise InputError("by_route needs an environment that was made with for_policy=policy")
        actions = np.zeros(len(observations), np.uint8)
        for share, width in zip(self._shares, widths, strict=True):
            mine = np.isin(observations[:, self._route_at], share.routes)
            own = observations[mine][:, np.r_[share.columns, start : start + width]]
            with users_code(f"policy '{share.policy.name}'"):
                answer = ask(share, mine, np.ascontiguousarray(own))
                actions[mine] = checked_actions(answer, len(own))
            start += width
        return actions

    def reset(self, seed: int) -> None:
        for policy in self._distinct():
            policy.reset(seed)

    def __call__(self, observations: Observations, action_masks: Masks) -> Actions:
        def ask(share: _Share, mine: Flags, own: Observations) -> ArrayLike:
            return share.policy(own, action_masks[mine]) if len(own) else []

        return self._shared_out(observations, ask)

    def act_on_step(self, step: BatchStep) -> Actions:
        return self._on_step(step, None)

    def _on_step(self, step: BatchStep, snapshot: Snapshot | None) -> Actions:
        def ask(share: _Share, mine: Flags, own: Observations) -> ArrayLike:
            part = _part_of(step, mine, np.isin(step.ended["route"], share.routes), own)
            if snapshot is not None and isinstance(share.policy, Controller):
                return share.policy.decide(part, snapshot)
            return share.policy.act_on_step(part)

        return self._shared_out(step.observations, ask)

    def act(self, observations: Mapping[str, Any]) -> dict[str, int]:
        if not observations:
            return {}
        rows, masks = self._rows_of(observations)

        def ask(share: _Share, mine: Flags, own: Observations) -> ArrayLike:
            # Renamed, since these rows have lost the feature that a seat's name announces.
            agents = [f"on_{agent}" for agent in compress(observations, mine)]
            seen = zip(agents, own, masks[mine], strict=True)
            answers = share.policy.act(
                {agent: {"observation": row, "action_mask": mask} for agent, row, mask in seen}
            )
            return [answers[agent] for agent in agents]

        return dict(zip(observations, self._shared_out(rows, ask).tolist(), strict=True))


class RoutedController(RoutedPolicy, Controller):
    """Where a controller flies any of the routes."""

    def start(self, scenario: Scenario, seed: int) -> None:
        for share in self._shares:
            if isinstance(share.policy, Controller):
                with users_code(f"policy '{share.policy.name}'"):
                    share.policy.start(share.scenario, seed)

    def decide(self, step: BatchStep, snapshot: Snapshot) -> ArrayLike:
        return self._on_step(step, replace(snapshot, _fork=_refuse_to_fork))


def _refuse_to_fork(seeds: object) -> None:
    raise InputError(
        "a controller cannot fork within by_route, as it does not know the other policies; "
        "to search among strangers, give their routes a pilot"
    )


@lru_cache(maxsize=256)
def _with_blocks(scenario: Scenario, blocks: tuple[str, ...]) -> Scenario:
    return vary(scenario, blocks=blocks)


def _route_names(scenario: Scenario) -> list[str]:
    return [route.name for route in scenario.routes] or [scenario.name]


def _warn_if_it_sees_otherwise(share: _Share, flown: Scenario) -> None:
    own = share.scenario
    if own.mask == "graph" and own.blocks and "rules_mask" in {*flown.blocks} - {*own.blocks}:
        warnings.warn(
            f"another policy needs the block 'rules_mask', so '{share.policy.name}' too is shown a "
            "UAS as unyielding wherever the rules give that no choice",
            PolicyWarning,
            stacklevel=4,
        )


def _require_one_for_each(scenario: Scenario, given: list[str]) -> None:
    wanted = [route.name for route in scenario.each_route if route.pilot == "agents"]
    faults = [
        f"route {name!r} has a pilot"
        if name in _route_names(scenario)
        else f"there is no route {name!r}"
        for name in given
        if name not in wanted
    ]
    faults += [f"route {name!r} has no policy" for name in wanted if name not in given]
    if faults:
        names = ", ".join(map(repr, wanted))
        raise InputError(f"{scenario.name}: {faults[0]}; give one policy for each of {names}")


def _part_of(step: BatchStep, rows: Flags, ended: Flags, observations: Observations) -> BatchStep:
    """The step of some routes alone. Their flights' last observations are left out."""
    return BatchStep(
        observations,
        step.action_masks[rows],
        step.airspaces[rows],
        step.flights[rows],
        step.rewards[rows],
        step.ended[ended],
        step.results,
        step.terms and Terms._make(each[rows] for each in step.terms),
        step.ended_terms and Terms._make(each[ended] for each in step.ended_terms),
    )
