"""A BenchMARL task: many copies of the fixed-slot view as one TorchRL environment.

TorchRL's own PettingZoo wrapper handles each agent by itself, which takes far longer than flying.
"""

import pickle
import warnings
from collections.abc import Callable
from functools import partial

import cloudpickle
import numpy as np
import torch
from benchmarl.environments.common import TaskClass
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from uas_env.actions import ACTION_COUNT
from uas_env.airspace import airspace_of
from uas_env.batch import checked_actions
from uas_env.envs.slots import SlotEnv, Slots
from uas_env.watching import fly_rules

GROUP = "slot"
_ENDS = ("done", "terminated", "truncated")


class SlotsTask(TaskClass):
    """One group of agents, `slot`, with discrete actions, masks and a global state."""

    def __init__(self, env: SlotEnv) -> None:
        super().__init__(env.scenario.name, {"scenario": env.scenario.to_dict()})
        # BenchMARL stores a task with plain pickle, which a user's lambda would not survive.
        self._pickled_env = cloudpickle.dumps(env)
        self._agents = env.possible_agents
        # Its evaluation flies and keeps this many steps, however soon the episodes end.
        longest = max(route.longest_flight for route in airspace_of(env.scenario).measured)
        self._max_steps = env.scenario.max_slots or 2 * fly_rules(env.scenario).slots + longest

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: torch.device | str
    ) -> Callable[[], EnvBase]:
        return partial(SlotsBatch, self._pickled_env, num_envs, seed, device, self._max_steps)

    def supports_continuous_actions(self) -> bool:
        return False

    def supports_discrete_actions(self) -> bool:
        return True

    def max_steps(self, env: EnvBase) -> int:
        return self._max_steps

    def has_render(self, env: EnvBase) -> bool:
        return False

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return {GROUP: self._agents.copy()}

    def observation_spec(self, env: EnvBase) -> Composite:
        return _only(env, (GROUP, "observation"))

    def action_mask_spec(self, env: EnvBase) -> Composite:
        return _only(env, (GROUP, "action_mask"))

    def state_spec(self, env: EnvBase) -> Composite:
        return _only(env, "state")

    def info_spec(self, env: EnvBase) -> None:
        return None

    def action_spec(self, env: EnvBase) -> Composite:
        return env.full_action_spec_unbatched

    @staticmethod
    def env_name() -> str:
        return "uas_env"


def _only(env: EnvBase, wanted: str | tuple[str, str]) -> Composite:
    spec = env.full_observation_spec_unbatched.clone()
    for key in list(spec.keys(include_nested=True, leaves_only=True)):
        if key != wanted:
            del spec[key]
    if spec[GROUP].is_empty():
        del spec[GROUP]
    return spec


class SlotsBatch(EnvBase):
    """Each copy flies traffic of its own, and is reset when its own episode ends."""

    def __init__(
        self,
        pickled_env: bytes,
        count: int,
        seed: int | None,
        device: torch.device | str,
        max_steps: int,
    ) -> None:
        super().__init__(device=device, batch_size=torch.Size([count]))
        self._copies: list[SlotEnv] = [pickle.loads(pickled_env) for _ in range(count)]
        self._latest: dict[int, Slots] = {}
        self._steps, self._max_steps = np.zeros(count, int), max_steps
        self._set_seed(seed)
        self._make_specs(self._copies[0])

    def _make_specs(self, env: SlotEnv) -> None:
        count = len(self._copies)
        agents = count, len(env.possible_agents)

        def of_group(**specs: object) -> Composite:
            return Composite({GROUP: Composite(specs, shape=agents)}, shape=(count,))

        observations = of_group(
            observation=Unbounded((*agents, env.feature_count)),
            action_mask=Categorical(2, (*agents, ACTION_COUNT), dtype=torch.bool),
        )
        observations["state"] = Unbounded((count, *env.state_space.shape))
        self.full_observation_spec = observations
        self.full_action_spec = of_group(action=Categorical(ACTION_COUNT, agents))
        self.full_reward_spec = of_group(reward=Unbounded((*agents, 1)))
        ends = {name: Categorical(2, (count, 1), dtype=torch.bool) for name in _ENDS}
        self.full_done_spec = Composite(ends, shape=(count,))

    def _set_seed(self, seed: int | None) -> None:
        self._rng = np.random.default_rng(seed)

    def _reset(self, tensordict: TensorDictBase | None = None, **_: object) -> TensorDictBase:
        wanted = None if tensordict is None else tensordict.get("_reset", None)
        for at, env in enumerate(self._copies):
            if wanted is None or wanted[at].item():
                self._latest[at] = env.reset_slots(int(self._rng.integers(2**53)))
                self._steps[at] = 0
        return self._observed()

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        actions = tensordict[GROUP, "action"].cpu().numpy()
        for of_copy in actions:  # None may fly unless all can.
            checked_actions(of_copy, len(self._copies[0].possible_agents))
        self._latest = {at: env.step_slots(actions[at]) for at, env in enumerate(self._copies)}
        self._steps += 1
        if (self._steps == self._max_steps + 1).any():
            warnings.warn(
                f"an episode has outlasted the {self._max_steps} steps of BenchMARL's evaluation, "
                "which would leave out the rest; give the scenario a max_slots",
                stacklevel=1,
            )
        following = self._observed()
        following[GROUP, "reward"] = self._stacked("rewards").float().unsqueeze(-1)
        for name in ("terminated", "truncated"):
            following[name] = self._stacked(name).unsqueeze(-1)
        following["done"] = following["terminated"] | following["truncated"]
        return following

    def _observed(self) -> TensorDictBase:
        features, masks = self._stacked("features"), self._stacked("masks").bool()
        group = TensorDict({"observation": features, "action_mask": masks}, features.shape[:2])
        states = torch.from_numpy(np.array([env.state() for env in self._copies]))
        return TensorDict({GROUP: group, "state": states}, self.batch_size, device=self.device)

    def _stacked(self, field: str) -> torch.Tensor:
        return torch.from_numpy(np.array([getattr(each, field) for each in self._latest.values()]))
