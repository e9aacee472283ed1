import numpy as np
import pandas
import pytest

import training
from baselines import load_policy
from tests.strategies import without_scenarios
from uas_env import InputError, load_scenario

SKY = load_scenario("standoff", flights=40)
SMALL = {"airspaces": 4, "rollout": 1024, "minibatch": 256}
FROZEN = SMALL | {"critic_first": 10**6}


def age(observed):
    return observed.own.ages / 100


def level(observed):
    return observed.own.positions / 100


def train(out, scenarios=SKY, learner=SMALL, budget=2_000, **more):
    training.train(scenarios, out=out, budget=budget, learner=learner, **more)
    return out / "last.safetensors"


def flown(weights, features=None):
    result = training.run(SKY, load_policy(weights, features=features), 1)
    document = without_scenarios(result.to_dict())
    return document, result.scenario.mask


@pytest.mark.parametrize(
    ("init", "overrides", "features"),
    [
        ("learned-v2", {}, None),
        ("learned", {"blocks": ["neighbours"]}, age),
        ("learned-v2", {"mask": "graph", "blocks": ["approach"]}, [age, level]),
    ],
)
def test_it_flies_as_the_weights_do_while_the_critic_learns(tmp_path, init, overrides, features):
    last = train(tmp_path, learner=FROZEN, init=init, overrides=overrides, features=features)
    assert flown(last, features) == (flown(init)[0], overrides.get("mask", "rules"))
    log = pandas.read_csv(tmp_path / "progress.csv")
    assert log["choices"][0] == 0
    assert log["validation/cost"].nunique() == 1


@pytest.mark.slow
def test_stored_weights_keep_their_shape_mask_and_function(tmp_path):
    shape = {"hidden": [8], "activation": "elu", "attention": 4}
    keys = {"mask": "graph", "blocks": ["neighbours"]}
    old = train(tmp_path / "old", learner=SMALL | shape, overrides=keys, features=age)
    with pytest.raises(InputError, match=r"needs the function '.*:age'"):
        train(tmp_path / "new", init=old, features=level)
    more = {"overrides": {"blocks": ["approach"]}, "features": [level, age]}
    new = train(tmp_path / "new", learner=FROZEN, init=old, **more)
    assert flown(new, [level, age]) == flown(old, age)
    assert load_policy(new).training["init"]["training"] == load_policy(old).training


def test_a_function_that_has_grown_is_refused(tmp_path):
    old = train(tmp_path / "old", features=age)

    def grown(observed):
        return level(observed)

    grown.__qualname__ = "age"
    with pytest.raises(InputError, match="gives 2 features, but gave `init` 1"):
        train(tmp_path / "new", init=old, features=grown)


@pytest.mark.slow
def test_then_the_actor_learns_from_its_new_features_and_moves_and_resumes(tmp_path):
    more = {"overrides": {"mask": "graph"}, "features": age}
    first = train(tmp_path, (), {"airspaces": 4}, init="learned-v2", **more)  # Within one rollout.
    assert load_policy(first, features=age).layers[0][0][:, -1].any()
    with pytest.raises(InputError, match=r"the function '[\w.]+:age'; pass"):
        training.train(out=tmp_path, resume=True)
    with pytest.raises(InputError, match=r"needs the feature function '[\w.]+:age'; make"):
        training.run(SKY, first)
    with pytest.raises(InputError, match=r"best\.safetensors"):
        train(tmp_path / "next", init=tmp_path)
    training.train(out=tmp_path, resume=True, budget=4_000, features=age)
    weights = load_policy(tmp_path / "last.safetensors", features=age)
    assert weights.layers[-1][0][4:].any()
    assert (weights.trained_mask, weights.training["init"]["name"]) == ("graph", "learned-v2")
    with pytest.raises(InputError, match="not started from this `init`"):
        training.train(out=tmp_path, resume=True, features=age, init="learned")


def test_torch_and_numpy_agree_on_moves_beyond_the_rules():
    import torch
    from gymnasium import spaces

    from baselines.policies.network import Design
    from training.learning.networks import Networks
    from training.learning.settings import Learner

    design = Design(look_ahead=5, blocks=["rules_mask"], beyond_rules=True)
    spaces_ = spaces.Box(0, 1, (164,)), spaces.Discrete(4)
    networks = Networks(*spaces_, lambda _: 0.1, design, Learner(precision="float32"))
    torch.nn.init.normal_(networks.action_net.weight)
    rows = np.random.default_rng(0).integers(2, size=(50, 164)).astype(np.float32)
    rows[:, 160] = 1
    logs = networks.log_chances_in_numpy(networks.inputs(rows), np.ones((50, 4), np.int8)).T
    scores = networks.export({}).outputs(rows)
    np.testing.assert_allclose(logs - logs[:, :1], scores - scores[:, :1], atol=1e-3)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"init": "give-way"}, "must be learned, learned-v2, learned-v3 or a file"),
        ({"init": "gone.safetensors"}, "gone.safetensors"),
        ({"init": "learned", "learner": {"hidden": [3]}}, "hidden: `init` settles that"),
        ({"init": "learned", "overrides": {"look_ahead": 4}}, "look_ahead = 5, not 4"),
        ({"init": "learned", "scenarios": [SKY, {"mask": "graph"}]}, "share one mask"),
    ],
)
def test_faults_are_named_before_anything_is_written(tmp_path, more, cause):
    with pytest.raises(InputError, match=cause):
        train(tmp_path / "run", **more)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_the_benchmark_knows_of_training_on_its_test_suite_through_a_warm_start(tmp_path):
    with pytest.warns(UserWarning, match="test suite"):
        old = train(tmp_path / "old", "suite-1/sky-03")
    new = train(tmp_path / "new", init=old)
    with pytest.warns(UserWarning, match="trained on suite-1/sky-03"):
        (method,) = training.benchmark(new, tracks=["crossings"], workers=1).methods.values()
    assert "not fair" in method.cautions[0]


def test_the_command_says_when_nothing_beat_the_first_weights(cli):
    words = "train standoff --set flights=20 --budget 1k --learner airspaces=2"
    frozen = cli(f"{words} --out a --init learned --learner critic_first=1000000")
    assert "nothing beat the weights that it started from" in frozen.out + frozen.err
    fresh = cli(f"{words} --out b")
    assert "nothing beat" not in fresh.out + fresh.err
