import pickle
import runpy
import sys

import numpy as np
import pytest

import baselines
import training
import uas_env
from tests.manual import ROOT
from tests.strategies import shortened

EXAMPLE = ROOT / "examples/train_benchmarl.py"
# The libraries warn of each other as they are imported, so that is left to the tests.
pytestmark = pytest.mark.filterwarnings("ignore")


def ages(observed):
    return observed.own.ages / 10


def env_of(task, copies, seed=0):
    return task.get_env_fun(copies, False, seed, "cpu")()


def experiment_on(task, folder, **settings):
    from benchmarl.algorithms import MappoConfig
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models import MlpConfig

    config, network = ExperimentConfig.get_from_yaml(), MlpConfig.get_from_yaml()
    config.save_folder, config.loggers, network.num_cells = str(folder), ["csv"], [16]
    config.on_policy_collected_frames_per_batch = config.on_policy_minibatch_size = 100
    config.max_n_iters = config.on_policy_n_minibatch_iters = 1
    config.evaluation_episodes = 2
    vars(config).update(settings)
    return Experiment(task, MappoConfig.get_from_yaml(), network, 0, config)


@pytest.mark.parametrize("keys", [{}, {"max_slots": 40}])
def test_each_copy_is_slot_env_on_a_seed_of_its_own(keys):
    from torchrl.envs.utils import check_env_specs

    scenario = shortened("junction", 4, **keys)
    extras = {"features": ages, "reward": lambda terms: terms.default + terms.finished}
    task = pickle.loads(pickle.dumps(uas_env.benchmarl_task(scenario, **extras)))
    check_env_specs(env_of(task, 2))
    flown = env_of(task, 2, seed=3).rollout(task.max_steps(None), break_when_any_done=False)
    for steps, seed in zip(flown, np.random.default_rng(3).integers(2**53, size=2), strict=True):
        env = uas_env.slot_env(scenario, box=True, **extras)
        env.reset(seed=int(seed))
        for step in steps:
            actions = dict(zip(env.agents, step["slot", "action"].tolist(), strict=True))
            seen, rewards, terminated, truncated, _ = env.step(actions)
            after = step["next"]
            ours = np.hstack([after["slot", "observation"], after["slot", "action_mask"]])
            assert np.array_equal(ours, list(seen.values()))
            assert np.array_equal(after["state"], env.state())
            assert after["slot", "reward"][:, 0].tolist() == pytest.approx(list(rewards.values()))
            assert after["terminated"].item() == terminated["slot_0"]
            assert after["truncated"].item() == truncated["slot_0"]
            if after["done"]:
                break
        assert not env.agents
        assert truncated["slot_0"] == bool(keys)


def test_a_policy_scores_in_evaluate_what_it_does_in_the_task(tmp_path):
    from torchrl.envs.utils import ExplorationType, set_exploration_type

    scenario = shortened("junction", 8)
    task = uas_env.benchmarl_task(scenario, features=ages)
    experiment = experiment_on(task, tmp_path)
    experiment.run()
    assert list(tmp_path.glob("*/*.json"))  # BenchMARL's own evaluation has run.
    with set_exploration_type(ExplorationType.DETERMINISTIC):
        flown = env_of(task, 1, seed=3).rollout(10_000, experiment.policy)
    seed = int(np.random.default_rng(3).integers(2**53))
    policy = baselines.load_policy(experiment.policy, features=ages)
    rows = training.evaluate(scenario, {"mappo": policy}, seeds=1, seed=seed, workers=1).to_frame()
    costs = rows[(rows["measure"] == "cost") & rows["route"].isna()].set_index("policy")["mean"]
    assert costs["mappo"] == pytest.approx(-flown["next", "slot", "reward"].sum().item() / 8)
    assert costs["mappo"] != costs["rules"]


def test_a_policy_with_weights_for_each_slot_is_refused(tmp_path):
    task = uas_env.benchmarl_task("crossing", flights=3)
    experiment = experiment_on(task, tmp_path, share_policy_params=False)
    with pytest.raises(uas_env.InputError, match="weights for each slot"):
        training.run("crossing", experiment.policy)


def test_an_episode_that_outlasts_the_evaluation_draws_a_warning():
    task = uas_env.benchmarl_task("crossing", flights=3)
    task._max_steps = 5
    with pytest.warns(UserWarning, match="outlasted the 5 steps"):
        env_of(task, 1).rollout(6)


@pytest.mark.parametrize(("algorithm", "updates"), [("mappo", 8), ("qmix", 2)])
def test_the_example_trains_and_ends_in_evaluate(algorithm, updates, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sys, "argv", [EXAMPLE.name, algorithm, str(updates)])
    names = runpy.run_path(EXAMPLE, run_name="__main__")
    assert algorithm in capsys.readouterr().out
    untrained = names["learner"]("crossing", algorithm, 1, tmp_path).policy
    before, after = (
        training.run("crossing", each) for each in (untrained, names["experiment"].policy)
    )
    assert after.masked_actions == 0
    assert after.cost < 0.85 * before.cost if algorithm == "mappo" else after.cost != before.cost
