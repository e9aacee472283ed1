"""Figures from the paper, and from a separate implementation of the same model."""

import numpy as np
import pytest

from uas_env import fly_rules
from uas_env.loading import vary
from uas_env.measures.spread import spread_by_level


def mean_over_seeds(scenario, *measures, seeds=8):
    results = [fly_rules(scenario, seed) for seed in range(seeds)]
    return [np.mean([getattr(each, name) for each in results], axis=0) for name in measures]


@pytest.mark.parametrize("capacity", [1, 2, 4, 10])
def test_at_full_demand_the_source_is_congested_for_s_minus_m_slots_in_s(capacity):
    result = fly_rules(vary({"arrival_rate": 1.0, "capacity": capacity, "flights": 1_210}))
    assert result.congested[0, 5] == pytest.approx((11 - capacity) / 11, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "capacity", "source", "beside"),
    [
        (0.2, 2, (0.552, 1.464, 0.406, 0.054), (0.270, 0.001, 0)),
        (0.8, 2, (0.818, 1.818, 3.143, 0.619), (1.779, 1.160, 0.157)),
        (0.8, 4, (0.635, 3.635, 2.291, 0.438), (2.177, 0.011, 0)),
    ],
)
def test_first_level(rate, capacity, source, beside):
    scenario = vary({"arrival_rate": rate, "capacity": capacity, "levels": 2, "flights": 100_000})
    zones = mean_over_seeds(scenario, "congested", "in_service", "in_queue", "overflow")
    assert [each[0, 5] for each in zones] == pytest.approx(source, abs=0.015)
    assert zones[1][0, 6:9] == pytest.approx(beside, abs=0.015)
    assert zones[1][0, 4:1:-1] == pytest.approx(beside, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "delay", "diagonal", "offset", "internal", "exogenous"),
    [
        ("corridor", (10.07, 0.06), (3.27, 0.05), 1.14, (0, 1), (0, 0)),
        ("obstacle", (21.57, 0.2), (21.37, 0.2), 1.53, (43, 3.5), (0, 0)),
        ("crossing", (11.78, 0.17), (10.53, 0.18), 0.81, (0, 1), (118, 3.5)),
    ],
)
def test_built_in_scenarios(name, delay, diagonal, offset, internal, exogenous):
    """Each tolerance is about three standard errors of the mean of eight runs."""
    names = ("delay", "diagonal", "offset", "internal_conflicts", "exogenous_conflicts")
    measured = np.divide(mean_over_seeds(vary(name, flights=30_000), *names), (1, 1, 1, 30, 30))
    expected = (delay, diagonal, (offset, 0.012), internal, exogenous)
    for value, (figure, tolerance) in zip(measured, expected, strict=True):
        assert value == pytest.approx(figure, abs=tolerance)


def test_the_crossing_without_mitigation():
    scenario = vary("crossing", capacity=11, flights=30_000)
    delay, diagonal, conflicts = mean_over_seeds(
        scenario, "delay", "diagonal", "exogenous_conflicts"
    )
    assert (delay, diagonal) == pytest.approx((0.7, 0.85), abs=0.05)
    assert conflicts / 30 == pytest.approx(195, abs=5)


@pytest.mark.slow
def test_a_crossing_beyond_the_row_is_not_mitigated():
    scenario = vary("crossing", flights=30_000, **{"crossings.0.offset": 3})
    assert mean_over_seeds(scenario, "exogenous_conflicts")[0] / 30 == pytest.approx(210, abs=8)


@pytest.mark.parametrize(
    ("rate", "spreads"),
    [(1.0, [(-4, 0), (-3, 1), (-2, 2)]), (0.8, [(-3, 0), (-2, 1), (-2, 2)])],
)
def test_the_papers_spreads_come_out_at_full_demand(rate, spreads):
    for bias, spread in zip((0.1, 0.3, 0.5), spreads, strict=True):
        scenario = vary({"arrival_rate": rate, "right_bias": bias, "levels": 1, "flights": 30_000})
        assert spread_by_level(*mean_over_seeds(scenario, "in_service", seeds=2)) == [spread]


def test_queues_are_nearly_empty_from_level_2():
    result = fly_rules(vary("corridor", flights=10_000))
    assert result.in_queue[1:].max() < 0.03
    assert result.overflow[1:].max() < 0.003


def test_raising_m_to_s_does_not_bring_everyone_in():
    last = fly_rules(vary("funnel", flights=50_000)).in_service[-1]
    assert last[5] / last.sum() == pytest.approx(0.71, abs=0.045)


def test_thin_traffic_has_no_spread_but_has_a_band():
    result = fly_rules(vary("corridor", arrival_rate=0.1, flights=5_000))
    assert result.spread == [None] * 10
    assert result.band() == (-1, 1)


@pytest.mark.slow
def test_wind_spends_its_stationary_share_in_each_state():
    # The chain stays in M = 1 for 3/4 of the time, and a full stream holds 10/11 of M.
    wind = {"by_wind": [1, 4], "transitions": [[0.9, 0.1], [0.3, 0.7]], "period": 200}
    scenario = vary({"capacity": wind, "arrival_rate": 1.0, "levels": 1, "flights": 400_000})
    in_service = mean_over_seeds(scenario, "in_service", seeds=3)[0][0, 5]
    assert in_service == pytest.approx((0.75 * 1 + 0.25 * 4) * 10 / 11, abs=0.09)


def test_a_schedule_deploys_at_its_rates_and_may_end():
    schedule = {"rates": [1.0, 0.0, 1.0], "period": 10}
    once = fly_rules(vary({"arrival_rate": schedule | {"repeat": False}, "capacity": 11}))
    again = fly_rules(vary({"arrival_rate": schedule, "capacity": 11, "flights": 40}))
    assert (once.flights, once.slots) == (20, 29 + 110)
    assert (again.flights, again.slots) == (40, 59 + 110)
