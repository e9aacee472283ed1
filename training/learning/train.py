"""Starting a training run, or taking one up again."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from baselines.loading.recipe import Recipe, names_an_import
from baselines.policies.network import NetworkPolicy, completed, users_functions
from training.learning.checkpoints import TrainingProgress, load_checkpoint
from training.learning.run_folder import CHECKPOINT, FILES, TrainingSummary
from training.learning.settings import checked_learner, choices_in
from training.learning.training_plan import TrainingPlan, UserFunctions
from training.learning.warm_start import digest_of, first_weights, learner_for, warm_start_of
from uas_env import InputError, Scenario, ScenarioWarning, load_scenario
from uas_env.errors import PolicyWarning, require_extra, users_code
from uas_env.extending import (
    FeatureFunction,
    Features,
    RewardFunction,
    name_of_function,
    names_in,
    same_function,
)
from uas_env.files import refuse_overwrite
from uas_env.loading import ScenarioSource, listed
from uas_env.scenarios.frozen import is_test_scenario
from uas_env.seeds import checked_seed


def train(
    scenarios: ScenarioSource | Sequence[ScenarioSource] = (),
    *,
    out: str | os.PathLike[str],
    budget: str | int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    learner: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    on_progress: Callable[[TrainingSummary], None] | None = None,
    skies: float | None = None,
    reward: RewardFunction | str | None = None,
    features: FeatureFunction | str | Sequence[FeatureFunction | str] | None = None,
    init: str | os.PathLike[str] | None = None,
    margins: float | None = None,
    pay_for_room: float | None = None,
) -> TrainingSummary:
    """Train one policy that every UAS shares, as `uas-env train` does.

    Args:
        scenarios: flown in turn. With none, each episode's is drawn at random.
        out: the folder for weights, logs and the checkpoint.
        budget: quick, standard (the default), full, or a number of choices.
        seed: 0 by default.
        overrides: scenario keys to set in every episode, such as `costs.offset`.
        learner: settings of the networks and of PPO to change.
        resume: go on from the checkpoint in `out`. What else is given must agree with it, but
            for a larger budget, which lengthens the run.
        overwrite: replace an earlier run in `out`.
        on_progress: called after each update, with what this function returns.
        skies: the share of the random scenarios that are skies; 0 by default.
        reward: a function from `Terms` to rewards, or its name as "file.py:name" or
            "module:name". Validation goes by the scenario's cost all the same.
        features: a function from `Observed` to more features, or its name; or a list of those.
            The weights say that they need it, and hold none of its code. Resuming needs the
            reward and feature functions again.
        init: weights to start from: learned-v3, an older one, or a file. The run takes their shape,
            mask, blocks and features, and may add blocks, features or the graph mask.
        margins: the chance that a random route is flown at a separation, perhaps with position
            error; 0 by default. A sky's chance is 1 - (1 - margins)⁴, and it may get pilots or
            lose broadcasts too.
        pay_for_room: the share of a zone's price, as `baselines.room_prices` gives it, that each
            entry takes off the default reward; 0 by default.

    Returns:
        `weights` (the best, by validation), `best_cost`, `rules_cost`, `choices`, `budget` and
        `seconds`.
    """
    require_extra("train", "torch", "sb3_contrib", "tensorboard", "threadpoolctl")
    from training.learning.trainer import Trainer

    folder = Path(out)
    loaded = tuple(load_scenario(each, **overrides or {}) for each in listed(scenarios))
    _warn_of_the_test_suite(loaded)
    rewarding, several = _function("reward", reward), isinstance(features, list | tuple)
    own = [_function("features", each) for each in (features if several else [features])]  # type: ignore[union-attr]
    first = None if init is None else first_weights(init)
    given: dict[str, Any] = {
        "skies": _checked_share("skies", skies, loaded) or None,
        "margins": _checked_share("margins", margins, loaded),
        "pay_for_room": _checked_share("pay_for_room", pay_for_room, ()),
        "scenarios": loaded or None,
        "overrides": dict(overrides) if overrides else None,
        "choices": None if budget is None else choices_in(budget),
        "seed": None if seed is None else checked_seed(seed),
        "learner": checked_learner(learner) if learner else None,
    }
    given = {key: value for key, value in given.items() if value is not None}
    if resume:
        if not (folder / CHECKPOINT).exists():
            raise InputError(f"{folder} has no {CHECKPOINT} to resume from")
        progress, tensors = load_checkpoint(folder / CHECKPOINT)
        plan = progress.plan = _continued(progress.plan, given, folder)
        if first and digest_of(first) != (plan.init and plan.init.sha256):
            raise InputError(f"{folder} was not started from this `init`; leave that out")
        functions = UserFunctions(rewarding, completed(plan.features, own).as_one())
        _require_the_same(functions, plan, folder)
        return Trainer(folder, progress, functions, on_progress).run(tensors, None)
    functions = UserFunctions(
        rewarding, completed(first.design.features if first else None, own).as_one()
    )
    plan = _begun(given, functions, folder, overwrite)
    if first:
        plan = _warm(plan, first, functions)
    progress = TrainingProgress(plan=plan, rules_cost=math.nan)
    return Trainer(folder, progress, functions, on_progress).run(None, first)


def _warn_of_the_test_suite(scenarios: Sequence[Scenario]) -> None:
    if names := [each.name for each in scenarios if is_test_scenario(each.name)]:
        warnings.warn(
            f"{names[0]} is in the benchmark's test suite, so a policy that trains on it has no "
            "score that may be reported; train on other scenarios, or on random ones",
            ScenarioWarning,
            stacklevel=3,
        )


def _function(argument: str, given: Any) -> Any:
    if names_an_import(given):
        with users_code(f"`{argument}`: '{given}' cannot be loaded"):
            recipe = Recipe.named(given)
            with recipe.modules.afresh():
                given = recipe.follow()
                given = given() if isinstance(given, type) else given
    if given is not None and not callable(given):
        raise InputError(f"`{argument}` must be a function or file.py:name, not {given!r}")
    return given


def _checked_share(name: str, share: float | None, scenarios: tuple[Scenario, ...]) -> float | None:
    if share is not None and not (isinstance(share, int | float) and 0 <= share <= 1):
        raise InputError(f"`{name}` must be a share from 0 to 1, not {share!r}")
    if share and scenarios:
        raise InputError(
            f"`{name}` is a share of the random scenarios, so name no scenario with it"
        )
    return share


def _begun(
    given: dict[str, Any], functions: UserFunctions, folder: Path, overwrite: bool
) -> TrainingPlan:
    if (folder / CHECKPOINT).exists() and not overwrite:
        raise InputError(f"{folder} holds a run already; pass `resume=True`, or `overwrite=True`")
    refuse_overwrite([folder / name for name in FILES], overwrite)
    defaults = {"scenarios": (), "overrides": {}, "choices": choices_in("standard"), "seed": 0}
    named = {key: name_of_function(each) for key, each in functions._asdict().items() if each}
    return TrainingPlan.model_validate(defaults | {"learner": {}} | given | named)


def _warm(plan: TrainingPlan, first: NetworkPolicy, functions: UserFunctions) -> TrainingPlan:
    if first.training.get("pay_for_room") and not plan.pay_for_room:
        warnings.warn(
            "`init` learned to pay for room, and will grow selfish in a run that does not; "
            f"pass `pay_for_room={first.training['pay_for_room']}`, and set costs.displacing",
            PolicyWarning,
            stacklevel=3,
        )
    start = warm_start_of(first, plan.scenarios, plan.overrides)
    learner = learner_for(first, plan.learner, plan.choices)
    plan, needed = plan.model_copy(update={"init": start, "learner": learner}), first.design
    own = Features(Features(functions.features).functions[: len(names_in(needed.features))])
    if not same_function(needed.features or "", name_of_function(own)):
        raise InputError(
            f"`init` needs the function {users_functions(needed.features)}; pass it as `features`"
        )
    if (added := plan.design(UserFunctions(None, own)).added_features) != needed.added_features:
        raise InputError(
            f"'{needed.features}' gives {added} features, but gave `init` {needed.added_features}; "
            "pass new ones in a second function"
        )
    return plan


def _require_the_same(functions: UserFunctions, plan: TrainingPlan, folder: Path) -> None:
    for key, function in functions._asdict().items():
        needed = getattr(plan, key)
        if not same_function(needed or "", name_of_function(function) if function else ""):
            own = users_functions(needed)
            started = f"the function {own}; pass it as" if own else "no such function; drop"
            raise InputError(f"{folder} was started with {started} `{key}`")


def _continued(plan: TrainingPlan, given: dict[str, Any], folder: Path) -> TrainingPlan:
    longer = max(given.get("choices", 0), plan.choices)
    plan = plan.model_copy(update={"choices": longer})
    for key, value in given.items():
        if key == "learner":  # What is left out need not be today's default.
            value = plan.learner.model_copy(update=value.model_dump(exclude_unset=True))
        if (value or None) != (getattr(plan, key) or None):
            what = {"choices": "a larger budget", "overrides": "other `overrides`"}
            raise InputError(
                f"{folder} was started with {what.get(key, f'different {key}')}; "
                "`resume=True` needs only `out`"
            )
    return plan
