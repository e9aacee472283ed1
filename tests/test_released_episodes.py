"""A scenario of one grid hands out what it did at commit 9f84f84, bit for bit.

released/episodes.json holds that commit's digests: the output of this file, run as a script with
that commit's packages on the path. Never make it again with later code.
"""

import hashlib
import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import uas_env

RELEASED = Path(__file__).with_name("released")
FLIGHT = ["airspace", "flight", "reward", "truncated", "deployed_slot", "duration", "delay"]
FLIGHT += ["diagonal", "offset", "internal_conflicts", "exogenous_conflicts", "cost"]
RESULT = list(json.loads((RELEASED / "format-1/result.json").read_text(encoding="utf-8")))
OBLIQUE = {"rate": 0.15, "level": 3, "heading": "downstream-left"}
CASES = {
    **{
        name: (name, {})
        for name in ("city", "corridor", "crossing", "funnel", "obstacle", "rush-hour", "wind")
    },
    "stored": (RELEASED / "format-1/scenario.toml", {}),
    "graph": ("obstacle", {"mask": "graph", "look_ahead": 2, "crossings": [OBLIQUE]}),
    "shared": ("funnel", {"costs.neighbour_share": 0.3, "costs.conflict": 7.0}),
    "cut short": ("crossing", {"max_slots": 150}),
    "sparse": ("crossing", {"arrival_rate": 0.01, "flights": 20}),
}


def scenario_of(case):
    source, keys = CASES[case]
    with warnings.catch_warnings(action="ignore"):
        return uas_env.load_scenario(source, **{"flights": 150} | keys)


def some_legal_actions(masks, salt):
    """Mostly the first legal one, so that zones fill."""
    wanted = (np.arange(len(masks)) * 7 + salt) % 9
    legal = (wanted < 4) & (masks[np.arange(len(masks)), wanted % 4] > 0)
    return np.where(legal, wanted, masks.argmax(axis=1))


def released_part(result):
    document = {key: value for key, value in result.to_dict().items() if key in RESULT}
    conflicts = [document["conflicts"][kind] for kind in ("internal", "exogenous")]
    return json.dumps(document | {"version": None, "conflicts": conflicts}, sort_keys=True)


def of_batch(scenario):
    batch, episodes, steps = uas_env.Batch([scenario] * 2), 0, 0
    step = batch.reset(5)
    while episodes < 3:
        step = batch.step(some_legal_actions(step.action_masks, steps))
        episodes, steps = episodes + len(step.results), steps + 1
        yield from (step.observations, step.action_masks, step.flights, step.rewards)
        yield step.ended[FLIGHT].tolist(), [released_part(each) for each in step.results.values()]
        now = batch.snapshot(1)
        yield from (now.flights, now.positions, now.conflicts, now.exogenous, now.congested)


def of_parallel_env(scenario):
    env, steps = uas_env.parallel_env(scenario), 0
    seen, _ = env.reset(seed=6)
    while env.agents:
        masks = np.array([seen[agent]["action_mask"] for agent in env.agents])
        actions = some_legal_actions(masks, steps := steps + 1)
        seen, *rest = env.step(dict(zip(env.agents, actions, strict=True)))
        yield from (np.array([each["observation"] for each in seen.values()]), rest, env.state())
    yield released_part(env.result()), released_part(uas_env.fly_rules(scenario, 7))


def of_single_env(scenario):
    env = uas_env.single_env(scenario)
    for seed in range(3):
        seen, _ = env.reset(seed=seed)
        ended = False
        while not ended:
            action = some_legal_actions(env.action_masks()[None], seed)[0]
            seen, reward, terminated, truncated, _ = env.step(action)
            ended = terminated or truncated
            yield from (seen, (reward, terminated, truncated))


def digests(case):
    found = {}
    for face in (of_batch, of_parallel_env, of_single_env):
        digest = hashlib.sha256()
        for part in face(scenario_of(case)):
            digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
        found[face.__name__] = digest.hexdigest()[:16]
    return found


@pytest.mark.parametrize("case", CASES)
def test_observations_rewards_and_results_are_the_releases(case):
    assert digests(case) == json.loads((RELEASED / "episodes.json").read_text())[case]


if __name__ == "__main__":
    print(json.dumps({case: digests(case) for case in CASES}, indent=1))
