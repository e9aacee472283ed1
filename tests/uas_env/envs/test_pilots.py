import pytest

import uas_env


@pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
@pytest.mark.parametrize("face", ["parallel_env", "aec_env", "single_env", "slot_env"])
def test_a_scenario_with_no_agents_is_refused(face):
    with pytest.raises(uas_env.InputError, match="no route is left for agents to fly"):
        getattr(uas_env, face)("junction", pilot="rules")
