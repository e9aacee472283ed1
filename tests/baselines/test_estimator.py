import numpy as np
import pytest
from hypothesis import given, settings
from scipy.stats import binomtest

from baselines import estimate, least_streams
from baselines.theory.queuing import conserving
from baselines.theory.queuing.paper import System, solve
from benchmarks.estimator_error import METHODS, OPEN_GRIDS, SKIES, errors
from tests import manual
from tests.strategies import scenarios
from uas_env import InputError, fly_rules
from uas_env.loading import vary
from uas_env.measures.spread import width
from uas_env.measures.zone_means import ZONE_MEASURES

both_methods = pytest.mark.parametrize("method", ["paper", "conserving"])


def stated_error(label, method="conserving"):
    rows = manual.table("docs/results/estimator.md", "error")
    (row,) = [row for row in rows if row["error"].startswith(label)]
    return manual.numbers(row[method])


@pytest.mark.parametrize(
    ("rate", "capacity", "unmodulated", "source", "beside"),
    [
        (0.2, 2, 0.552, (0.580, 1.607, 0.325, 0.045), (0.241, 0.001, 0)),
        (0.8, 2, 0.751, (0.823, 1.823, 3.173, 0.649), (1.785, 1.318, 0.020)),
        (0.8, 4, 0.600, (0.633, 3.630, 2.316, 0.446), (2.370, 0.006, 0)),
    ],
)
def test_the_papers_method_matches_a_separate_implementation(
    rate, capacity, unmodulated, source, beside
):
    predicted = estimate(vary({"arrival_rate": rate, "capacity": capacity}), "paper")
    assert [getattr(predicted, name)[0, 5] for name in ZONE_MEASURES] == pytest.approx(
        source, abs=0.005
    )
    assert predicted.in_service[0, 6:9] == pytest.approx(beside, abs=0.05)
    assert predicted.in_service[0, 4:1:-1] == pytest.approx(beside, abs=0.05)
    system = System(True, 5, capacity, 0.5, False, False, (), rate, 0, 0, 0)
    assert solve(system).unmodulated == pytest.approx(unmodulated, abs=0.005)


def test_the_papers_method_loses_traffic_from_level_to_level():
    predicted = estimate("corridor", "paper")
    flows = manual.stated(
        "docs/reference/estimator.md", "#, #, # and # UAS a slot get through levels 1, 2, 5"
    )
    assert np.take(predicted.flow, [0, 1, 4, 9]) == pytest.approx(flows, abs=0.005)
    assert predicted.spread[9] == (0, 0)


@both_methods
def test_the_papers_three_spreads_come_out_at_full_demand(method):
    spreads = [
        estimate(vary({"arrival_rate": 1.0, "right_bias": bias}), method).spread[0]
        for bias in (0.1, 0.3, 0.5)
    ]
    assert spreads == [(-4, 0), (-3, 1), (-2, 2)]


@both_methods
def test_a_crossing_congests_the_zones_before_it_and_is_not_counted_as_our_traffic(method):
    predicted = estimate(vary("crossing", arrival_rate=0.0), method)
    assert not predicted.in_service.any()
    assert (predicted.congested[0, 1:-1] > 0.05).all()
    assert not predicted.congested[1:].any()


@pytest.mark.slow
@both_methods
@settings(max_examples=150)
@given(scenario=scenarios(any_steady_rate=True))
def test_measures_are_finite_and_probabilities_stay_probabilities(method, scenario):
    predicted = estimate(scenario, method)
    for name in ZONE_MEASURES:
        assert np.isfinite(getattr(predicted, name)).all()
        assert (getattr(predicted, name) >= 0).all()
    assert predicted.congested.max() <= 1
    assert predicted.overflow.max() <= 1 + 1e-6
    assert not predicted.in_service[~scenario.graph.open[1:]].any()
    if method == "conserving":
        assert predicted.flow == pytest.approx([scenario.arrival_rate] * scenario.levels, abs=2e-3)


@pytest.mark.parametrize(
    ("rate", "capacity", "bias", "look_ahead"),
    [
        (0.05, 2, 0.5, 3),
        (0.4, 6, 0, 7),  # The worst of all the open grids.
        (0.5, 3, 1, 3),
        (0.5, 4, 0, 7),
        (0.8, 2, 0.5, 5),
        (1, 2, 0, 7),
        (1, 6, 0.25, 4),
    ],
)
def test_conserving_is_close_to_a_long_simulation_in_every_zone(rate, capacity, bias, look_ahead):
    keys = dict(zip(OPEN_GRIDS, (rate, capacity, bias, look_ahead), strict=True))
    (most,) = stated_error("open grids: the worst zone of all")
    worst = round(errors("corridor", keys)[0].max(), 3)
    assert worst == most if (rate, capacity) == (0.4, 6) else worst < most


def test_the_readme_rounds_up_the_manuals_worst_error():
    (bound,) = manual.stated("README.md", "estimator is within # UAS of simulation")
    assert bound - 0.01 < stated_error("open grids: the worst zone of all")[0] <= bound


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("corridor", "obstacle", "crossing", "funnel", "city", "star"),
        *(pytest.param(each, marks=pytest.mark.slow) for each in SKIES if each != "star"),
    ],
)
def test_the_errors_on_the_built_in_scenarios_are_the_manuals(name):
    for method, error in zip(METHODS, errors(name, {}), strict=True):
        assert [error.max(), error.mean()] == pytest.approx(stated_error(name, method), abs=0.01)


@pytest.mark.slow
def test_a_sample_of_the_open_grids_bears_out_the_manuals_errors():
    lots = np.random.default_rng(0)
    grids = [{key: lots.choice(of).item() for key, of in OPEN_GRIDS.items()} for _ in range(100)]
    worst = np.array([[error.max() for error in errors("corridor", keys)] for keys in grids])
    for method, own in zip(METHODS, worst.T, strict=True):
        (median,) = stated_error("open grids: the worst zone of the median grid", method)
        (most,) = stated_error("open grids: the worst zone of all", method)
        (percent,) = stated_error("open grids that are within 0.05", method)
        assert own.max() <= most + 0.005
        for count, share in (((own <= median).sum(), 0.5), ((own <= 0.05).sum(), percent / 100)):
            assert binomtest(count, len(own), share).pvalue > 0.01


@pytest.mark.parametrize(
    ("rate", "capacity", "look_ahead"), [(0.2, 2, 5), (0.6, 4, 5), (0.5, 1, 1), (0.35, 3, 6)]
)
def test_the_exact_chain_and_the_simulator_agree_within_sampling_error(rate, capacity, look_ahead):
    keys = {
        "arrival_rate": rate,
        "capacity": capacity,
        "look_ahead": look_ahead,
        "levels": 1,
        "flights": 30_000,
    }
    exact, runs = estimate(vary(keys), "exact"), [fly_rules(vary(keys), seed) for seed in range(20)]
    for name in ZONE_MEASURES:
        values = [getattr(run, name)[0, 5] for run in runs]
        standard_error = np.std(values, ddof=1) / np.sqrt(20)
        assert standard_error < 0.003
        assert np.mean(values) == pytest.approx(getattr(exact, name).item(), abs=4 * standard_error)


def test_the_exact_chain_at_full_demand():
    # Two of every 11 UAS enter at once, and nine fly the five cells out of the zone.
    exact = estimate(vary({"arrival_rate": 1.0}), "exact")
    assert [getattr(exact, name).item() for name in ZONE_MEASURES] == pytest.approx(
        [9 / 11, 20 / 11, 45 / 11, 9 / 11]
    )


def test_the_bound_on_streams():
    assert least_streams("funnel") == [5, 3, 3, 2, 2, 2, 2, 1, 1, 1]
    assert least_streams(vary({"arrival_rate": 4 / 11, "levels": 1})) == [2]
    assert min(map(width, fly_rules("corridor").level_bands()[1:])) >= least_streams("corridor")[0]


@both_methods
@pytest.mark.parametrize(
    ("name", "keys", "admission"),
    [
        ("wind", {}, "lowest, M = 2"),
        ("rush-hour", {}, "peak, λ = 1"),
        ("crossing", {"crossings.0.heading": "upstream-left"}, "oblique"),
        ("crossing", {"crossings.0.heading": "downstream"}, "along the corridor"),
        ("crossing", {"crossings": [{"rate": 0.1, "level": 2}] * 2}, "several crossings"),
        ("crossing", {"segments": [{"levels": 2}]}, "each segment"),
    ],
)
def test_outside_its_assumptions_it_says_what_it_approximated(method, name, keys, admission):
    (note,) = estimate(vary(name, **keys), method).approximations
    assert admission in note


def test_within_its_assumptions_it_approximates_nothing():
    assert all(
        not estimate(name).approximations for name in ("corridor", "obstacle", "crossing", "funnel")
    )


@pytest.mark.parametrize(
    ("name", "assumption"),
    [("wind", "no wind"), ("rush-hour", "steady demand"), ("crossing", "no crossing")],
)
def test_the_exact_chain_refuses_and_names_the_assumption(name, assumption):
    with pytest.raises(InputError, match=f"assumes {assumption}"):
        estimate(name, "exact")


def test_a_run_whose_estimate_is_too_large_falls_back_on_the_papers_and_says_so(cli, monkeypatch):
    monkeypatch.setattr("baselines.theory.queuing.counts._MOST_CASES", 10)
    conserving._solved.cache_clear()
    assert "too many cases" in cli("estimate").err
    predicted = cli("run --set flights=5 --json").json["estimate"]
    assert (predicted["method"], len(predicted["approximations"])) == ("paper", 1)
