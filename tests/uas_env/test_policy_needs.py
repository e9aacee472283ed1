import pytest

import baselines
import training
import uas_env
from uas_env import InputError, load_scenario

SKY = load_scenario("junction", flights=15)


@pytest.mark.parametrize("name", ["give-way", "learned-v2", "unmitigated"])
def test_an_environment_for_a_policy_flies_the_episode_that_run_does(name):
    policy, expected = baselines.load_policy(name), training.run(SKY, name, 4)
    env = uas_env.parallel_env(SKY, for_policy=policy)
    observations, _ = env.reset(seed=4)
    while env.agents:
        observations = env.step(policy.act({each: observations[each] for each in env.agents}))[0]
    assert env.result().to_dict() == expected.to_dict()

    batch = uas_env.Batch([SKY], for_policy=policy, next_scenario=lambda _: "standoff")
    step = batch.reset(4)
    while not step.results:
        step = batch.step(policy.act_on_step(step))
    assert step.results[0].to_dict() == expected.to_dict()
    assert batch.scenarios[0] == policy.adapt(load_scenario("standoff"))


@pytest.mark.parametrize("face", ["aec_env", "single_env", "slot_env", "vec_env"])
def test_every_face_takes_it(face):
    env = getattr(uas_env, face)(SKY, for_policy=baselines.load_policy("learned-v2"))
    space = env.observation_space
    space = space(env.possible_agents[0])["observation"] if callable(space) else space
    assert space.shape == (160 + 70 + 27 + (face == "slot_env"),)


@pytest.mark.parametrize(
    ("policy", "more", "cause"),
    [
        ("unmitigated", {"mask": "rules"}, "needs mask = 'graph'"),
        ("give-way", {"blocks": ["approach"]}, "leave blocks out"),
        ("learned-v2", {"features": len}, "its own `features`"),
    ],
)
def test_nothing_that_was_asked_for_is_dropped_in_silence(policy, more, cause):
    with pytest.raises(InputError, match=cause):
        uas_env.parallel_env(SKY, for_policy=baselines.load_policy(policy), **more)


def test_a_name_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"baselines\.load_policy"):
        uas_env.parallel_env(SKY, for_policy="learned-v2")
