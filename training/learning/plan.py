"""A training run as data: all that is needed to start it, or to take it up again."""

from collections.abc import Iterator
from itertools import cycle, islice
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from baselines import Policy
from training.learning.random_scenarios import Purpose, scenario_stream
from training.learning.settings import Learner
from uas_env import Batch, Scenario, fly_rules
from uas_env.scenarios.loading import vary

_VALIDATION_EPISODES = 8
_RANDOM_VALIDATION_EPISODES = 32
_MOST_VALIDATION_FLIGHTS = 2_000


class Plan(BaseModel):
    """With no `scenarios`, each episode's is random but for the keys of `overrides`."""

    model_config = ConfigDict(frozen=True)

    scenarios: tuple[Scenario, ...]
    overrides: dict[str, Any]
    choices: int
    seed: int
    learner: Learner

    def traffic_seed(self, purpose: Purpose, choices_made: int = 0) -> int:
        """A first seed, from 2**52 up. Later episodes' are hashes of it, anywhere below 2**53."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=(purpose, choices_made))
        return 2**52 + (int(sequence.generate_state(1, np.uint64)[0]) >> 13)

    def training_batch(self, choices_made: int) -> Batch:
        """Fresh airspaces, which differ from those of any other point of the run."""
        scenarios = self._stream(Purpose.TRAINING, choices_made)
        first = list(islice(scenarios, self.learner.airspaces))
        return Batch(first, next_scenario=lambda _: next(scenarios))

    def _stream(self, purpose: Purpose, choices_made: int = 0) -> Iterator[Scenario]:
        if self.scenarios:
            return cycle(self.scenarios)
        return scenario_stream(purpose, self.traffic_seed(purpose, choices_made), self.overrides)

    def validation(self) -> "Validation":
        count = _VALIDATION_EPISODES * len(self.scenarios) or _RANDOM_VALIDATION_EPISODES
        scenarios = [
            vary(scenario, flights=min(scenario.flights, _MOST_VALIDATION_FLIGHTS))
            for scenario in islice(self._stream(Purpose.VALIDATION), count)
        ]
        return Validation(scenarios, self.traffic_seed(Purpose.VALIDATION))


class Validation:
    """Fixed episodes, apart from training's, by whose mean cost the best policy is picked."""

    def __init__(self, scenarios: list[Scenario], seed: int) -> None:
        self._batch, self._seed = Batch(scenarios, autoreset=False), seed

    def rules_cost(self) -> float:
        episodes = enumerate(self._batch.scenarios, self._seed)
        return float(np.mean([fly_rules(scenario, seed).cost for seed, scenario in episodes]))

    def cost(self, policy: Policy) -> float:
        step = self._batch.reset(self._seed)
        while not self._batch.done:
            step = self._batch.step(policy(step.observations, step.action_masks))
        return float(np.mean([self._batch.result(at).cost for at in range(len(self._batch))]))
