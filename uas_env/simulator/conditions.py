"""What changes over time whatever the UAS do: demand and wind."""

import numpy as np
from numpy.typing import NDArray

from uas_env.simulator.compiling import kernel
from uas_env.simulator.lots import DEMAND, WIND, draw
from uas_env.simulator.records import SCHEDULE, TIMETABLE, Record


@kernel
def request_waits(air: Record, demand: NDArray[np.float64]) -> bool:
    """Whether the source has a UAS to deploy in this slot."""
    if air.demand_form == TIMETABLE:
        return demand[air.deployed] <= air.slot
    period = air.slot // air.demand_period % air.demand_length if air.demand_form == SCHEDULE else 0
    return draw(air.seed, DEMAND, 0, air.slot) < demand[period]


@kernel
def turn_wind(air: Record, thresholds: NDArray[np.float64]) -> bool:
    """Take a step of the wind's Markov chain if one is due, and say whether the state changed."""
    if air.wind_states == 1 or air.slot == 0 or air.slot % air.wind_period != 0:
        return False
    lot = draw(air.seed, WIND, 0, air.slot)
    state = 0
    while lot >= thresholds[air.wind, state]:
        state += 1
    changed = state != air.wind
    air.wind = state
    return changed
