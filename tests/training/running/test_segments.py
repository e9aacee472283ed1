import pytest

import training
from uas_env import Result, aec_env, fly_rules
from uas_env.loading import vary


def test_a_wait_at_the_next_source_is_delay():
    """M = 1. Flight 1 steps aside: 6 cells out and 11 back, so it finishes in slot 1 + 11 + 17.

    Flight 2, deployed in slot 18, flies straight and finishes then too, so one of them waits.
    """
    keys = {"arrival_rate": {"slots": [0, 1, 18]}, "levels": 1, "capacity": [1, 11]}
    result = training.run(vary(keys | {"segments": [{"levels": 1, "link_slots": 4}]}))
    assert [each.delay for each in result.segments] == [17 / 3, 0]
    assert (result.wait, result.delay) == pytest.approx((1 / 3, 18 / 3))
    assert result.delay_counts.nonzero()[0].tolist() == [0, 1, 17]
    assert result.slots == 29 + 4 + 1 + 11
    assert result.cost == pytest.approx((0.1 * 18 + 0.02 * 5 + 0.12) / 3)


def test_every_flight_gets_through_every_segment():
    route = vary(
        "obstacle", flights=300, segments=[{"levels": 3, "no_fly": [[0, 3]]}, {"levels": 2}]
    )
    result = training.run(route, "cautious", 1)
    assert [each.flights for each in result.segments] == [300] * 3
    assert result.segments[0].to_dict() == fly_rules(route.legs[0], 1).to_dict()
    assert result.delay_counts @ range(len(result.delay_counts)) / 300 == pytest.approx(
        result.delay
    )
    assert len(result.spread) == 15
    assert Result.from_dict(result.to_dict()).to_dict() == result.to_dict()


def test_an_environment_flies_a_whole_route_and_can_cut_it_short_on_the_link():
    keys = {
        "arrival_rate": {"slots": [0]},
        "levels": 1,
        "segments": [{"levels": 2, "link_slots": 3}],
    }
    env, cells = aec_env(vary(keys)), []
    env.reset(seed=0)
    while env.positions():
        cells.append(env.positions()["uas_0"][1])
        env.step(0)
    assert cells == [*range(11), -3, -2, -1, *range(22)]
    assert env.result().flights == 1
    cut = fly_rules(vary(keys, max_slots=12))
    assert (cut.flights, cut.unfinished, cut.segments[0].flights) == (0, 1, 1)
