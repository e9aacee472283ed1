import numpy as np
import pytest
from hypothesis import given, settings

import baselines
from tests import strategies
from uas_env import observation_layout, parallel_env
from uas_env.loading import vary


@pytest.mark.slow
@settings(max_examples=25)
@given(strategies.scenarios() | strategies.skies())
def test_the_block_is_the_mask_that_the_same_state_has_under_the_rules(scenario):
    blocks = [*scenario.blocks, "rules_mask"]
    bound = parallel_env(vary(scenario, mask="rules"))
    free = parallel_env(vary(scenario, mask="graph", blocks=blocks))
    at = observation_layout(scenario.look_ahead, blocks)["rules_mask"]
    policy, seen, shown = baselines.load_policy("random"), bound.reset(0)[0], free.reset(0)[0]
    while bound.agents:
        for agent, own in seen.items():
            expected = np.append(own["observation"], own["action_mask"])
            np.testing.assert_array_equal(shown[agent]["observation"][: at.stop], expected)
        actions = policy.act({agent: seen[agent] for agent in bound.agents})
        seen, shown = bound.step(actions)[0], free.step(actions)[0]
