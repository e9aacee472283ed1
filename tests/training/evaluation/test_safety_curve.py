"""The safety curve, and saying at what distance conflicts were counted."""

import json
import re
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import training
from tests.small_skies import PASSING
from training.evaluation.counted_at import counted_at
from training.evaluation.evaluation import Evaluation
from training.running.jobs import Job
from training.running.prepared import prepare_policies
from training.running.resumable import ResumeFolder, fly_jobs
from training.running.workers import Workers
from uas_env import InputError
from uas_env.loading import vary

LATE = vary(PASSING, **{"routes.east.arrival_rate": {"slots": [1]}})
"""The one agent passes the other UAS at 5 / √2 m."""


def test_a_curve_that_is_worked_out_by_hand():
    (rules,) = training.evaluate(LATE, seeds=2, workers=1)["scenarios"][0]["policies"]
    assert rules["measures"]["conflicts"]["mean"] == 0
    assert [(each["metres"], each["low"], each["high"]) for each in rules["safety_curve"]] == [
        (half / 2, 1000 * (half > 7), 1000 * (half > 7)) for half in range(1, 21)
    ]


@pytest.mark.parametrize(
    ("keys", "metres"),
    [
        ({"separation_metres": 5}, 5),
        ({"separation_metres": 21, "cell_metres": 32, "position_error_metres": 4}, 21),
        ({"position_error_metres": 1, "max_slots": 120}, 2.5),
    ],
)
def test_at_the_separation_flown_the_curve_is_the_conflicts(keys, metres):
    scenario = "crossing" if "cell_metres" in keys else "rogue"
    evaluation = training.evaluate(scenario, ["cautious"], seeds=2, workers=1, flights=60, **keys)
    for policy in evaluation["scenarios"][0]["policies"]:
        (point,) = (each for each in policy["safety_curve"] if each["metres"] == metres)
        assert point == {"metres": metres, **policy["measures"]["conflicts"]}
        assert point["mean"] > 0


def test_a_job_that_does_not_ask_has_no_curve_and_is_not_reused_for_one(tmp_path):
    job = Job(prepare_policies([], [])[0], LATE, [0])
    for each, points in ((job, 0), (job._replace(with_curve=True), 20)):
        ((episode,),) = fly_jobs([each], Workers(1), ResumeFolder(tmp_path), None)
        assert len(episode.safety_curve) == points


def test_the_plot_shows_tied_policies_and_the_separation_flown_of_one_scenario():
    sweep = {"separation_metres": [2.5, 5]}
    evaluation = training.evaluate(LATE, {"same": "rules"}, seeds=1, workers=1, sweep=sweep)
    axes = evaluation.plot(Figure().add_subplot(), "safety_curve", "passing separation_metres=5")
    below, above, flown = axes.lines
    assert list(below.get_ydata()) == list(above.get_ydata()) == [0] * 7 + [1000] * 13
    assert below.get_markersize() > above.get_markersize() + 2
    assert list(flown.get_xdata()) == [5, 5]

    with pytest.raises(InputError, match=r"there are 2; .*='passing separation_metres=2\.5'"):
        evaluation.plot(measure="safety_curve")
    with pytest.raises(InputError, match="`scenario`: there is no 'star'"):
        evaluation.plot(measure="safety_curve", scenario="star")
    stored = Evaluation(json.loads(json.dumps(evaluation).replace("safety_curve", "other")))
    with pytest.raises(InputError, match="stored without safety curves"):
        stored.plot(measure="safety_curve")


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({}, "2 m within a route, 2.5 m between routes, with no position error"),
        ({"cell_metres": 32}, "12.8 m within a route, 16 m between routes, with no position error"),
        ({"separation_metres": 4}, "4 m, with no position error"),
        ({"position_error_metres": 1.5}, "2.5 m, with 1.5 m of position error"),
    ],
)
def test_the_distance_in_words(keys, text):
    assert counted_at(vary("corridor", **keys).to_dict()) == text


@pytest.mark.slow
@pytest.mark.parametrize("is_set", [False, True])
def test_whatever_shows_conflicts_gives_their_distance_and_any_time_inside_it(cli, is_set):
    keys = "corridor --set flights=9" + " --set separation_metres=4" * is_set
    evaluate = f"evaluate {keys} --policy rules --seeds 1 --workers 1"
    shown = [cli(each).out for each in (f"run {keys}", f"{evaluate} --out e", f"{evaluate} --all")]
    shown += [Path("e", name).read_text("utf-8") for name in ("report.html", "evaluation.tex")]
    for text in shown:
        assert f"Conflicts are counted at {'4 m, with no' if is_set else '2 m within'}" in text
        assert ("seconds inside" in text) == is_set
    assert shown[3].count('<img class="safety"') == 1


def test_a_sweep_of_the_separation_gives_each_row_its_distance(cli):
    Path("sky.toml").write_text(LATE.to_toml(), encoding="utf-8")
    out = cli(
        "evaluate sky.toml --policy rules --seeds 1 --workers 1 --sweep separation_metres=2.5,5"
    ).out
    # At 1 cell the half chord is 0.5 slots, so the pair is inside for 2.5 s.
    assert re.search(r"=2\.5 +rules +0\.00 +0\.0 +0\.0 .* 2\.5 m, with no position error", out)
    assert re.search(r"=5 +rules +5\.00 +1,000\.0 +2,500\.0 .* 5 m, with no position error", out)
