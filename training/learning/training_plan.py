"""A training run as data: all that is needed to start it, or to take it up again."""

from collections.abc import Iterator
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from baselines import Policy, room_prices
from baselines.policies.network import Design
from training.learning.central_view import CentralView
from training.learning.random_scenarios import Purpose, scenario_stream
from training.learning.settings import Learner
from training.learning.warm_start import WarmStart
from uas_env import Batch, InputError, Scenario, fly_rules, observation_layout
from uas_env.airspace import airspace_of
from uas_env.errors import suggestion
from uas_env.extending import Extensions, FeatureFunction, Features, RewardFunction
from uas_env.loading import vary

_VALIDATION_EPISODES = 8
_RANDOM_VALIDATION_EPISODES = 32
_MOST_VALIDATION_FLIGHTS = 2_000


class UserFunctions(NamedTuple):
    """A user's functions. A checkpoint holds no code, so a plan has only their names."""

    reward: RewardFunction | None = None
    features: FeatureFunction | None = None


class TrainingPlan(BaseModel):
    """With no `scenarios`, each episode's is random but for the keys of `overrides`."""

    model_config = ConfigDict(frozen=True)

    scenarios: tuple[Scenario, ...]
    overrides: dict[str, Any]
    choices: int
    seed: int
    learner: Learner
    skies: float | None = None
    reward: str | None = None
    features: str | None = None
    init: WarmStart | None = None
    margins: float | None = None
    pay_for_room: float | None = None

    def traffic_seed(self, purpose: Purpose, choices_made: int = 0) -> int:
        """A first seed, from 2**52 up. Later episodes' are hashes of it, anywhere below 2**53."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(purpose, choices_made))
        return 2**52 + (int(sequence.generate_state(1, np.uint64)[0]) >> 13)

    def design(self, functions: UserFunctions) -> Design:
        """The actor that these scenarios, settings and functions call for."""
        first, learner = next(self._stream(Purpose.VALIDATION)), self.learner
        if learner.attention and "neighbours" not in first.blocks:
            raise InputError("`learner`: attention: needs the scenario key blocks = ['neighbours']")
        layout = observation_layout(first.look_ahead, first.blocks)
        for name in learner.sees or ():
            if name not in layout:
                raise InputError(f"`learner`: sees: unknown {name!r}; {suggestion(name, layout)}")
        if learner.attention and learner.sees is not None and "neighbours" not in learner.sees:
            raise InputError("`learner`: attention: needs 'neighbours' among what it `sees`")
        return Design(
            look_ahead=first.look_ahead,
            blocks=first.blocks,
            features=self.features,
            added_features=Extensions(*functions).added_features(first),
            activation=learner.activation,
            attention=learner.attention,
            beyond_rules=bool(self.init and self.init.beyond_rules),
        )

    def training_batch(self, choices_made: int, functions: UserFunctions) -> Batch:
        """Fresh airspaces, which differ from those of any other point of the run."""
        scenarios = self._stream(Purpose.TRAINING, choices_made)
        central = CentralView() if self.learner.algorithm == "mappo" else None
        return Batch(
            list(islice(scenarios, self.learner.airspaces)),
            next_scenario=lambda _: next(scenarios),
            reward=functions.reward,
            features=Features(functions.features, central),
            prices=self._prices if self.pay_for_room else None,
        )

    def _prices(self, scenario: Scenario) -> list[NDArray[np.float64]]:
        return [each * (self.pay_for_room or 0) for each in room_prices(scenario)]

    def _stream(self, purpose: Purpose, choices_made: int = 0) -> Iterator[Scenario]:
        init = self.init
        if self.scenarios:
            return cycle(map(init.fitted, self.scenarios) if init else self.scenarios)
        keys = init.model_dump(include={"look_ahead", "mask", "blocks"}) if init else {}
        seed = self.traffic_seed(purpose, choices_made)
        return scenario_stream(
            purpose, seed, self.overrides | keys, self.skies or 0, self.margins or 0
        )

    def validation(self, functions: UserFunctions) -> "Validation":
        count = _VALIDATION_EPISODES * len(self.scenarios) or _RANDOM_VALIDATION_EPISODES
        scenarios = [_shortened(each) for each in islice(self._stream(Purpose.VALIDATION), count)]
        return Validation(scenarios, self.traffic_seed(Purpose.VALIDATION), functions.features)


def _shortened(scenario: Scenario) -> Scenario:
    """Every route by the same share, so that they still fly together."""
    flights = [route.scenario.flights for route in airspace_of(scenario).routes]
    share = _MOST_VALIDATION_FLIGHTS / max(flights)
    return scenario if share >= 1 else _with_flights(scenario, [round(n * share) for n in flights])


def _flown_out(scenario: Scenario, seed: int) -> Scenario:
    """Without `max_slots`, and with only the flights that the rules deploy by then on this seed.

    A cost is a mean over finished flights, which a policy could lower by holding back the dearest.
    """
    if scenario.max_slots is None:
        return scenario
    result = fly_rules(scenario, seed)
    if not result.flights:
        raise InputError("max_slots ends an episode before any flight finishes, so it has no cost")
    deployed = [route.flights + route.unfinished for route in result.each_route]
    return _with_flights(scenario, deployed, max_slots=None)


def _with_flights(scenario: Scenario, of_each_route: list[int], **more: None) -> Scenario:
    keys = scenario.to_dict()
    for table, flights in zip(keys.get("routes") or [keys], of_each_route, strict=True):
        table["flights"] = max(flights, 1)
    return vary(keys | more)


class Validation:
    """Fixed episodes, apart from training's, by whose mean cost the best policy is picked."""

    def __init__(
        self, scenarios: list[Scenario], seed: int, features: FeatureFunction | None
    ) -> None:
        episodes = [_flown_out(each, at) for at, each in enumerate(scenarios, seed)]
        self._batch, self._seed = Batch(episodes, autoreset=False, features=features), seed

    def rules_cost(self) -> float:
        episodes = enumerate(self._batch.scenarios, self._seed)
        return float(np.mean([fly_rules(scenario, seed).cost for seed, scenario in episodes]))

    def cost(self, policy: Policy) -> float:
        step = self._batch.reset(self._seed)
        while not self._batch.done:
            step = self._batch.step(policy.act_on_step(step))
        return float(np.mean([self._batch.result(at).cost for at in range(len(self._batch))]))
