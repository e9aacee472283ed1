"""A chosen separation and position error. Cells are 5 m, and slots 2.5 s."""

import numpy as np
import pytest

import training
import uas_env
from baselines import load_policy
from tests.small_skies import PASSING
from uas_env import InputError, fly_rules
from uas_env.loading import vary

# Conflicts within a route and between routes at 2.5, 5 and 7.5 m, and the mean of four draws at
# 2.5 m with 1 m of error. They are from a separate implementation that reads only positions.
FIGURES = {
    "corridor": [(0, 0), (0, 0), (29, 0), (4, 0)],
    "obstacle": [(44, 0), (176, 0), (335, 0), (83, 0)],
    "junction": [(13, 262), (262, 551), (865, 917), (74, 280)],
    "standoff": [(13, 543), (295, 967), (899, 1428), (89, 547)],
    "star": [(4, 1027), (431, 2170), (1183, 3166), (122, 1105)],
    "opposed": [(0, 2038), (59, 2147), (275, 2208), (18, 1869)],
}


@pytest.mark.parametrize("name", FIGURES)
def test_the_rules_have_the_conflicts_that_another_implementation_finds(name):
    def conflicts(**keys):
        result = fly_rules(vary(name, flights=600, **keys), seed=1)
        return result.internal_conflicts, result.between_route_conflicts

    *exact, with_error = FIGURES[name]
    assert [conflicts(separation_metres=metres) for metres in (2.5, 5, 7.5)] == exact
    for found, expected in zip(conflicts(position_error_metres=1), with_error, strict=True):
        assert abs(found - expected) <= 3 * expected**0.5


@pytest.mark.parametrize("keys", [{"separation_metres": 10}, {"position_error_metres": 3}])
@pytest.mark.parametrize("name", ["junction", "crossing"])
def test_the_rules_fly_the_same_paths_whatever_these_keys_are(name, keys):
    plain, other = (training.run(name, "rules", 2, flights=80, **each) for each in ({}, keys))
    assert np.array_equal(plain.flight_time, other.flight_time)
    assert other.all_conflicts > plain.all_conflicts


@pytest.mark.slow
def test_position_error_changes_nothing_that_a_uas_observes():
    plain, other = (
        uas_env.Batch([vary("rogue", flights=40, blocks=["neighbours"], **keys)], autoreset=False)
        for keys in ({}, {"position_error_metres": 4})
    )
    one, two = plain.reset(0), other.reset(0)
    while not plain.done:
        assert np.array_equal(one.observations, two.observations)
        assert np.array_equal(plain.snapshot().metres, other.snapshot().metres)
        actions = one.action_masks.argmax(axis=1)
        one, two = plain.step(actions), other.step(actions)


def test_each_flight_keeps_a_normal_offset_of_the_given_deviation():
    """Two streams of single file, side by side, 4 m apart and flown in opposite directions.

    Pairs pass at |4 m + a normal of deviation √2 m|, which is below 2.5 m for 14.4% of them.
    """
    back = {"name": "back", "source": [4, 110], "bearing": 180}
    keys = {"levels": 2, "side_streams": 0, "capacity": 11, "arrival_rate": 1 / 8, "flights": 4000}
    sky = vary(keys | {"routes": [{"name": "out"}, back]})
    passes = fly_rules(vary(sky, separation_metres=5)).between_route_conflicts
    close = fly_rules(vary(sky, position_error_metres=1)).between_route_conflicts
    assert close / passes == pytest.approx(0.144, abs=0.012)


def test_time_inside_the_separation():
    """They cross at right angles through one point, closing at √2 cells a slot."""
    result = fly_rules(vary(PASSING, separation_metres=10))
    assert result.between_route_conflicts == 1
    assert result.seconds_inside_separation == pytest.approx(2.5 * 4 / 2**0.5)
    assert result.routes["east"].seconds_inside_separation == result.seconds_inside_separation
    assert fly_rules(vary(PASSING)).seconds_inside_separation is None


def test_a_pair_that_is_deployed_inside_the_separation_has_time_there_but_no_conflict():
    """One follows the other a cell behind, and both are in the air for ten slots."""
    keys = {"levels": 1, "arrival_rate": {"slots": [0, 1]}, "separation_metres": 7.5}
    result = fly_rules(vary(keys))
    assert (result.all_conflicts, result.seconds_inside_separation) == (0, 25)


@pytest.mark.parametrize(
    ("segments", "conflicts"), [([], 0), ([{"levels": 1, "link_slots": 5}], 1)]
)
def test_meeting_at_a_destination_is_exempt_only_where_the_route_ends(segments, conflicts):
    """The first steps aside and back, and so gets there with one that was deployed later."""
    keys = {"levels": 1, "side_streams": 1, "capacity": 6, "mask": "graph", "exit": "destination"}
    route = vary(keys, arrival_rate={"slots": [0, 22]}, segments=segments, separation_metres=2)
    batch = uas_env.Batch([route], autoreset=False)
    step = batch.reset(0)
    while not batch.done:
        now = batch.snapshot()
        aside = (step.flights == 0) & (now.slot < 11)
        step = batch.step(np.where(aside, uas_env.Action.OUTWARD, uas_env.Action.UPSTREAM))
    assert batch.result().internal_conflicts == conflicts


def test_conflicts_on_a_link_count():
    """Two UAS in single file turn a right angle at a waypoint, and come within 0.71 cells."""
    metre = 1 / 111_195  # Of latitude or longitude, near enough, at the equator.
    onward = {"source": [100 * metre, 155 * metre], "bearing": 90, "waypoint": [0, 155 * metre]}
    keys = {
        "levels": 1,
        "arrival_rate": {"slots": [0, 1]},
        "place": {"source": [0, 0], "bearing": 0},
    }
    route = vary(keys | {"segments": [{"levels": 1, "link_slots": 40, "place": onward}]})
    assert fly_rules(route).all_conflicts == 0
    result = fly_rules(vary(route, separation_metres=4))
    assert (result.internal_conflicts, result.cost) == (1, pytest.approx(5))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"separation_metres": 0}, "separation_metres: must be more than 0 and at most 10,"),
        ({"separation_metres": -1}, "separation_metres: must be more than 0 and at most 10,"),
        ({"separation_metres": 10.1}, "at most 10, which is two cells, not 10.1"),
        ({"separation_metres": 65, "cell_metres": 32}, "at most 64,"),
        ({"separation_metres": float("nan")}, "separation_metres: must be more than 0"),
        ({"separation_metres": "5 m"}, "separation_metres: .* more than 0 and at most two cells"),
        ({"position_error_metres": -1}, "position_error_metres: must be a number from 0 to 1,000"),
        ({"routes.east.separation_metres": 5}, "all routes share it"),
    ],
)
def test_a_bad_value_is_refused_with_its_key_and_range(keys, message):
    with pytest.raises(InputError, match=message):
        uas_env.load_scenario("junction", **keys)


@pytest.mark.parametrize(
    ("keys", "version"),
    [
        ({"position_error_metres": 0}, 1),
        ({"separation_metres": 5}, 3),
        ({"position_error_metres": 1}, 3),
        ({"blocks": ["approach"]}, 3),
    ],
)
def test_only_scenarios_that_use_the_keys_need_format_3(keys, version, tmp_path):
    scenario = uas_env.load_scenario("corridor", **keys)
    (tmp_path / "x.toml").write_text(scenario.to_toml())
    assert uas_env.load_scenario(tmp_path / "x.toml") == scenario
    assert scenario.format_version == version
    assert ("position_error" in scenario.to_toml()) == bool(keys.get("position_error_metres"))


def test_blocks_come_in_one_order():
    scenario = vary("junction", blocks=["approach", "neighbours", "approach"])
    assert scenario.blocks == ("neighbours", "approach")
    layout = uas_env.observation_layout(blocks=["approach", "neighbours"])
    assert (layout["neighbours"].start, layout["approach_committed"].start) == (160, 230)


def test_an_airspace_flies_the_same_beside_others_with_other_separations():
    scenarios = [
        vary("junction", flights=30, **keys)
        for keys in ({}, {"separation_metres": 8}, {"position_error_metres": 2})
    ]
    batch, rules = uas_env.Batch(scenarios, autoreset=False), load_policy("rules")
    step = batch.reset([5, 5, 5])
    while not batch.done:
        step = batch.step(rules.act_on_step(step))
    for airspace, scenario in enumerate(scenarios):
        assert batch.result(airspace).to_dict() == fly_rules(scenario, 5).to_dict()
