"""What room in each zone is worth to the flights that will come."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from baselines.bounds.cost import MOST_ZONES_IN_A_GRID
from baselines.bounds.flow import Flow
from uas_env import Scenario

_SHARE = 0.6
"""Of the dual price. That is for an even flow, and random demand leaves some room unwanted."""


def tolls_of(leg: Scenario, rate: float) -> NDArray[np.float64]:
    """For each zone of a grid on which `rate` flights are deployed in a slot."""
    is_roomy = rate * leg.zone_size <= np.min(leg.capacities)
    if is_roomy or leg.pilot != "agents" or leg.grid.open.size > MOST_ZONES_IN_A_GRID:
        return np.zeros(leg.grid.open.size)
    # Routes that differ only in name and place share one solution.
    return _solved(leg.model_copy(update={"name": "route", "description": "", "place": None}), rate)


@lru_cache(maxsize=256)
def _solved(leg: Scenario, rate: float) -> NDArray[np.float64]:
    streams, costs = 2 * leg.side_streams + 1, leg.costs
    room = np.mean(leg.capacities, axis=0).repeat(streams) / leg.zone_size / rate
    prices = Flow(leg).dual_prices(room, costs.crowding or leg.zone_size * costs.lateral)
    return np.concatenate([np.zeros(streams), _SHARE * prices])
