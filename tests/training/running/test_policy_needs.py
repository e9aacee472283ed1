"""A policy is flown as it was made to be, or the user is told."""

import functools
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation
from sb3_contrib import MaskablePPO
from stable_baselines3.common.vec_env import VecNormalize

import baselines
import training
import uas_env
from baselines.loading.load import SHIPPED_WEIGHTS
from baselines.policies.tensor_files import pack, unpack
from tests.manual import ROOT
from uas_env import InputError
from uas_env.errors import PolicyWarning

SHORT = {"flights": 30}
ONCE = {"seeds": 1, "workers": 1, "flights": 30}


def weights_with(training_record, path):
    """`learned`, in a file of format 1, as if it had been trained in another way."""
    tensors, header = unpack(SHIPPED_WEIGHTS, "weights", 1)
    path.write_bytes(pack(tensors, 1, header | {"training": training_record}))
    return path


@pytest.fixture
def graph_weights(tmp_path):
    return weights_with({"scenarios": [{"mask": "graph"}], "overrides": {}}, tmp_path / "g.st")


@pytest.mark.parametrize(
    ("record", "mask"),
    [
        ({"scenarios": [{"mask": "graph"}], "overrides": {}}, "graph"),
        ({"scenarios": [{"mask": "rules"}], "overrides": {}}, "rules"),
        ({"scenarios": [], "overrides": {"mask": "graph"}}, "graph"),
        ({"scenarios": [], "overrides": {}}, "rules"),
        ({"scenarios": [{"mask": "graph"}, {"mask": "rules"}], "overrides": {}}, None),
        ({}, None),
    ],
)
def test_stored_weights_know_their_mask(record, mask, tmp_path):
    weights = weights_with(record, tmp_path / "w.st")
    assert baselines.load_policy(weights).trained_mask == mask
    assert training.run("crossing", weights, **SHORT).scenario.mask == (mask or "rules")


def test_released_weights_know_their_mask():
    sample = ROOT / "tests/released/format-1/best.safetensors"
    for weights in (sample, "learned", "learned-v2"):
        assert baselines.load_policy(weights).trained_mask == "rules"


def test_weights_that_train_writes_are_evaluated_under_their_mask(tmp_path):
    settings = {"overrides": {"mask": "graph", **SHORT}, "learner": {"hidden": [4], "airspaces": 4}}
    weights = training.train("crossing", out=tmp_path, budget=1_000, **settings)["weights"]
    (part,) = training.evaluate("crossing", [weights], **ONCE)["scenarios"]
    own = training.run("crossing", weights, mask="graph", **SHORT)
    assert [each["mask"] for each in part["policies"]] == ["rules", "graph"]
    assert part["policies"][1]["measures"]["cost"]["mean"] == own.cost


def test_another_mask_is_flown_if_it_is_asked_for_and_that_is_said(graph_weights):
    with pytest.warns(PolicyWarning, match="trained under the graph mask.*rules mask is asked"):
        asked = training.run("crossing", graph_weights, mask="rules", **SHORT)
    assert asked.cost == training.run("crossing", "learned", **SHORT).cost
    with pytest.warns(PolicyWarning, match="trained under the rules mask.*graph mask is asked"):
        asked = training.run(uas_env.load_scenario("crossing", mask="graph", **SHORT), "learned")
    assert asked.cost == training.run("crossing", graph_weights, **SHORT).cost


def test_an_evaluation_says_so_once_and_keeps_it(graph_weights):
    with pytest.warns(PolicyWarning, match="g.st: the policy was trained under the graph") as told:
        document = training.evaluate(
            "crossing", [graph_weights], sweep={"mask": ["rules", "graph"]}, **ONCE
        )
    assert len(told) == 1
    assert [part["policies"][1]["mask"] for part in document["scenarios"]] == ["rules", "graph"]
    notes = [" ".join(part["notes"]) for part in document["scenarios"]]
    assert ["trained under the graph mask" in each for each in notes] == [True, False]


@pytest.mark.filterwarnings("default")
def test_the_command_says_so_too(cli, graph_weights):
    words = f"run crossing --set flights=30 --policy {graph_weights}"
    assert "mask graph" in cli(words).out
    asked = cli(words, "--set=mask=rules", "--json")
    assert asked.json["scenario"]["mask"] == "rules"
    assert asked.err.count("trained under the graph mask") == 1


def test_a_mask_that_a_policy_requires_is_kept_and_that_is_said():
    with pytest.warns(PolicyWarning, match="needs the graph mask, so it ignores mask = 'rules'"):
        assert training.run(policy="unmitigated", mask="rules", **SHORT).scenario.mask == "graph"


def declaring(holder):
    holder.required_blocks, holder.required_mask = ["neighbours"], "graph"
    holder.extra_features = lambda observed: observed.own.ages
    return holder


def new_function():
    def act(observations, action_masks):
        assert observations.shape[1] == 231
        return action_masks.argmax(axis=1)

    return act


class Callable:
    def __call__(self, observations, action_masks):
        return new_function()(observations, action_masks)


class Model:
    def predict(self, observations, action_masks):
        return new_function()(observations, action_masks), None


@pytest.mark.parametrize(
    "make",
    [
        lambda: declaring(new_function()),
        lambda: declaring(Callable()),
        lambda: declaring(Callable()).__call__,
        lambda: declaring(Model()),
        lambda: functools.partial(declaring(new_function())),
        lambda: declaring(lambda seed: new_function()),
        lambda: lambda: declaring(new_function()),
    ],
    ids=["function", "object", "method", "model", "partial", "factory", "made"],
)
def test_any_kind_of_policy_gets_what_it_asks_for(make):
    (part,) = training.evaluate("junction", {"mine": make()}, **ONCE)["scenarios"]
    assert part["policies"][1]["mask"] == "graph"


@pytest.mark.parametrize(("look_ahead", "added"), [(5, 1), (5, 18), (3, 20), (3, 70)])
def test_give_way_flies_the_same_with_a_users_features(look_ahead, added):
    """Eighteen more features are as many as one more slot of look-ahead gives."""

    def noise(observed):
        return np.ones((len(observed.observations), added))

    keys = {"look_ahead": look_ahead, "capacity": 5, **SHORT}
    plain = training.run("junction", "give-way", **keys)
    assert training.run("junction", "give-way", features=noise, **keys).to_dict() == plain.to_dict()
    policy = baselines.load_policy("give-way")
    with pytest.warns(PolicyWarning, match="to include the block 'neighbours'"):
        assumed = in_own_loop(policy, plain.scenario, noise)
    assert assumed == in_own_loop(policy, policy.adapt(plain.scenario), noise) == plain.to_dict()


def in_own_loop(policy, scenario, features=None):
    env = uas_env.parallel_env(scenario, features=features)
    observations, _ = env.reset(seed=0)
    while env.agents:
        observations, *_ = env.step(policy.act(observations))
    return env.result().to_dict()


def test_give_way_carries_no_look_ahead_over_to_another_scenario():
    policy = baselines.load_policy("give-way")
    for look_ahead, capacity in ((2, 3), (7, 6)):
        with warnings.catch_warnings(action="ignore"):
            keys = {"look_ahead": look_ahead, "capacity": capacity, **SHORT}
            fresh = training.run("standoff", "give-way", **keys)
        assert in_own_loop(policy, fresh.scenario) == fresh.to_dict()
        policy.adapt(fresh.scenario)


def test_adapt_keeps_a_graph_mask_and_says_so():
    with pytest.warns(PolicyWarning, match="trained under the rules mask"):
        flown = baselines.load_policy("learned").adapt(uas_env.Scenario(mask="graph"))
    assert flown.mask == "graph"


def model_on(env):
    return MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0, device="cpu").learn(64)


def flights(**keys):
    return uas_env.single_env("crossing", **SHORT, **keys)


@pytest.mark.slow
def test_a_model_that_learned_through_a_wrapper_is_warned_of_and_the_remedy_works():
    wrapper = NormalizeObservation(flights())
    model = model_on(wrapper)
    with pytest.warns(PolicyWarning, match=r"NormalizeObservation.*wrapper\.observation\("):
        raw = training.evaluate("crossing", [model], **ONCE)
    assert "NormalizeObservation" in " ".join(raw["scenarios"][0]["notes"])
    with pytest.warns(PolicyWarning, match="NormalizeObservation"):
        uas_env.vec_env("crossing", 2).set_traffic(model)
    with pytest.warns(PolicyWarning, match="NormalizeObservation"):
        baselines.load_policy(model).act(uas_env.parallel_env().reset()[0])

    wrapper.update_running_mean = False

    def policy(observations, action_masks):
        seen = wrapper.observation(observations)
        return model.predict(seen, action_masks=action_masks, deterministic=True)[0]

    mended = training.evaluate("crossing", [policy], **ONCE)
    costs = [each["scenarios"][0]["policies"][1]["measures"]["cost"] for each in (raw, mended)]
    assert costs[0]["mean"] != costs[1]["mean"]
    traffic = uas_env.vec_env("crossing", 2)
    traffic.set_traffic(policy)
    assert traffic.reset().shape == (2, 160)


def test_a_model_that_is_loaded_without_its_vec_normalize_is_warned_of(tmp_path):
    model = model_on(VecNormalize(uas_env.vec_env("crossing", 2, **SHORT)))
    model.save(tmp_path / "m")
    for env in (None, uas_env.vec_env("crossing", 2)):
        with pytest.warns(PolicyWarning, match="For VecNormalize, load the model with that"):
            training.run("crossing", MaskablePPO.load(tmp_path / "m", env, device="cpu"), **SHORT)
    loaded = MaskablePPO.load(tmp_path / "m", model.get_env(), device="cpu")
    assert (
        training.run("crossing", loaded, **SHORT).cost
        == training.run("crossing", model, **SHORT).cost
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: FrameStackObservation(flights(), 4), "a stack of 4 frames"),
        (lambda: flights(blocks=["neighbours"]), r"look_ahead = 5, blocks = \['neighbours'\];"),
        (lambda: flights(look_ahead=6), r"look_ahead = 6, blocks = \[\];"),
        (lambda: flights(features=lambda seen: seen.own.positions), "adds 2 features"),
    ],
)
def test_a_model_of_another_width_is_refused_with_the_cause(make, cause):
    model = MaskablePPO("MlpPolicy", make(), device="cpu")
    with pytest.raises(InputError, match=cause):
        training.run("crossing", model, **SHORT)
    with pytest.raises(InputError, match=cause):
        uas_env.vec_env("crossing", 2).set_traffic(model)


@pytest.mark.parametrize(
    "make",
    [
        lambda: uas_env.vec_env("crossing", 2, mask="graph"),
        lambda: gymnasium.make("uas_env/Flight-v0", mask="graph"),
    ],
)
def test_a_model_flies_under_the_mask_of_its_environment(make, tmp_path):
    MaskablePPO("MlpPolicy", make(), device="cpu").save(tmp_path / "m")
    model = MaskablePPO.load(tmp_path / "m", device="cpu")
    assert training.run("crossing", model, **SHORT).scenario.mask == "graph"
    with pytest.warns(PolicyWarning, match="made for the graph mask, but flies under rules"):
        uas_env.vec_env("crossing", 2).set_traffic(model)


def test_traffic_that_lacks_its_block_or_features_is_refused():
    with pytest.raises(InputError, match=r"blocks=\['neighbours'\]"):
        uas_env.vec_env("junction", 2).set_traffic(baselines.load_policy("give-way"))
    with pytest.raises(InputError, match="extra_features; make the environment with for_policy"):
        uas_env.vec_env(blocks=["neighbours"]).set_traffic(baselines.load_policy("learned-v2"))


@pytest.mark.slow
def test_other_warnings_of_a_policy_are_still_shown():
    def noisy(observations, action_masks):
        warnings.warn("my own", stacklevel=1)
        return action_masks.argmax(axis=1)

    with pytest.warns(UserWarning, match="my own"):
        training.evaluate("corridor", [noisy], **ONCE)
