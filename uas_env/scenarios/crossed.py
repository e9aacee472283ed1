"""Signs that a route's M is too low for the traffic of another route that crosses it."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from uas_env.scenarios.placing import PlacedGrid, placed_grids
from uas_env.scenarios.scenario import Scenario

_MOSTLY = 0.75


def overcrossed(sky: Scenario) -> Iterator[tuple[str, str]]:
    """A route's name and a message, where one other route would mostly congest its stream 0."""
    grids, names = placed_grids(sky), [route.name for route in sky.each_route]
    ends = np.array([(grid.source, grid.destination) for grid in grids])
    routes = np.array([grid.route for grid in grids])
    heard = np.array(
        [grid.scenario.peak_rate * (1 - grid.scenario.broadcast_loss) for grid in grids]
    )
    most_in_a_zone = np.array([_most_in_a_zone(grid.scenario) for grid in grids])
    for grid in grids:
        leg = grid.scenario
        capacity = int(np.min(leg.capacities))
        able = (routes != grid.route) & (most_in_a_zone >= capacity) & _crosses(grid, ends)
        if leg.pilot == "unmitigated" or not able.any():
            continue
        other = int(np.where(able, heard, -1).argmax())
        if (chance := _chance_of_at_least(capacity, leg.zone_size, heard[other])) >= _MOSTLY:
            message = (
                f"capacity: {capacity} is too low for the traffic of route "
                f"{names[routes[other]]!r}, which alone would congest the zones that it crosses "
                f"in {chance:.0%} of slots; raise it, or lower that route's arrival_rate"
            )
            yield names[grid.route], message


def _most_in_a_zone(leg: Scenario) -> int:
    return leg.zone_size if leg.pilot == "unmitigated" else int(np.max(leg.capacities))


def _crosses(grid: PlacedGrid, ends: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which of some lines pass through the zones of stream 0 that the grid's UAS enter."""
    leg = grid.scenario
    half = np.array([0.5, leg.levels / 2]) * leg.zone_size
    start, end = np.moveaxis(grid.to_cells(ends) - [0, half[1] + leg.zone_size / 2], 1, 0)
    middle, reach = (start + end) / 2, (end - start) / 2
    boxes_meet = (np.abs(middle) <= half + np.abs(reach)).all(axis=1)
    aside = np.abs(middle[:, 0] * reach[:, 1] - middle[:, 1] * reach[:, 0])
    return boxes_meet & (aside <= np.abs(reach[:, ::-1]) @ half)


def _chance_of_at_least(count: int, slots: int, rate: float) -> float:
    return sum(
        math.comb(slots, each) * rate**each * (1 - rate) ** (slots - each)
        for each in range(count, slots + 1)
    )
