"""The benchmark's figures, against values worked out by hand or by SciPy."""

import numpy as np
import pytest
from scipy import stats

from training.benchmarking import statistics
from training.benchmarking.scoring import scored
from training.benchmarking.stored import Run, SeedMeasures
from training.benchmarking.suite import Suite, Task
from uas_env import Scenario

# The rules cost 3 on average and the bound is 1, so a cost of c scores (3 - c) / 2.
SUITE = Suite(
    1,
    "four",
    tuple(
        Task(track, Scenario(name=name), (0, 1), (2.5, 3.5), 1.0)
        for track, name in (("near", "a"), ("near", "b"), ("far", "c"), ("far", "d"))
    ),
)


def run(*means):
    """Its cost follows the rules' from seed to seed. None is a failure."""
    flown = {
        name: SeedMeasures(
            mask="rules",
            cost=[mean - 0.5, mean + 0.5],
            conflicts=[10 * mean, 30 * mean],
            delay=[4.0, 6.0],
            band_width=[3.0, 4.0],
            crowded_entries=[0.0, 2.0],
        )
        for name, mean in zip("abcd", means, strict=True)
        if mean is not None
    }
    failed = {name: "it raised" for name in "abcd" if name not in flown}
    return Run(policy="p", digest=None, version="", flown=flown, failed=failed)


def method(*runs):
    baselines = {"rules": [run(3, 3, 3, 3)], "other": [run(2, 2, 2, 2), run(4, 4, 1, 1)]}
    return scored({"mine": list(runs)}, baselines, SUITE).methods["mine"]


def test_every_figure_of_one_run():
    mine = method(run(1, 2, 3, 4.5))
    assert mine.scores == {"a": (1,), "b": (0.5,), "c": (0,), "d": (-0.75,)}
    overall = mine.overall
    assert (overall.score, overall.mean, overall.failed) == (0.25, 0.1875, 0)
    assert (overall.cheaper, overall.worst_ratio) == (0.5, 1.5)
    assert (overall.conflicts, overall.delay) == (20 * 10.5 / 4, 5)
    assert (overall.band_width, overall.crowded_entries) == (3.5, 1)
    assert overall.improves_on == {"rules": 2.5 / 4, "other": (2 + 1.5) / 8}
    near, far = mine.tracks["near"], mine.tracks["far"]
    assert (near.score, near.cheaper, near.worst_ratio, near.conflicts) == (0.75, 1, 2 / 3, 30)
    assert (far.score, far.improves_on) == (-0.375, {"rules": 0.25, "other": 0})


def test_runs_are_pooled_before_the_quarters_are_trimmed():
    mine = method(run(1, 1, 1, 2), run(3, 3, 4, 5))
    assert mine.overall.score == (0 + 0 + 0.5 + 1) / 4
    assert (mine.overall.cheaper, mine.overall.worst_ratio) == (0.5, 5 / 3)


def test_a_failure_scores_the_least_and_is_left_out_of_nothing():
    mine = method(run(1, 1, 1, None))
    assert (mine.overall.mean, mine.overall.cheaper, mine.overall.failed) == (0.5, 0.75, 1)
    assert (mine.tracks["far"].score, mine.tracks["far"].improves_on["rules"]) == (0, 0.5)
    assert (mine.overall.worst_ratio, mine.overall.conflicts, mine.overall.delay) == (None,) * 3
    assert mine.tracks["near"].conflicts == 20


def test_failing_never_raises_a_figure():
    generator = np.random.default_rng(0)
    for _ in range(10):
        costs = generator.choice([1.0, 2.0, 4.0, 6.0, 900.0], 4).tolist()
        flown = method(run(*costs))
        costs[generator.integers(4)] = None
        for track, after in method(run(*costs)).tracks.items():
            before = flown.tracks[track]
            # Not the interval's ends: a failure has no noise, so it can change the width.
            for figure in ("score", "mean", "cheaper"):
                assert getattr(after, figure) <= getattr(before, figure)
            assert after.improves_on["other"] <= before.improves_on["other"]


@pytest.mark.parametrize("count", [1, 3, 4, 7, 20, 61])
def test_the_interquartile_mean_is_scipys(count):
    values = np.random.default_rng(count).exponential(size=(3, count))
    expected = stats.trim_mean(values, 0.25, axis=1)
    assert statistics.interquartile_mean(values) == pytest.approx(expected)


def test_the_chance_of_improving_is_mann_and_whitneys():
    generator = np.random.default_rng(1)
    own, other = generator.integers(5, size=(3, 9)), generator.integers(5, size=(4, 9))
    expected = stats.mannwhitneyu(other, own).statistic.mean() / 12
    assert statistics.chance_of_improving(own, other) == pytest.approx(expected)


def test_the_rules_have_no_interval_as_seeds_are_paired():
    overall = method(run(3, 3, 3, 3)).overall
    assert (overall.low, overall.score, overall.high) == (0, 0, 0)


def interval(costs, rules, bound):
    scores = statistics.scores(costs.mean(axis=2), rules.mean(axis=1), bound)
    return statistics.interval_of(scores, statistics.resampled_scores(costs, rules, bound))


def test_runs_that_differ_everywhere_are_as_many_samples_however_many_the_scenarios():
    rules, bound, scores = np.full((40, 5), 2.0), np.ones(40), (0.39, 0.41)
    expected = stats.t.interval(0.95, 1, 0.4, stats.sem(scores))
    costs = np.stack([rules - score for score in scores])
    assert interval(costs, rules, bound) == pytest.approx(expected)


def test_resamples_vary_as_much_as_the_mean_of_the_seeds_does():
    costs = np.array([[[1.0, 1.2, 1.3, 1.7, 1.8]]])
    resampled = statistics.resampled_scores(costs, np.full((1, 5), 2.0), np.ones(1))
    assert resampled.std() == pytest.approx(stats.sem(costs.ravel()), rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    "runs", [1, 2, 3, *(pytest.param(each, marks=pytest.mark.slow) for each in range(4, 11))]
)
@pytest.mark.parametrize("between_runs", [0.01, 0.1])
def test_the_interval_holds_the_true_score_at_least_93_times_in_100(runs, between_runs):
    """With one run, the truth is that run's score. With more, it is the method's."""
    generator, trials = np.random.default_rng(runs), 600
    typical, noise = np.linspace(0, 0.9, 20) ** 2, generator.uniform(0.02, 0.15, (20, 1))

    def trained(count):
        luck = generator.normal(0, between_runs, (count, 1)) + generator.normal(
            0, 0.03, (count, 20)
        )
        return typical + luck * (runs > 1)

    truth, held = stats.trim_mean(trained(50_000).ravel(), 0.25), 0
    for _ in range(trials):
        rules = 2 + generator.normal(0, noise, (20, 5))
        traffic = generator.normal(0, noise, (20, 5)) + generator.normal(0, noise, (runs, 20, 5))
        low, high = interval(rules - trained(runs)[..., None] + traffic, rules, np.ones(20))
        held += low <= truth <= high
    assert 0.93 <= held / trials < 0.998


def test_runs_that_flew_alike_count_once():
    one, other = run(1, 2, 3, 4.5), run(2, 2, 2, 2)
    with pytest.warns(UserWarning, match="it is scored as 2"):
        assert method(one, one, other, one) == method(one, other)


def test_training_seeds_that_collapse_alike_keep_their_share():
    bad = [run(4, 4, 4, 4).model_copy(update={"digest": each}) for each in "abc"]
    with pytest.warns(UserWarning, match="it is scored as 4"):
        assert method(*bad, run(1, 1, 1, 1)).overall.score == -0.5
