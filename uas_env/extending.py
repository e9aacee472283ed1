"""What a user's reward and feature functions are given, and how their answers are checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uas_env.errors import InputError, users_code
from uas_env.loading import vary
from uas_env.measures import Snapshot, Traffic, take_snapshot, traffic_fields
from uas_env.scenarios import Scenario
from uas_env.simulator.engine import Engine
from uas_env.simulator.state.records import ASKED, ENDED, EVERYONE, Groups, Rows

Counts = NDArray[np.int64]
Number = TypeVar("Number", np.float32, np.float64)


class Terms(NamedTuple):
    """What each of some UAS has done since its last reward. Every array has a row for each.

    Attributes:
        lateral: its sideways moves, and its slots of waiting for a link.
        diagonal: its diagonal moves.
        offset: the sum of its distances from stream 0 at the ends of its services, in streams.
        internal_conflicts: its conflicts with its own route.
        exogenous_conflicts: those with exogenous UAS.
        between_route_conflicts: those with other routes.
        crowding: its entries that took a zone's look-ahead count past M.
        finished: whether it has just reached the end of its route.
        default: the reward that the scenario's `costs` give it.
    """

    lateral: Counts
    diagonal: Counts
    offset: Counts
    internal_conflicts: Counts
    exogenous_conflicts: Counts
    between_route_conflicts: Counts
    crowding: Counts
    finished: NDArray[np.bool_]
    default: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Observed:
    """The UAS that are being observed, one a row, and the state around them.

    It is valid only during the call of the function that it is given to.

    Attributes:
        observations: their usual features, as (rows, features).
        action_masks: their masks, as (rows, 4).
        scenarios: what each airspace is flying.
        own: a `Traffic` with a row for each of them.
        traffic: a `Traffic` of every UAS in the air, in all airspaces.
    """

    observations: NDArray[np.float32]
    action_masks: NDArray[np.int8]
    _engine: Engine = field(repr=False)
    _listed: NDArray[np.void] = field(repr=False)
    _scenarios: tuple[Scenario, ...] = field(default=(), repr=False)

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        return self._scenarios or tuple(self._engine.scenarios)

    @cached_property
    def own(self) -> Traffic:
        return Traffic(**traffic_fields(self._listed))

    @cached_property
    def traffic(self) -> Traffic:
        return Traffic(**traffic_fields(self._engine.list_traffic(slice(None), with_landed=False)))

    def state(self) -> NDArray[np.float32]:
        """Every zone of every airspace, as `Batch.state` gives them."""
        return self._engine.states(slice(None))

    def snapshot(self, airspace: int = 0) -> Snapshot:
        """Everything about `airspace`, an index. In a large batch the arrays are much faster."""
        return take_snapshot(self._engine, airspace)


RewardFunction = Callable[[Terms], ArrayLike]
FeatureFunction = Callable[[Observed], ArrayLike]


def name_of_function(function: object) -> str:
    """As module:name, or as near to that as it has. Several are joined by " + "."""
    if isinstance(function, Features):
        return " + ".join(map(name_of_function, function.functions))
    function = getattr(function, "func", function)  # A functools.partial has no name of its own.
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{getattr(named, '__module__', None)}:{getattr(named, '__qualname__', None)}"


def same_function(name: str, other: str) -> bool:
    """By names as above. A script's module is `__main__` only while it runs, so that is let be."""
    own, its = ([each.rpartition(":")[2] for each in names_in(text)] for text in (name, other))
    return own == its


def names_in(joined: str | None) -> list[str]:
    return joined.split(" + ") if joined else []


def _where(function: object) -> str:
    function = getattr(function, "func", function)
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    return f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""


def _answer(
    kind: str, function: Callable[..., ArrayLike], given: object, dtype: type[Number]
) -> NDArray[Number]:
    with users_code(f"{kind} function '{name_of_function(function)}'"):
        answer = function(given)
    try:
        array = np.asarray(answer)
    except (TypeError, ValueError, RuntimeError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise _refusal(kind, function, f"a {type(answer).__name__}, not an array of numbers")
    with np.errstate(over="ignore"):
        numbers = array.astype(dtype)
    if not np.isfinite(numbers).all():
        raise _refusal(kind, function, "NaN, or a number too large to be finite")
    return numbers


def _refusal(kind: str, function: object, what: str) -> InputError:
    name = name_of_function(function)
    return InputError(f"{kind} function '{name}' returned {what}{_where(function)}")


class Features:
    """Any number of feature functions as one, whose answers are checked and set side by side.

    Attributes:
        widths: how many features each gives; 0 until it has been called.
    """

    def __init__(self, *given: FeatureFunction | Sequence[FeatureFunction] | None) -> None:
        self.functions: list[FeatureFunction] = []
        for each in given:
            if isinstance(each, Features):
                self.functions += each.functions
            elif isinstance(each, list | tuple):
                self.functions += Features(*each).functions
            elif callable(each):
                self.functions.append(each)
            elif each is not None:
                raise InputError(f"`features` must be a function, not {each!r}")
        self.widths = [0] * len(self.functions)

    def __call__(self, observed: Observed) -> NDArray[np.float32]:
        return np.hstack(self.columns(observed))

    def columns(self, observed: Observed) -> list[NDArray[np.float32]]:
        pairs = zip(self.functions, self.widths, strict=True)
        added = [_columns(function, observed, width) for function, width in pairs]
        self.widths = [columns.shape[1] for columns in added]
        return added

    def as_one(self) -> FeatureFunction | None:
        """The plainest form: None, a single function itself, or this."""
        return self if len(self.functions) > 1 else next(iter(self.functions), None)


class Extensions:
    """Applies a user's functions to what an engine hands out. Every face goes through it."""

    def __init__(
        self,
        reward: RewardFunction | None,
        features: FeatureFunction | Sequence[FeatureFunction] | None,
        terms: bool = False,
    ) -> None:
        if reward is not None and not callable(reward):
            raise InputError(f"`reward` must be a function, not {reward!r}")
        self._reward, self._features = reward, Features(features)
        self.wants_terms = terms or reward is not None

    def added_features(self, scenario: Scenario) -> int:
        """How many the user's functions add. The first time, that takes a call of each."""
        if not all(self._features.widths):
            trial = Engine([vary(scenario, max_slots=None)])
            trial.restart([0], EVERYONE)
            if count := int(trial.sky()["asked"]):
                self.observe(trial, count)
        return sum(self._features.widths)

    def observe(
        self, engine: Engine, count: int, groups: Groups = ASKED
    ) -> tuple[Rows, Terms | None]:
        """`Engine.observe`, with the user's rewards and features; and the terms, if wanted."""
        rows = engine.observe(count, groups)
        if not self._features.functions and not self.wants_terms:
            return rows, None
        listed, counts = engine.list_rows(count, groups)
        terms = Terms._make([*counts, listed["landed"], rows.rewards]) if self.wants_terms else None
        if self._features.functions:
            added = self._added(engine, rows, listed)
            rows = rows._replace(observations=np.hstack([rows.observations, *added]))
        return rows._replace(rewards=self._rewards(terms) if terms else rows.rewards), terms

    def settle(self, engine: Engine, ended: NDArray[np.void]) -> Terms | None:
        """Put the user's rewards into a batch's `ended`, without observing those flights."""
        if not self.wants_terms:
            return None
        listed, counts = engine.list_rows(len(ended), ENDED)
        terms = Terms._make([*counts, listed["landed"], ended["reward"].copy()])
        ended["reward"] = self._rewards(terms)
        return terms

    def _rewards(self, terms: Terms) -> NDArray[np.float64]:
        count = len(terms.default)
        if self._reward is None or not count:
            return terms.default.copy()
        rewards = _answer("reward", self._reward, terms, np.float64)
        if rewards.shape != (count,):
            what = f"shape {rewards.shape}, not ({count},): one number for each UAS"
            raise _refusal("reward", self._reward, what)
        return rewards

    def _added(
        self, engine: Engine, rows: Rows, listed: NDArray[np.void]
    ) -> list[NDArray[np.float32]]:
        if not len(listed):
            return [np.zeros((0, self.added_features(engine.scenarios[0])), np.float32)]
        observations, masks = rows.observations.view(), rows.action_masks.view()
        observations.flags.writeable = masks.flags.writeable = False
        return self._features.columns(Observed(observations, masks, engine, listed))


def _columns(function: FeatureFunction, observed: Observed, width: int) -> NDArray[np.float32]:
    """`width` is 0 until the function has been called once."""
    added, rows = _answer("feature", function, observed, np.float32), len(observed.observations)
    columns = added[:, None] if added.ndim == 1 else added
    if columns.ndim != 2 or columns.shape != (rows, width or columns.shape[1]):
        wanted = f"({rows}, {width or 'features'})"
        raise _refusal("feature", function, f"shape {added.shape}, not {wanted}: a row a UAS")
    return columns
