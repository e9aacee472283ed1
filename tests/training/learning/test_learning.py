import csv
import shutil
import signal
import subprocess
import sys
import threading
import time
from itertools import pairwise

import numpy as np
import pandas
import pytest
import torch

import training
from baselines import Policy, load_policy
from baselines.policies.network import Design
from baselines.policies.tensor_files import MAX_FILE_BYTES
from training.learning.advantages import Choices, Endings, along_flights
from training.learning.checkpoints import MAX_CHECKPOINT_BYTES, load_checkpoint
from training.learning.ppo import FlightPPO
from training.learning.random_scenarios import Purpose
from training.learning.settings import Learner, checked_learner
from training.learning.training_plan import TrainingPlan, UserFunctions
from uas_env import Batch, InputError, fly_rules
from uas_env.features import observation_length
from uas_env.loading import vary
from uas_env.scenarios.tables import MAX_LOOK_AHEAD

SMALL = {"airspaces": 8, "rollout": 4_096, "minibatch": 512}
PLAIN = Design(look_ahead=5)


def test_advantages_worked_by_hand():
    """γ = 0.5 and λ = 0.5. Flight 7 finishes, flight 8 is still flying, and flight 9 is truncated.

    7: δ = -1 + 0.5·(-2) + 4 = 2, then δ = -3 + 0 + 2 = -1; so A = 2 + 0.25·(-1), then -1.
    8: δ = -2 + 0.5·(-6) + 8 = 3, bootstrapping from its last choice.
    9: δ = -5 + 0.5·(-1) + 3 = -2.5, likewise.
    """
    choices = Choices(
        flights=np.array([7, 8, 9, 7, 9, 8]),
        rewards_before=np.array([-99.0, -99, -99, -1, -5, -2]),
        values=np.float32([-4, -8, -3, -2, -1, -6]),
    )
    # Flight 6 ended without ever choosing.
    endings = Endings(
        np.array([6, 9, 7]), np.array([-99.0, -99, -3]), np.array([False, True, False])
    )
    advantages, known, waiting = along_flights(choices, endings, gamma=0.5, gae=0.5)
    assert known.tolist() == [True, True, True, True, False, False]
    assert advantages[known].tolist() == [1.75, 3, -2.5, -1]
    assert waiting.tolist() == [False] * 5 + [True]


def test_advantages_of_a_long_flight_are_the_discounted_sum_of_its_errors():
    rng = np.random.default_rng(0)
    rewards, values = rng.normal(size=38), rng.normal(size=37).astype(np.float32)
    choices = Choices(np.zeros(37, int), rewards[:-1], values)
    ending = Endings(np.zeros(1, int), rewards[-1:], np.zeros(1, bool))
    errors = rewards[1:] + 0.9 * np.append(values[1:], 0) - values
    expected = [errors[at:] @ 0.72 ** np.arange(37 - at) for at in range(37)]
    assert along_flights(choices, ending, 0.9, 0.8).advantages == pytest.approx(expected, abs=1e-5)


def test_a_rollout_holds_real_choices_and_loses_none():
    learner = Learner(airspaces=2, rollout=1_000, minibatch=100, gae=1.0)
    batch = Batch([vary("obstacle", flights=30), vary("crossing", flights=40)])
    ppo = FlightPPO(batch, PLAIN, learner, 0)
    _, callback = ppo._setup_learn(10_000)
    learned_from = 0
    for _ in range(3):
        ppo.collect_rollouts(None, callback)
        for samples in ppo.rollout_buffer.get(100):
            count = len(samples.actions)
            assert 90 <= count <= 110
            assert (samples.action_masks.sum(axis=1) >= 2).all()
            assert samples.action_masks[np.arange(count), samples.actions].all()
            learned_from += count
    assert learned_from + len(ppo._rows[0].flights) == ppo.num_timesteps


@pytest.mark.slow
def test_brief_training_beats_the_rules_at_the_crossing(tmp_path):
    summary = training.train(
        "crossing", out=tmp_path, budget="500k", learner={"rollout": 16_384, "airspaces": 32}
    )
    (part,) = training.evaluate("crossing", [summary["weights"]], seeds=5, workers=1)["scenarios"]
    cost = part["policies"][1]["measures"]["cost"]["difference"]
    assert cost["verdict"] == "lower"
    assert cost["ratio"] < 0.9

    log = list(csv.DictReader((tmp_path / "progress.csv").read_text().splitlines()))
    validated = [float(row["validation/cost"]) for row in log if row["validation/cost"]]
    assert (
        summary["best_cost"]
        == min(validated)
        == load_policy(summary["weights"]).training["validation_cost"]
    )
    assert float(log[0]["rollout/ep_rew_mean"]) < -summary["rules_cost"]
    assert (tmp_path / "learning_curve.png").read_bytes().startswith(b"\x89PNG")
    assert list((tmp_path / "tensorboard").glob("events.out.tfevents.*"))


def test_the_log_is_in_order_and_has_each_update_where_its_rollout_ended(tmp_path):
    threads = threading.active_count()
    training.train(
        vary("crossing", flights=30),
        out=tmp_path,
        budget=4_000,
        learner={"airspaces": 8, "rollout": 1_000},
    )
    log = pandas.read_csv(tmp_path / "progress.csv")
    rollouts, updates, validations = (
        log.dropna(subset=key)["choices"].tolist()
        for key in ("time/iterations", "train/n_updates", "validation/cost")
    )
    assert log["choices"].is_monotonic_increasing
    assert rollouts == updates == validations
    assert len(rollouts) == 4
    assert threading.active_count() <= threads


def test_a_run_that_stops_before_an_update_does_not_log_its_rollout(tmp_path, monkeypatch):
    def stop(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(FlightPPO, "train", stop)
    with pytest.raises(KeyboardInterrupt):
        training.train(
            vary("crossing", flights=30), out=tmp_path, budget=1_000, learner={"airspaces": 8}
        )
    assert load_checkpoint(tmp_path / "checkpoint.safetensors")[0].log == []


def small_ppo():
    learner = Learner(airspaces=8, rollout=1_000, minibatch=250, precision="float32")
    return FlightPPO(Batch(["crossing"] * 8), PLAIN, learner, 0)


def test_a_slow_update_changes_nothing_that_is_flown_or_learned():
    def weights_after(pause):
        ppo = small_ppo()
        ppo.policy.optimizer.register_step_post_hook(lambda *_: time.sleep(pause))
        torch.manual_seed(round(100 * pause))  # As a user's function might, on the other thread.
        ppo.learn(2_500).finish_update()
        return [each.tolist() for each in ppo.policy.parameters()]

    assert weights_after(0.01) == weights_after(0)


def test_a_rollout_of_an_older_policy_is_weighed_and_clipped_by_the_present_one():
    ppo = small_ppo()
    _, callback = ppo._setup_learn(10_000)
    ppo.policy.action_net.weight.data[:] = 0  # Each legal move is as likely as the next.

    def update():
        ppo.policy.action_net.bias.data[0] = np.log(2)

    ppo.finish_update = update
    ppo.collect_rollouts(None, callback)
    samples = ppo.rollout_buffer.samples
    masks, is_upstream = samples.action_masks.numpy(), samples.actions.numpy() == 0
    now = (1 + is_upstream) / (masks.sum(axis=1) + masks[:, 0])
    plain = (samples.returns - samples.old_values).numpy()
    assert samples.old_log_prob.exp().numpy() == pytest.approx(now, abs=1e-5)
    assert samples.advantages.numpy() == pytest.approx(plain * now * masks.sum(axis=1), abs=1e-4)


def test_each_update_learns_at_the_rate_of_the_budget_left_when_its_rollout_began(monkeypatch):
    ppo = FlightPPO(
        Batch(["crossing"] * 8), PLAIN, Learner(**SMALL, learning_rate=0.01, entropy=0.2), 0
    )
    learn, ends, rates, entropies = ppo.train, [0], [], []

    def watched():
        learn()
        ppo.finish_update()
        ends.append(ppo.num_timesteps)
        rates.append(ppo.policy.optimizer.param_groups[0]["lr"])
        entropies.append(ppo.ent_coef)

    monkeypatch.setattr(ppo, "train", watched)
    ppo.learn(10_000)
    assert ends == pytest.approx([0, 4_096, 8_192, 10_000], abs=150)
    assert rates == pytest.approx([0.01, 0.0059, 0.0018], abs=0.0002)
    assert entropies == pytest.approx([20 * rate for rate in rates])


def test_a_budget_under_one_rollout_is_kept_to_and_learned_from(tmp_path):
    summary = training.train(
        "crossing", out=tmp_path, budget=3_000, overrides={"flights": 30}, learner={"epochs": 1}
    )
    assert 3_000 <= summary["choices"] < 4_000
    # Biases start at 0, and Adam's first step is as long as the learning rate.
    biases = load_policy(summary["weights"]).layers[-1][1]
    assert np.abs(biases).max() == pytest.approx(0.0015, rel=0.02)


def test_one_seed_gives_one_policy(tmp_path):
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        training.train(
            out=tmp_path / folder,
            budget=4_000,
            seed=seed,
            learner=SMALL | {"rollout": 1_024},
            overrides={"flights": 30},
        )
    a, b, c = (load_policy(tmp_path / folder / "last.safetensors").layers[0][0] for folder in "abc")
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "code"),
    [
        (signal.SIGINT, 130),
        (signal.SIGTERM, 143),
        pytest.param(signal.SIGKILL, -9, marks=pytest.mark.slow),
    ],
)
def test_a_run_resumes_after_ctrl_c_or_a_kill(cli, tmp_path, stop, code):
    command = "train crossing --set flights=20 --out run --budget 60k"
    command += " --learner rollout=4096 --learner airspaces=32 --learner minibatch=2048"
    checkpoint = tmp_path / "run/checkpoint.safetensors"
    with subprocess.Popen(
        [sys.executable, "-m", "uas_cli", *command.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        while process.poll() is None and not (
            checkpoint.exists() and load_checkpoint(checkpoint)[0].choices
        ):
            time.sleep(0.05)
        process.send_signal(stop)
        said = process.communicate()[1]
    assert process.returncode == code
    assert said.endswith("Stopped. To go on: uas-env train --out run --resume\n") == (code > 0)
    stopped, moments = load_checkpoint(checkpoint)
    assert 0 < stopped.choices < 60_000
    assert "pass --resume" in cli(command).err

    summary = cli("train --out run --resume --json").json
    finished, later_moments = load_checkpoint(checkpoint)
    assert summary["choices"] >= 60_000
    assert finished.log[: len(stopped.log)] == stopped.log
    # Adam counted on from where it was, by a step or more for each minibatch.
    assert (
        later_moments["optimizer/0/step"]
        > moments["optimizer/0/step"] + (60_000 - stopped.choices) / 2_048
    )
    assert "different seed" in cli("train --out run --resume --seed 5").err


def validation_of(scenario):
    plan = TrainingPlan(scenarios=[scenario], overrides={}, choices=1_000, seed=0, learner={})
    return plan.validation(UserFunctions()), plan.traffic_seed(Purpose.VALIDATION)


@pytest.mark.parametrize("name", ["crossing", "rogue"])
def test_validation_flies_to_the_end_every_flight_that_max_slots_lets_start(name):
    scenario = vary(name, max_slots=200)
    validation, first_seed = validation_of(scenario)
    assert validation.cost(load_policy("rules")) == pytest.approx(validation.rules_cost())
    validation.cost(load_policy("random"))
    for episode in range(8):
        cut, whole = fly_rules(scenario, first_seed + episode), validation._batch.result(episode)
        assert cut.unfinished > 0
        assert (whole.flights, whole.unfinished) == (cut.flights + cut.unfinished, 0)


def test_a_policy_gains_nothing_in_validation_by_leaving_its_dearest_flights_in_the_air():
    class Straying(Policy):
        """Every other flight goes as far out as it can, and is still in the air at `max_slots`."""

        def act_on_step(self, step):
            strays = (step.flights[:, None] % 2).astype(bool)
            return (step.action_masks * np.where(strays, [1, 4, 2, 3], [4, 1, 3, 2])).argmax(axis=1)

        def __call__(self, observations, action_masks):
            raise NotImplementedError

    keys = {"flights": 2, "arrival_rate": 1.0, "levels": 4, "mask": "graph"}
    cut, whole = vary("corridor", max_slots=60, **keys), vary("corridor", **keys)
    flown = training.run(cut, Straying())
    assert (flown.flights, flown.unfinished, flown.cost) == (1, 1, 0)
    true_cost = training.run(whole, Straying()).cost
    assert true_cost > 1
    assert validation_of(cut)[0].cost(Straying()) == pytest.approx(true_cost)


@pytest.mark.slow
def test_resuming_measures_the_best_again_if_the_validation_episodes_differ(tmp_path, monkeypatch):
    settings = {"overrides": {"max_slots": 200}, "learner": SMALL}
    with monkeypatch.context() as cut_short:  # As in a checkpoint of release 0.2.
        cut_short.setattr(
            "training.learning.training_plan._flown_out", lambda scenario, seed: scenario
        )
        earlier = training.train("crossing", out=tmp_path, budget="1k", **settings)
    resumed = training.train(out=tmp_path, resume=True)
    validation, _ = validation_of(vary("crossing", max_slots=200))
    assert earlier["rules_cost"] != resumed["rules_cost"] == validation.rules_cost()
    assert earlier["best_cost"] < resumed["best_cost"]
    assert resumed["best_cost"] == validation.cost(load_policy(resumed["weights"]))


def test_the_files_of_the_largest_network_allowed_are_within_the_readers_limits():
    for too_large in ([2_048] * 9, [2_049]):
        with pytest.raises(InputError, match="hidden"):
            checked_learner({"hidden": too_large})
    widths = [observation_length(MAX_LOOK_AHEAD), *[2_048] * 8, 4]
    weights = 4 * sum((inputs + 1) * outputs for inputs, outputs in pairwise(widths))
    header = 100_000_000  # The most that safetensors allows.
    assert weights + header < MAX_FILE_BYTES
    assert 6 * weights + header < MAX_CHECKPOINT_BYTES


@pytest.mark.slow
def test_a_wide_network_resumes(tmp_path):
    learner = {"hidden": [2_048] * 4, "airspaces": 4, "epochs": 1}
    training.train("crossing", out=tmp_path, budget="1k", overrides={"flights": 9}, learner=learner)
    assert (tmp_path / "checkpoint.safetensors").stat().st_size > MAX_FILE_BYTES
    assert training.train(out=tmp_path, resume=True, budget=1_200)["choices"] >= 1_200
    shutil.rmtree(tmp_path)  # pytest would keep these 400 MB.


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"budget": "long"}, "`budget` must be quick, standard, full"),
        ({"learner": {"epoch": 3}}, "did you mean 'epochs'"),
        ({"overrides": {"costs.offset": -1}}, "costs.offset: must be a number"),
        ({"learner": {"device": "abacus"}}, "device: 'abacus' is not usable"),
        ({"learner": {"activation": "sine"}}, "activation: must be 'tanh', 'relu'"),
        ({"learner": {"attention": 8}}, "attention: needs the scenario key blocks"),
        ({"learner": {"sees": ["count"]}}, "did you mean 'counts'"),
        ({"skies": 2}, "`skies` must be a share from 0 to 1"),
        ({"skies": 0.5, "scenarios": "junction"}, "name no scenario with it"),
        ({"reward": "mine.py"}, "`reward` must be a function or file.py:name"),
        ({"features": "nowhere.py:near"}, "`features`: 'nowhere.py:near' cannot be loaded"),
        ({"features": lambda observed: [1.0] * 999}, r"returned shape \(999,\).*test_learning.py"),
        ({"reward": lambda terms: terms.lateral / 0 * 0}, "reward function .* line"),
        ({"overrides": {"max_slots": 5}}, "before any flight finishes"),
        ({"resume": True}, "no checkpoint.safetensors to resume"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        training.train(out=tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()


def test_first_seeds_are_from_2_to_the_52_and_later_ones_anywhere_below_2_to_the_53():
    scenarios = [vary("corridor", flights=1, levels=1)]
    plan = TrainingPlan(
        scenarios=scenarios, overrides={}, choices=1_000, seed=0, learner={"airspaces": 50}
    )
    first = plan.traffic_seed(Purpose.TRAINING)
    assert min(first, plan.traffic_seed(Purpose.VALIDATION)) >= 2**52
    batch, seeds = plan.training_batch(0, UserFunctions()), []
    step = batch.reset(first)
    while len(seeds) < 500:
        step = batch.step(load_policy("rules")(step.observations, step.action_masks))
        seeds += [result.seed for result in step.results.values()]
    later = np.array([seed for seed in seeds if not 0 <= seed - first < 50])
    assert 1_000_000 < later.min() < later.max() < 2**53
    assert np.mean(later < 2**52) == pytest.approx(0.5, abs=0.1)
