import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env

import training
import uas_env
from baselines import load_policy
from uas_env.loading import vary


@pytest.mark.parametrize("name", uas_env.scenario_names())
def test_gymnasiums_checker(name):
    check_env(
        gymnasium.make("uas_env/Flight-v0", scenario=vary(name)).unwrapped, skip_render_check=True
    )


def test_stable_baselines3s_checker():
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_for_sb3(uas_env.single_env("crossing"))


def test_an_episode_is_one_flight_of_the_rules_episode_and_a_step_is_a_real_choice():
    env, rules = uas_env.single_env("obstacle", flights=200), load_policy("rules")
    for seed in range(10):
        (observation, _), total, done = env.reset(seed=seed), 0, False
        while not done:
            assert env.action_masks().sum() >= 2
            action, _ = rules.predict(observation, action_masks=env.action_masks())
            observation, reward, done, truncated, info = env.step(action)
            total += reward
        assert not truncated
        assert total == pytest.approx(-info["cost"])
        same_traffic = []
        training.running.episodes.fly(
            env.scenario,
            "rules",
            env.result().seed,
            [lambda _, step, kept=same_traffic: kept.extend(step.ended)],
        )
        (twin,) = [each for each in same_traffic if each["deployed_slot"] == info["deployed_slot"]]
        assert (twin["cost"], twin["delay"]) == (info["cost"], info["delay"])


def test_max_slots_truncates_the_flight():
    env = uas_env.single_env(max_slots=30)
    env.reset(seed=0)
    while not any((outcome := env.step(0))[2:4]):
        pass
    assert outcome[2:4] == (False, True)


def test_a_scenario_without_choices_is_refused():
    with pytest.raises(uas_env.InputError, match="had any choice"):
        uas_env.single_env(vary("corridor", side_streams=0, flights=5)).reset(seed=0)
