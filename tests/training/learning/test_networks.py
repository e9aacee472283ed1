"""The networks that `train` can build, their files, and a user's functions in training."""

import json
import sys

import numpy as np
import pytest
import torch
from safetensors import safe_open

import training
from baselines import load_policy
from baselines.policies.network import Design
from tests import manual
from training.learning import networks
from training.learning.central_view import VIEW_LENGTH, CentralView
from training.learning.checkpoints import load_checkpoint
from training.learning.networks import activation_of
from training.learning.ppo import FlightPPO
from training.learning.settings import Learner
from training.learning.training_plan import TrainingPlan, UserFunctions
from uas_env import Batch, InputError, observation_layout
from uas_env.loading import vary

BLOCKS = ("neighbours",)
BRIEF = {"budget": 1_000, "learner": {"airspaces": 8, "hidden": [8]}, "overrides": {"flights": 20}}


def ppo_of(scenario, **learner):
    learner |= {"airspaces": 8, "rollout": 2_048, "minibatch": 512}
    plan = TrainingPlan(scenarios=[scenario], overrides={}, choices=1_000, seed=0, learner=learner)
    return FlightPPO(
        plan.training_batch(0, UserFunctions()), plan.design(UserFunctions()), plan.learner, 0
    )


def busy_step(batch, slots=70):
    step, rules = batch.reset(0), load_policy("rules")
    for _ in range(slots):
        step = batch.step(rules(step.observations[:, :160], step.action_masks))
    return step


def header_of(path):
    with safe_open(path, "numpy") as file:
        return json.loads(file.metadata()["uas_env"])


@pytest.mark.parametrize(
    "learner",
    [
        {},
        {"activation": "relu", "hidden": [16, 8, 8], "critic_hidden": [4]},
        {"activation": "elu", "hidden": [], "attention": 8},
        {"activation": "silu", "attention": 8, "algorithm": "mappo"},
        {"sees": ["counts", "neighbours"], "attention": 4},
    ],
)
def test_saved_weights_give_the_chances_that_torch_gives(tmp_path, learner):
    ppo = ppo_of(vary("star", blocks=BLOCKS), precision="float32", **learner)
    for values in ppo.policy.parameters():
        values.data += 0.1 * torch.randn_like(values)
    ppo.policy.export({}).save(tmp_path / "w.safetensors")
    rows = busy_step(ppo._batch).observations
    assert rows[:, 160].any()
    assert not rows[:, 160].all()
    outputs = load_policy(tmp_path / "w.safetensors").outputs(rows[:, :230])
    in_numpy = outputs - np.logaddexp.reduce(outputs, axis=1, keepdims=True)
    masks = np.ones((len(rows), 4), np.int8)
    in_torch = ppo.policy.log_chances_in_numpy(ppo.policy.inputs(rows), masks).T
    assert np.ptp(in_torch, axis=0).min() > 0.1
    assert in_numpy == pytest.approx(in_torch, abs=1e-4)


def test_bfloat16_is_close_to_float32_and_is_used_only_where_the_processor_has_it(monkeypatch):
    exact, fast = (ppo_of(vary("crossing"), precision=each) for each in ("float32", "bfloat16"))
    rows = busy_step(exact._batch).observations
    values = [each.policy.values_in_numpy(each.policy.inputs(rows)) for each in (exact, fast)]
    assert 0 < np.abs(values[0] - values[1]).max() < 0.03
    for has, expected in ((False, torch.float32), (True, torch.bfloat16)):
        monkeypatch.setattr(networks, "_processor_has_bfloat16", lambda has=has: has)
        assert networks.precision_of(Learner()) == expected


def test_our_tanh_has_torchs_values_and_gradients():
    ours, theirs = (torch.linspace(-3, 3, 50, requires_grad=True) for _ in range(2))
    (activation_of(Design(look_ahead=5))(ours) * ours).sum().backward()
    (theirs.tanh() * theirs).sum().backward()
    assert ours.grad.numpy() == pytest.approx(theirs.grad.numpy(), abs=1e-5)


def test_moves_are_drawn_with_the_actors_chances_among_the_legal_ones():
    ppo = ppo_of(vary("corridor"))
    ppo.policy.action_net.weight.data[:] = 0
    ppo.policy.action_net.bias.data[:] = torch.log(torch.tensor([1.0, 3, 50, 4]))
    ppo._flying = ppo.policy
    step = ppo._step
    rows = np.zeros(20_000, int)
    fields = {name: getattr(step, name)[rows] for name in ("observations", "airspaces", "flights")}
    masks = np.tile(np.int8([1, 1, 0, 1]), (len(rows), 1))
    many = type(step)(**fields, action_masks=masks, rewards=rows, ended=step.ended, results={})
    shares = np.bincount(ppo._choose(many)) / len(rows)
    assert shares == pytest.approx([1 / 8, 3 / 8, 0, 4 / 8], abs=0.01)


def test_saved_weights_have_the_manuals_gains_folded_in_and_nothing_unseen():
    layout, gains = observation_layout(blocks=BLOCKS), np.ones(230)
    for row in manual.table("docs/reference/training.md", "gain"):
        for name in row["features"].split(", "):
            gains[layout[name]] = int(row["gain"])
    gains[layout["rows"]] = 0
    ppo = ppo_of(vary("crossing", blocks=BLOCKS), sees=[name for name in layout if name != "rows"])
    inner = ppo.policy.mlp_extractor.policy_net[0].weight.detach().numpy()
    assert np.array_equal(ppo.policy.export({}).layers[0][0], inner * gains)


def test_ppos_settings_reach_it():
    settings = {"vf_coef": 0.3, "max_grad_norm": 2, "target_kl": 0.1, "normalize_advantage": False}
    ppo = ppo_of(vary("corridor"), clip_range=0.1, clip_range_vf=0.4, **settings)
    assert {key: getattr(ppo, key) for key in settings} == settings
    assert (ppo.clip_range(1), ppo.clip_range_vf(1)) == (0.1, 0.4)


def test_the_central_view_is_the_snapshots_zones_around_each_uas():
    batch = Batch(["obstacle", "star", vary("corridor", side_streams=2)], features=CentralView())
    step, rules, checked = busy_step(batch), load_policy("rules"), set()
    for _ in range(30):
        step = batch.step(rules(step.observations[:, :160], step.action_masks))
        for row, airspace in enumerate(step.airspaces):
            now, view = batch.snapshot(airspace), step.observations[row, -VIEW_LENGTH:]
            (at,) = now.rows_of([step.flights[row]])
            route, grid = now.scenario.each_route[now.routes[at]], now.grids[now.on_grid[at]]
            x, y = now.positions[at]
            level, column = y // 11 + 1, round(x / 11) + route.side_streams + 3
            around = np.s_[level - 1 : level + 5, column - 3 : column + 4]
            mirrored = np.s_[:, :: -1 if x < 0 else 1]
            padding = ((1, 4), (3, 3))
            closed = np.pad(~route.graph.open, padding, constant_values=True)[around][mirrored]
            in_service = np.pad(grid.in_service, padding)[around][mirrored]
            assert np.array_equal(view[:42], closed.ravel())
            assert view[84:126] == pytest.approx(4 / 11 * in_service.ravel())
            zones = sum(each.graph.open.size for each in now.scenario.each_route)
            counted = sum(each.counts.sum() for each in now.grids)
            assert view[128] == pytest.approx(counted / 11 / zones)
            assert view[-1] == pytest.approx(route.arrival_rate)
            checked.add((airspace, now.routes[at], x < 0))
    assert len(checked) >= 8


def test_mappos_critic_sees_more_and_its_actor_does_not(tmp_path):
    overrides, learner = {"flights": 20, "blocks": BLOCKS}, {"algorithm": "mappo", "airspaces": 8}
    summary = training.train(
        "junction", out=tmp_path, budget=1_000, overrides=overrides, learner=learner
    )
    _, tensors = load_checkpoint(tmp_path / "checkpoint.safetensors")
    assert tensors["policy/mlp_extractor.value_net.0.weight"].shape == (96, 230 + VIEW_LENGTH)
    moments = tensors["optimizer/4/exp_avg"]
    assert moments[:, 230:].any()
    policy = load_policy(summary["weights"])
    assert (policy.layers[0][0].shape, policy.training["algorithm"]) == ((96, 230), "MAPPO")
    assert training.run(vary("junction", flights=20), policy).flights == 40


def test_weights_are_stored_in_the_oldest_format_that_holds_them(tmp_path):
    for name, version in (("tanh", 1), ("relu", 2)):
        policy = ppo_of(vary("corridor"), activation=name).policy.export({})
        policy.save(tmp_path / name)
        assert header_of(tmp_path / name)["format_version"] == version


def test_weights_without_blocks_fly_a_scenario_that_has_them():
    plain = vary("junction", flights=30)
    costs = [training.run(each, "learned").cost for each in (plain, vary(plain, blocks=BLOCKS))]
    assert costs[0] == costs[1]


@pytest.mark.slow
def test_a_reward_of_ones_own_is_what_is_learned_and_not_what_is_scored(tmp_path):
    summary = training.train(
        "corridor",
        out=tmp_path,
        budget=12_000,
        overrides={"flights": 20, "arrival_rate": 0.1, "levels": 3},
        learner={"airspaces": 64, "rollout": 2_048, "minibatch": 256, "hidden": [16]},
        reward=lambda terms: terms.offset,
    )
    light = vary("corridor", flights=20, arrival_rate=0.1, levels=3)
    assert training.run(light).offset < 0.5
    assert training.run(light, tmp_path / "last.safetensors").offset > 3
    assert summary["best_cost"] > summary["rules_cost"] > 0


def age(observed):
    return observed.own.ages / 100


def test_weights_name_their_feature_function_and_fly_only_with_it(tmp_path):
    weights = training.train("crossing", out=tmp_path, features=age, **BRIEF)["weights"]
    header = header_of(weights)
    assert (header["features"], header["added_features"]) == (f"{__name__}:age", 1)
    short = vary("crossing", flights=20)
    assert training.run(short, load_policy(weights, features=age)).flights == 20
    with pytest.raises(InputError, match=r"needs the feature function '.*:age'; make the policy"):
        training.run(short, weights)
    with pytest.raises(InputError, match=r":age', not '.*<lambda>'"):
        training.run(short, load_policy(weights, features=lambda observed: observed.own.ages))
    with pytest.raises(InputError, match=r"started with the function '.*:age'; pass it as `feat"):
        training.train(out=tmp_path, resume=True)
    with pytest.raises(InputError, match="started with no such function; drop `reward`"):
        training.train(out=tmp_path, resume=True, features=age, reward=age)
    assert training.train(out=tmp_path, resume=True, features=age, budget=1_500)["choices"] >= 1_500


@pytest.mark.slow
def test_the_command_takes_functions_from_a_file_and_loading_imports_nothing(cli, tmp_path):
    (tmp_path / "my_method.py").write_text(
        "open('imported', 'w').close()\n"
        "def age(observed): return observed.own.ages / 100\n"
        "def thrift(terms): return -terms.lateral\n"
    )
    command = "train --out run --budget 1k --skies 0.5 --set flights=10 --learner airspaces=8"
    assert cli(command, "--features", "my_method.py:age", "--reward", "my_method:thrift").code == 0
    (tmp_path / "imported").unlink()
    record = load_policy(tmp_path / "run/best.safetensors").training
    assert (record["reward"], record["skies"]) == ("my_method:thrift", 0.5)
    assert "needs the feature function 'my_method:age'" in cli(
        "run corridor --policy run/best.safetensors"
    ).err.replace("\n", " ")
    assert not (tmp_path / "imported").exists()
    assert "my_method" not in sys.modules


def test_validation_shortens_every_route_of_a_sky_alike():
    sky = vary("rogue", flights=8_000, **{"routes.rogue.flights": 3_000})
    plan = TrainingPlan(scenarios=[sky], overrides={}, choices=1_000, seed=0, learner={})
    flown = plan.validation(UserFunctions())._batch.scenarios[0]
    assert [route.flights for route in flown.each_route] == [2_000, 2_000, 750]
