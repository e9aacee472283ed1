"""From costs to scores, and from scores to one figure with an interval.

Costs are indexed `[run, scenario, seed]`, and are infinite where a run failed on a scenario.
"""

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
    """Scores as `[resample, run, scenario]`, from a bootstrap that is stratified by scenario.

    Each scenario draws its own seeds, the same for the rules and for every run. A run is drawn
    whole, as a policy that trained badly is bad on all scenarios at once.
    """
    runs, scenarios, seeds = costs.shape
    lots = np.random.RandomState(0)  # Unlike a Generator, it draws the same in every NumPy.
    drawn_seeds = lots.randint(seeds, size=(RESAMPLES, scenarios, _draws(seeds)), dtype=np.int64)
    drawn_runs = lots.randint(runs, size=(RESAMPLES, _draws(runs)), dtype=np.int64)

    def means(by_seed: Array) -> Array:
        return by_seed[np.arange(scenarios)[:, None], drawn_seeds].mean(axis=-1)

    reference = means(rules)
    by_run = np.stack([scores(means(run), reference, bound) for run in costs], axis=1)
    return by_run[np.arange(RESAMPLES)[:, None], drawn_runs]


def _draws(count: int) -> int:
    """Drawing all n of a few would make the variance of their mean too small, by (n − 1) / n."""
    return max(count - 1, 1)


def interval_of(resampled: Array) -> tuple[float, float]:
    """The 95% percentile interval of the interquartile mean."""
    low, high = np.percentile(interquartile_mean(resampled.reshape(RESAMPLES, -1)), (2.5, 97.5))
    return float(low), float(high)


def chance_of_improving(own: Array, other: Array) -> float:
    """That a run costs less than one of another method, on a scenario drawn at random.

    Both are mean costs, as `[run, scenario]`. A tie counts half.
    """
    own = own[:, None]
    return float(np.mean((own < other) + (own == other) / 2))
