"""`run`, `estimate` and `evaluate` on skies, and on segments of different widths."""

import json
from pathlib import Path

import pandas as pd
import pytest

import training
from tests.small_skies import PASSING, WIDENING, side_by_side
from training.evaluation.report import replays
from training.evaluation.single_run import run_and_save
from training.evaluation.variants import variants_of
from training.running.prepared import prepare_policies
from uas_env import InputError, fly_rules, load_result
from uas_env.loading import vary


def saved(keys, **more):
    Path("sky.toml").write_text(vary(keys, **more).to_toml(), encoding="utf-8")
    return "sky.toml"


def rows_of(out):
    return [line.split() for line in out.splitlines()]


def test_run_gives_the_sky_and_each_route_with_pilots_apart(cli):
    out = cli("run", saved(PASSING)).out
    agents, piloted = map(rows_of, out.split("measured apart"))
    assert ["flights", "1"] in agents
    assert ["conflicts", "between", "routes", "1"] in agents
    # Nobody turns, and each pays 5 for the conflict.
    own = ["1", "0.00", "0.00", "5.00", "[0,", "0]", "0", "0", "0", "1"]
    assert ["north", *own] in agents
    assert ["east", "unmitigated", *own] in piloted
    assert "By level" not in out


def test_the_files_of_a_sky_name_the_routes_and_give_metres(cli):
    sky = saved(PASSING, **{"routes.east.name": "=east"})
    printed = cli("run --out r --frames 2 --trajectories --json", sky).json
    assert load_result("r/result.json").routes["=east"].between_route_conflicts == 1
    assert [each["name"] for each in printed["estimate"]["routes"]] == ["north", "=east"]
    zones = pd.read_csv("r/zones.csv")
    assert zones.groupby("route")["level"].max().to_dict() == {"north": 2, "'=east": 3}
    flown = pd.read_csv("r/trajectories.csv").set_index("route")
    columns = ["slot", "y", "east_metres", "north_metres"]
    assert flown.loc["north", columns].to_numpy().tolist() == [[t, t, 0, 5 * t] for t in range(23)]
    assert flown.loc["'=east", columns].to_numpy().tolist() == [
        [t, t, 5 * t - 55, 55] for t in range(34)
    ]


@pytest.mark.parametrize("command", ["run", "estimate"])
def test_the_zones_of_a_sky_have_their_own_routes_levels(cli, command):
    zones = cli(command, saved(side_by_side(2, levels=2)), "--json").json["zones"]
    assert [(zone["route"], zone["level"]) for zone in zones] == [
        (f"route-{route}", level) for route in (0, 1) for level in (1, 2)
    ]


def test_segments_have_only_the_zones_of_their_own_width(cli):
    out = cli("run --out r --frames 1", saved(WIDENING)).out
    estimated = rows_of(cli("estimate sky.toml --out e").out)
    for file in ("r/zones.csv", "e/estimate.csv"):
        assert pd.read_csv(file).groupby("level").size().tolist() == [3, 3, 7]
    second = fly_rules(vary(WIDENING)).segments[1]
    assert ["2", "60", f"{second.delay:.2f}"] in [row[:3] for row in rows_of(out)]
    assert [row[-1] == "-" for row in estimated if "100%" in row] == [True, True, False]


@pytest.mark.parametrize(
    "command", ["run", "estimate", "evaluate --all --policy rules --seeds 1 --workers 1"]
)
@pytest.mark.parametrize(
    "keys",
    [side_by_side(120), side_by_side(0, segments=[{"levels": 4}] * 40)],
    ids=["sky", "route"],
)
def test_no_command_prints_hundreds_of_lines(cli, command, keys):
    code, out, _ = cli(command, saved(keys))
    assert (code, "--json has all" in out) == (0, True)
    assert len(out.splitlines()) < 100


@pytest.mark.parametrize(
    ("keys", "total"),
    [(PASSING, 2), (WIDENING, 60), (side_by_side(3), 6), ({"max_slots": 150}, 1_200)],
)
def test_progress_rises_to_its_total(keys, total):
    told = []
    run_and_save(vary(keys), "rules", 0, None, lambda *pair: told.append(pair))
    assert told == sorted(told)
    assert all(done < total for done, _ in told[:-1])
    assert told[-1] == (total, total)


@pytest.mark.slow
def test_an_evaluation_gives_each_route_the_figures_of_its_episodes(tmp_path):
    sky = vary("rogue", flights=80, **{"routes.rogue.flights": 30})
    evaluation = training.evaluate([sky, WIDENING], ["cautious"], seeds=2, out=tmp_path, workers=1)
    runs = [training.run(sky, "cautious", seed) for seed in (0, 1)]
    policy = evaluation["scenarios"][0]["policies"][1]
    assert "spread" not in policy
    assert policy["measures"]["between_route_conflicts"]["by_seed"] == pytest.approx(
        [run.between_route_conflicts / 0.16 for run in runs]
    )
    assert [(each["name"], each["pilot"], len(each["spread"])) for each in policy["routes"]] == [
        ("north", "agents", 8),
        ("east", "agents", 8),
        ("rogue", "unmitigated", 9),
    ]
    for route in policy["routes"]:
        own = [run.routes[route["name"]] for run in runs]
        assert route["measures"]["cost"]["by_seed"] == [each.cost for each in own]
    widths = [route["measures"]["band_width"]["mean"] for route in policy["routes"][:2]]
    assert policy["measures"]["band_width"]["mean"] == pytest.approx(sum(widths) / 2)

    frame, written = evaluation.to_frame(), pd.read_csv(tmp_path / "evaluation.csv")
    pd.testing.assert_frame_equal(frame, written)
    assert evaluation == json.loads((tmp_path / "evaluation.json").read_text())
    assert not frame.duplicated(["scenario", "route", "policy", "measure", "level"]).any()
    of_the_sky = frame[frame.scenario == "rogue"]
    assert of_the_sky.groupby("route")["level"].max().to_dict() == {
        "north": 8,
        "east": 8,
        "rogue": 9,
    }
    assert of_the_sky[of_the_sky.route.isna()].level.isna().all()


def test_without_a_sky_the_frame_has_no_column_for_routes():
    frame = training.evaluate(WIDENING, seeds=1, workers=1).to_frame()
    assert list(frame)[:4] == ["scenario", "policy", "measure", "level"]


@pytest.mark.filterwarnings("ignore::uas_env.ScenarioWarning")
def test_where_every_route_has_a_pilot_only_the_rules_are_flown(cli):
    sky = saved(PASSING, pilot="rules")
    with pytest.raises(InputError, match="passing: pilot: every route has one"):
        training.evaluate(sky, ["cautious"], workers=1)
    assert cli("run --policy cautious", sky).code == 2
    (part,) = training.evaluate(sky, seeds=1, workers=1)["scenarios"]
    assert any("figures of the pilots (rules, unmitigated)" in note for note in part["notes"])


def test_the_replay_of_a_crowded_sky_is_bounded_and_still_shows_it_full():
    (variant,) = variants_of(["metro"], {}, {})
    replay = replays.replay_of(variant, prepare_policies([], []), 0)
    assert len(json.dumps(replay)) < 300_000
    # A mark is four bytes, which base64 makes 16/3.
    assert len(replay["policies"][0]["frames"][-1][0]) * 3 / 16 > 500
