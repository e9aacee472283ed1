"""From costs to scores, and from scores to one figure with an interval.

Costs are indexed `[run, scenario, seed]`, and are infinite where a run failed on a scenario.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

LOWEST_SCORE = -1.0
"""Also the score of a failure. Were there none, a bad policy could gain by failing."""
RESAMPLES = 2_000


def scores(cost: Array, rules: Array, bound: Array) -> Array:
    """0 at the rules' mean cost and 1 at the bound."""
    return np.maximum((rules - cost) / (rules - bound), LOWEST_SCORE)


def interquartile_mean(values: Array) -> Array:
    """Over the last axis, without its lowest and highest quarter, each rounded down."""
    count = values.shape[-1]
    return np.sort(values)[..., count // 4 : count - count // 4].mean(axis=-1)


def resampled_scores(costs: Array, rules: Array, bound: Array) -> Array:
    """Scores as `[resample, run, scenario]`, from a bootstrap over each scenario's seeds.

    A scenario draws the same seeds for the rules and for every run, as they flew the same.
    """
    _, scenarios, seeds = costs.shape
    drawn = _drawn_seeds(scenarios, seeds)

    def means(by_seed: Array) -> Array:
        return by_seed.take(drawn).mean(axis=0)

    reference = means(rules)
    return np.stack([scores(means(run), reference, bound) for run in costs], axis=1)


@cache
def _drawn_seeds(scenarios: int, seeds: int) -> NDArray[np.int64]:
    """Flat indices into `[scenario, seed]`, as `[draw, resample, scenario]`."""
    generator = np.random.RandomState(0)  # Unlike a Generator, it draws the same in every NumPy.
    # Drawing all n of a few would make the variance of their mean too small, by (n − 1) / n.
    shape = max(seeds - 1, 1), RESAMPLES, scenarios
    return generator.randint(seeds, size=shape, dtype=np.int64) + seeds * np.arange(scenarios)


def interval_of(scores: Array, resampled: Array) -> tuple[float, float]:
    """The 95% interval of the interquartile mean of `scores`, which are `[run, scenario]`.

    It joins two Student's t intervals, for the luck of the traffic and of training. A bootstrap
    of a few runs cannot reach past the best and the worst of them, and so is too narrow.
    """
    from scipy.special import stdtrit  # SciPy is slow to import.

    runs, scenarios = scores.shape
    score = float(interquartile_mean(scores.ravel()))
    by_resample = interquartile_mean(resampled.reshape(RESAMPLES, -1))
    # Only the middle half of the scenarios count, and some of those far more than others.
    traffic = stdtrit(max(scenarios // 2, 4), 0.975) * by_resample.std()
    training = stdtrit(runs - 1, 0.975) * _error_between_runs(scores) if runs > 1 else 0
    reach = float(np.hypot(traffic, training))
    # Noise shifts a trimmed mean, and resampling shifts it about as far again.
    unbiased = 2 * score - float(by_resample.mean())
    low, high = min(score, unbiased) - reach, max(score, unbiased) + reach
    return max(low, LOWEST_SCORE), min(high, max(score, 1.0))


def _error_between_runs(scores: Array) -> float:
    """The greater of two standard errors: from each run's own score, and by the jackknife."""
    runs = len(scores)
    without = [interquartile_mean(np.delete(scores, run, axis=0).ravel()) for run in range(runs)]
    variances = interquartile_mean(scores).var(ddof=1) / runs, np.var(without) * (runs - 1)
    return float(np.sqrt(max(variances)))


def chance_of_improving(own: Array, other: Array) -> float:
    """That a run costs less than one of another method, on a scenario drawn at random.

    Both are mean costs, as `[run, scenario]`. A tie counts half.
    """
    own = own[:, None]
    return float(np.mean((own < other) + (own == other) / 2))
