"""The lower bound on cost in `estimate`, and in an evaluation and its report."""

import json
from pathlib import Path

import pytest

import baselines
import training
from training.evaluation.evaluation import Evaluation
from uas_env import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")

# One stream with room for 101 of its 300 flights. Each of the others pays 1.
LANE = {"look_ahead": 1, "capacity": 1, "levels": 1, "side_streams": 0, "arrival_rate": 1.0}
LANE |= {"name": "lane", "flights": 300, "costs": {"crowding": 1}}
BOUND = 199 / 300


def test_estimate_gives_the_bound(cli):
    Path("lane.toml").write_text(Scenario(**LANE).to_toml())
    assert baselines.estimate("lane.toml").cost_bound == pytest.approx(BOUND)
    document = json.loads(cli("estimate lane.toml --json").out)
    assert document["cost_bound"] == pytest.approx(BOUND)
    assert document["cost_bound_long_run"] == pytest.approx(2 / 3)
    assert "cost bound: 0.66 a flight (0.67 in the long run)" in cli("estimate lane.toml").out
    free = cli("estimate lane.toml --set costs.crowding=0").out
    assert "cost bound: none; no policy can carry the demand" in free


def test_the_routes_of_a_sky_share_its_limit_on_size(monkeypatch):
    monkeypatch.setattr("baselines.theory.bounds.cost.MOST_ZONES_SOLVED", 150)
    routes = [{"name": "one"}, {"name": "other", "source": [500, 0], "flights": 100}]
    document = baselines.estimate(Scenario(**LANE, routes=routes)).to_dict()
    assert [each["cost_bound"] for each in (document, *document["routes"])] == [None] * 3


@pytest.mark.slow
def test_an_evaluation_gives_the_bound_of_a_sky_and_of_each_route(tmp_path):
    routes = [{"name": "busy"}, {"name": "free", "source": [500, 0], "capacity": 3}]
    sky = Scenario(**LANE, routes=routes)
    evaluation = training.evaluate(sky, ["unmitigated"], seeds=2, workers=1, out=tmp_path)
    rows = evaluation.to_frame().query("policy == '(bound)' and measure == 'cost'")
    assert rows["mean"].tolist() == pytest.approx([BOUND / 2, BOUND, 0])
    report = (tmp_path / "report.html").read_text()
    assert "The lower bound on the mean cost of a flight is 0.33;" in report
    assert "does not cover" not in report
    assert "does not price" not in report


def test_an_evaluation_names_the_policies_that_the_bound_does_not_cover(cli):
    shown = cli(
        "evaluate --all corridor --policy unmitigated --seeds 2 --workers 1 --set levels=1"
    ).out
    assert "it does not cover unmitigated, which" in shown


@pytest.mark.slow
def test_a_report_says_why_it_has_no_bound(tmp_path):
    training.evaluate(Scenario(**LANE | {"costs": {}}), seeds=2, workers=1, out=tmp_path)
    report = (tmp_path / "report.html").read_text()
    assert "There is no lower bound on cost; no policy can carry" in report


def test_an_evaluation_stored_without_a_bound_still_gives_its_rows():
    evaluation = training.evaluate(Scenario(**LANE), seeds=2, workers=1)
    (part,) = evaluation["scenarios"]
    earlier = {key: value for key, value in part.items() if not key.startswith("cost_bound")}
    rows = Evaluation(evaluation, scenarios=[earlier]).to_frame()
    assert len(rows) == len(evaluation.to_frame()) - 1
