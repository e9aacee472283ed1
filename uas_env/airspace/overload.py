"""Signs that a valid scenario asks for more than its airspace can give, or has a stale survey."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uas_env.airspace.model import Airspace, PlacedGrid, airspace_of
from uas_env.errors import InputError
from uas_env.scenarios import MIN_MEAN_RATE, Place, Scenario, Survey


class Narrowest(NamedTuple):
    """A level, the streams that lead into it, and the UAS a slot that they carry within M."""

    level: int
    streams: int
    carried: float


def overloads(scenario: Scenario) -> Iterator[str]:
    """A message for a stale survey, each crossing that fills its zones, and too narrow a grid."""
    if changed := changed_since_survey(scenario):
        maps = "maps" if scenario.survey and scenario.survey.geozones else "buildings"
        yield (
            f"no_fly no longer matches the {maps}, as {' and '.join(changed)} changed after "
            "the survey; import the route again. Only plan surveys again by itself"
        )
    lowest = np.min(scenario.capacities, axis=0)
    size = scenario.zone_size
    for index, crossing in enumerate(scenario.crossings):
        expected = crossing.rate * (1 if crossing.step == (0, 0) else size)
        # A zone is judged by the M of the level before it; a lateral track keeps to one level.
        capacity = lowest[max(crossing.level - 2, 0)] if crossing.step[1] == 0 else lowest.min()
        if capacity <= expected + 1e-9:
            yield (
                f"crossings.{index}: capacity {capacity} does not exceed the {expected:.3g} "
                "exogenous UAS expected in a zone (S·λ_e), so its zones will mostly be congested"
            )
    level, _, carried = narrowest_place(scenario)
    if scenario.peak_rate > carried + 1e-9:
        yield (
            f"arrival_rate: demand of {scenario.peak_rate:.3g} a slot exceeds the "
            f"{carried:.3g} that the grid's width can carry into level {level}, "
            "so entries will be forced past capacity; raise side_streams or capacity"
        )


def narrowest_place(leg: Scenario) -> Narrowest:
    """The first level of one grid that takes the least demand within M."""
    streams = leg.graph.reachable[1:].sum(axis=1)
    # A stream admits M UAS in S slots.
    carried = streams * np.min(leg.capacities, axis=0) / leg.zone_size
    row = int(carried.argmin())
    return Narrowest(row + 2, int(streams[row]), float(carried[row]))


def survey_basis(leg: Scenario, place: Place, survey: Survey) -> dict[str, Any]:
    """Every key that decides which zones of one grid the buildings and geozones close."""
    grid = {
        key: getattr(leg, key) for key in ("cell_metres", "look_ahead", "side_streams", "levels")
    }
    where = {"source": place.source, "bearing": place.bearing}
    return survey.model_dump(exclude={"buildings"}) | grid | where


def changed_since_survey(leg: Scenario) -> list[str]:
    """Those of them that differ from the record. A grid without a record has none."""
    if not (leg.survey and leg.place and leg.place.surveyed):
        return []
    basis = survey_basis(leg, leg.place, leg.survey)
    return [key for key, value in basis.items() if getattr(leg.place.surveyed, key) != value]


_MOSTLY = 0.75


def overcrossed(airspace: Airspace) -> Iterator[tuple[str, str]]:
    """A route's name and a message, where one other route would mostly congest its stream 0."""
    grids, names = airspace.grids, [route.name for route in airspace.routes]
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


def require_flyable(scenario: Scenario) -> None:
    """Refuse a valid scenario whose episode would never end."""
    airspace = airspace_of(scenario)
    for route in airspace.routes:
        if isinstance(rate := route.scenario.arrival_rate, float) and rate < MIN_MEAN_RATE:
            raise InputError(
                f"{scenario.name}: {airspace.where(route)}arrival_rate: {rate:g} never deploys; "
                f"to fly, it must be from {MIN_MEAN_RATE} to 1"
            )
