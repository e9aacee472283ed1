"""Signs that a valid scenario asks for more than its airspace can give."""

from collections.abc import Iterator

import numpy as np

from uas_env.scenarios.scenario import Scenario


def overloads(scenario: Scenario) -> Iterator[str]:
    """One message for each crossing that fills its zones, and one if the grid is too narrow."""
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
    # A stream admits M UAS in S slots.
    carried = scenario.grid.reachable[1:].sum(axis=1) * lowest / size
    narrowest = int(carried.argmin())
    if scenario.peak_rate > carried[narrowest] + 1e-9:
        yield (
            f"arrival_rate: demand of {scenario.peak_rate:.3g} a slot exceeds the "
            f"{carried[narrowest]:.3g} that the grid's width can carry into level {narrowest + 2}, "
            "so entries will be forced past capacity; raise side_streams or capacity"
        )
