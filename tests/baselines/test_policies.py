import json
import pickle
import sys
import textwrap

import numpy as np
import pytest
import safetensors.numpy
from hypothesis import given, settings

import training
import uas_env
from baselines import load_policy, policy_names
from baselines.loading.load import SHIPPED_WEIGHTS
from tests.strategies import scenarios
from uas_env import InputError
from uas_env.loading import vary


@pytest.mark.slow
@settings(max_examples=60)
@given(scenarios())
def test_the_rules_policy_equals_the_simulators_rules_and_no_rival_tries_a_masked_move(scenario):
    assert (
        training.run(scenario, load_policy("rules"), 2).to_dict()
        == uas_env.fly_rules(scenario, 2).to_dict()
    )
    for name in ("cautious", "random", "unmitigated"):
        bare = load_policy(name).__call__  # Without `adapt`, so under either mask.
        assert training.run(scenario, bare, 2).masked_actions == 0


def test_unmitigated_flies_straight_and_meets_the_crossing_at_its_rate():
    result = training.run(vary("crossing", flights=6_000), "unmitigated")
    assert (result.delay, result.diagonal, result.offset) == (0, 0, 0)
    assert result.exogenous_conflicts / 6_000 == pytest.approx(0.2, abs=0.02)


def test_cautious_avoids_nearly_all_exogenous_conflicts_at_little_delay():
    rules, cautious = (
        training.run(vary("crossing", flights=6_000), name) for name in ("rules", "cautious")
    )
    assert cautious.exogenous_conflicts < rules.exogenous_conflicts / 12
    assert cautious.delay < 1.06 * rules.delay


def test_random_is_even_over_the_legal_moves_and_follows_its_seed():
    masks = np.tile(np.int8([1, 0, 1, 1]), (9_000, 1))
    one, same, other = (load_policy("random", seed)(masks, masks) for seed in (1, 1, 2))
    assert np.bincount(one) / 9_000 == pytest.approx([1 / 3, 0, 1 / 3, 1 / 3], abs=0.02)
    assert (one == same).all()
    assert (one != other).any()


@pytest.mark.parametrize("name", [name for name in policy_names() if name != "reserved"])
def test_act_and_predict_give_the_same_actions(name):
    needs = {"blocks": load_policy(name).required_blocks or ()}
    env = uas_env.parallel_env("crossing", features=load_policy(name).extra_features, **needs)
    observations, _ = env.reset(seed=0)
    for _ in range(30):
        observations, *_ = env.step(load_policy(name).act(observations))
    stacked = {
        key: np.array([each[key] for each in observations.values()])
        for key in ("observation", "action_mask")
    }
    predicted, _ = load_policy(name).predict(
        stacked["observation"], action_masks=stacked["action_mask"]
    )
    assert list(load_policy(name).act(observations).values()) == predicted.tolist()


USERS_MODULE = """
    import numpy as np
    import baselines

    def function(observations, action_masks):
        return action_masks.argmax(axis=1)

    class Subclass(baselines.Policy):
        def __call__(self, observations, action_masks):
            return function(observations, action_masks)

    class Model:
        def predict(self, observation, deterministic=False, action_masks=None):
            assert deterministic
            return function(observation, action_masks), None

    def factory(seed):
        return function

    model = Model()
    number = 3
"""


@pytest.fixture
def users_module(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(textwrap.dedent(USERS_MODULE))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield
    sys.modules.pop("mine", None)


@pytest.mark.usefixtures("users_module")
@pytest.mark.parametrize("attribute", ["function", "Subclass", "model", "factory"])
def test_a_users_policy_loads_from_the_working_folder(attribute):
    policy = load_policy(f"mine:{attribute}")
    assert policy(np.zeros((2, 1)), np.int8([[0, 1, 1, 0], [0, 0, 0, 1]])).tolist() == [1, 3]


@pytest.mark.usefixtures("users_module")
def test_a_loaded_policy_is_of_the_class_that_the_user_imports_and_so_pickles():
    first, second = load_policy("mine:Subclass"), load_policy("mine.py:Subclass")
    assert type(pickle.loads(pickle.dumps(first))) is type(second) is sys.modules["mine"].Subclass


@pytest.mark.usefixtures("users_module")
@pytest.mark.parametrize("file", ["other/mine.py", "training.py"])
def test_a_file_with_the_name_of_a_module_in_use_loads_and_leaves_that_alone(file, tmp_path):
    load_policy("mine:function")
    (tmp_path / "other").mkdir()
    (tmp_path / file).write_text("def function(observations, masks):\n    return [2]")
    assert load_policy(f"{file}:function")(None, None).tolist() == [2]
    assert sys.modules["training"] is training
    assert sys.modules["mine"].number == 3


@pytest.mark.usefixtures("users_module")
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("rulez", "did you mean 'rules'"),
        ("mine:absent", "has no attribute 'absent'"),
        ("absent:policy", "No module named 'absent'"),
        ("mine:number", "cannot be called"),
        ("absent.py:policy", "cannot be read"),
        ("mine.py", "needs the name of what to fly"),
        ("absent.safetensors", "cannot be read"),
    ],
)
def test_a_policy_that_cannot_be_loaded_is_named(source, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load_policy(source)
    assert source in str(refusal.value)


def altered_weights(path, **changes):
    with safetensors.safe_open(SHIPPED_WEIGHTS, "numpy") as file:
        header = json.loads(file.metadata()["uas_env"]) | changes
    safetensors.numpy.save_file(
        safetensors.numpy.load_file(SHIPPED_WEIGHTS), path, {"uas_env": json.dumps(header)}
    )
    return path


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"observation_version": 2}, "observation version 2"),
        ({"format_version": 4}, "format version 4"),
        ({"activation": "sine"}, "damaged: activation: must be"),
        ({"blocks": ["neighbours"]}, "do not fit"),
        ({"look_ahead": 4}, "do not fit look_ahead = 4"),
    ],
)
def test_weights_of_another_version_are_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        load_policy(altered_weights(tmp_path / "w.safetensors", **changes))


@pytest.mark.parametrize("length", [0, 5, 200, -1])
def test_weights_that_are_cut_off_are_refused(tmp_path, length):
    (tmp_path / "w.safetensors").write_bytes(SHIPPED_WEIGHTS.read_bytes()[:length])
    with pytest.raises(InputError, match="cut off"):
        load_policy(tmp_path / "w.safetensors")


def test_weights_for_another_look_ahead_are_refused():
    with pytest.raises(
        InputError, match="trained with look_ahead = 5, but corridor has look_ahead = 3"
    ):
        training.run(vary("corridor", look_ahead=3), "learned")
