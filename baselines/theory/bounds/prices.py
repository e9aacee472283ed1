"""The price of room in each zone: the dual prices of the bound's linear programme."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from baselines.theory.bounds.cost import MOST_ZONES_IN_A_GRID, anonymous
from baselines.theory.bounds.flow import Flow
from baselines.theory.bounds.loads import demand_of
from baselines.theory.bounds.room import free_places
from uas_env import Scenario, placed_grids
from uas_env.loading import ScenarioSource, as_scenario
from uas_env.scenarios.tables import Costs

_ENTRIES_PAST_M = 3
"""For each entry beyond a zone's room, as those that follow it then find the zone full too."""


def room_prices(scenario: ScenarioSource = "corridor") -> list[NDArray[np.float64]]:
    """What one more UAS in each zone would cost all the others, if traffic flowed evenly.

    Each route is taken to have the sky to itself. Room is free on a route that has a pilot, and on
    a grid of more than 3,000 zones.

    Args:
        scenario: a name, a path or a `Scenario`.

    Returns:
        For each grid of `placed_grids`, an array indexed `[level - 1, stream + side_streams]`.
    """
    grids = placed_grids(as_scenario(scenario))
    return [prices_on(grid.scenario, grid.scenario.costs).copy() for grid in grids]


def usual_rate(leg: Scenario) -> float:
    """λ; or where that varies, its mean over flights, so that a rush counts for more."""
    if isinstance(leg.arrival_rate, float):
        return leg.arrival_rate
    return max(
        float(
            np.average(
                [each.flights / each.slots for each in loads],
                weights=[each.flights for each in loads],
            )
        )
        for loads in demand_of(leg).splits
    )


def prices_on(leg: Scenario, costs: Costs) -> NDArray[np.float64]:
    """Of the `costs`, only those of moving and crowding have a part."""
    moving = Costs(**costs.model_dump(include={"lateral", "diagonal", "offset", "crowding"}))
    return _solved(anonymous(leg).model_copy(update={"costs": moving}))


@lru_cache(maxsize=1024)
def _solved(leg: Scenario) -> NDArray[np.float64]:
    prices, rate = np.zeros(leg.graph.open.shape), usual_rate(leg)
    if rate and leg.pilot == "agents" and prices.size <= MOST_ZONES_IN_A_GRID:
        capacity = np.mean(leg.capacities, axis=0).round().astype(np.int64)
        room = free_places(placed_grids(leg)[0], capacity) / leg.zone_size / rate
        # Where crowding is free, it is taken to be worth a detour of one stream.
        excess = _ENTRIES_PAST_M * (leg.costs.crowding or leg.zone_size * leg.costs.lateral)
        if excess and room.min() < 1:
            prices[1:] = Flow(leg).dual_prices(room.ravel(), excess).reshape(room.shape)
    return prices
