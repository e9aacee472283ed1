"""Signs that a valid scenario asks for more than its airspace can give, or has a stale survey."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from uas_env.scenarios.route import Place, Survey
from uas_env.scenarios.scenario import Scenario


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
    streams = leg.grid.reachable[1:].sum(axis=1)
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
