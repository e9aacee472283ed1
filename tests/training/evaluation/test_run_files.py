"""The log of encounters, and the actions in the trajectories."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import training
from tests.small_skies import PASSING, WIDENING
from training.evaluation.trajectories import Trajectories
from training.running.episodes import fly
from uas_env import Action
from uas_env.loading import vary


def trajectories(scenario, policy, *watchers):
    file = io.StringIO()
    result = fly(scenario, policy, 1, [Trajectories(file, scenario), *watchers])
    return result, pd.read_csv(io.StringIO(file.getvalue()))


def test_the_log_is_the_same_in_python_and_in_the_file_and_joins_the_trajectories(cli):
    keys = "--set flights=30 --set separation_metres=5"
    run = cli(
        f"run junction --policy give-way --seed 2 {keys} --frames 1 --out r --trajectories --json"
    )
    log = training.encounters("junction", "give-way", 2, flights=30, separation_metres=5)
    pd.testing.assert_frame_equal(pd.read_csv("r/encounters.csv"), log, check_dtype=False)
    assert len(log) == sum(run.json["conflicts"].values()) > 10

    flown = pd.read_csv("r/trajectories.csv").set_index(["slot", "flight"])

    def places(who, later):
        rows = flown.loc[list(zip(log.slot + later, log[who], strict=True))]
        assert rows.route.tolist() == log[who.replace("flight", "route")].tolist()
        return rows[["east_metres", "north_metres"]].to_numpy()

    assert np.hypot(*(places("flight", 0) - places("other_flight", 0)).T).min() > 4.99
    midway = (places("flight", 1) + places("other_flight", 1)) / 2
    assert midway == pytest.approx(log[["east_metres", "north_metres"]].to_numpy(), abs=0.002)


@pytest.mark.slow
def test_the_file_has_its_header_without_conflicts_and_names_stay_text(cli):
    cli("run --set flights=1 --frames 1 --out none")
    assert Path("none/encounters.csv").read_text() == (
        "slot,kind,flight,route,other_flight,other_route,on_link,"
        "east_metres,north_metres,least_metres,seconds_inside\n"
    )
    Path("sky.toml").write_text(vary(PASSING, **{"routes.east.name": "=east"}).to_toml())
    cli("run sky.toml --frames 1 --out one")
    row = Path("one/encounters.csv").read_text().splitlines()[1]
    assert row.startswith("10,between_routes,-1,'=east,0,north,False,0.0,55.0,")


@pytest.mark.parametrize(
    "keys",
    [
        {"name": "plain", "mask": "graph", "look_ahead": 1},
        WIDENING | {"exit": "destination", "mask": "rules"},
    ],
)
def test_each_action_is_the_one_that_the_policy_chose(keys):
    random, asked, chosen = np.random.default_rng(0), [], []

    def policy(observations, action_masks):
        actions = (action_masks * (1 + random.random(action_masks.shape))).argmax(axis=1)
        chosen.extend(Action(each).name for each in actions)
        return actions

    def note_asked(batch, step):
        asked.extend((batch.snapshot().slot, flight) for flight in step.flights)

    result, flown = trajectories(vary(keys, flights=40), policy, note_asked)
    choices = flown[flown.had_choice.eq(True)].set_index(["slot", "flight"]).action
    assert choices.to_dict() == dict(zip(asked, chosen, strict=True))
    assert set(chosen) == {each.name for each in Action}
    assert flown.had_choice.eq(False).any() or keys["mask"] == "graph"
    assert flown.action.isna().equals(flown.had_choice.isna())
    assert flown.action.isin(["UPSTREAM", "DESCEND"]).sum() == 40 * result.scenario.total_levels


def test_a_masked_action_shows_as_the_rules_move_and_a_pilot_acts_too():
    def always_descend(observations, action_masks):
        return np.full(len(observations), Action.DESCEND)

    result, flown = trajectories(vary(PASSING), always_descend)
    assert result.masked_actions == 2
    acted = flown.dropna()[["slot", "flight", "action", "had_choice"]].to_numpy().tolist()
    assert acted == [
        [slot, flight, "UPSTREAM", True]
        for slot, flight in [(0, 0), (0, -1), (11, 0), (11, -1), (22, -1)]
    ]


def test_a_flight_that_is_cut_short_ends_without_an_action():
    _, flown = trajectories(vary(PASSING, max_slots=11), "rules")
    last = flown[flown.slot == 11]
    assert (len(last), last.action.count(), flown.slot.max()) == (2, 0, 11)
