import pandas
import pytest

import training
from baselines import load_policy
from training.learning import training_plan
from uas_env import InputError, __version__, load_scenario

SMALL = {"airspaces": 2, "rollout": 1024, "minibatch": 256}


def test_the_learner_is_told_of_the_prices_and_validation_is_not(tmp_path, monkeypatch):
    batches, real = [], training_plan.Batch

    def made(*scenarios, **keys):
        batches.append(keys.get("prices"))
        return real(*scenarios, **keys)

    monkeypatch.setattr(training_plan, "Batch", made)
    keys = {"levels": 1, "side_streams": 1, "arrival_rate": 0.3, "flights": 20}
    for share in (None, 0.5):
        more = {"overrides": keys, "learner": SMALL | {"critic_first": 10**6}, "budget": 1_000}
        training.train("corridor", out=tmp_path / str(share), pay_for_room=share, **more)
    free, paying = (pandas.read_csv(tmp_path / f"{each}/progress.csv") for each in (None, 0.5))
    assert free["validation/cost"].dropna().equals(paying["validation/cost"].dropna())
    assert not free["train/value_loss"].dropna().equals(paying["train/value_loss"].dropna())
    (prices,) = filter(None, batches)
    (on_grid,) = prices(load_scenario("corridor", **keys))
    assert on_grid.sum() == pytest.approx(0.5 * (0.6 + 0.1 + 0.12))


@pytest.mark.slow
def test_a_resumed_run_goes_on_paying_and_its_weights_say_how_they_were_made(cli):
    words = "train --out o --learner airspaces=2 --learner rollout=1024 --set flights=9"
    assert cli(f"{words} --budget 1k --pay-for-room 0.5 --margins 1").code == 0
    for other in (0.2, 0):
        assert "different pay_for_room" in cli(f"train --out o --resume --pay-for-room {other}").err
    stopped_at = load_policy("o/last.safetensors").training["choices_made"]
    assert cli("train --out o --resume --budget 3k").code == 0
    record = load_policy("o/last.safetensors").training
    assert (record["pay_for_room"], record["margins"], record["resumed_at"]) == (
        0.5,
        1,
        [stopped_at],
    )
    assert record["versions"]["uas-env"] == __version__
    assert record["precision"] in ("float32", "bfloat16")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"pay_for_room": 1.5}, "`pay_for_room` must be a share from 0 to 1"),
        ({"pay_for_room": "half"}, "`pay_for_room` must be a share from 0 to 1"),
        ({"margins": 0.5, "scenarios": "junction"}, "`margins` is a share of the random scenarios"),
    ],
)
def test_a_share_that_cannot_be_is_refused(tmp_path, given, message):
    with pytest.raises(InputError, match=message):
        training.train(out=tmp_path, **given)


@pytest.mark.slow
def test_fine_tuning_weights_that_paid_warns_unless_the_run_pays_too(tmp_path):
    run = {"init": "learned-v3", "learner": SMALL, "budget": 1_000, "overrides": {"flights": 9}}
    with pytest.warns(UserWarning, match="pass `pay_for_room=0.5`"):
        training.train("corridor", out=tmp_path / "selfish", **run)
    training.train("corridor", out=tmp_path / "paying", pay_for_room=0.3, **run)


@pytest.mark.slow
def test_a_run_from_nothing_can_name_the_features_of_learned_v3(cli):
    words = "train corridor --out o --budget 1k --learner airspaces=2 --set flights=9"
    assert cli(words, "--set=blocks=['ways']", "--features=baselines:PricedWays").code == 0
    assert cli("train --out o --resume --budget 2k").code == 0
    assert cli("run --policy o/last.safetensors --set flights=9").code == 0
