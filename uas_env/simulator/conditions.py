"""What changes over time whatever the UAS do: demand and wind."""

from uas_env.simulator.compiling import kernel
from uas_env.simulator.lots import DEMAND, WIND, draw
from uas_env.simulator.records import SCHEDULE, TIMETABLE, Air
from uas_env.simulator.typed import Array


@kernel
def request_waits(air: Air, demand: Array[float]) -> bool:
    """Whether the source has a UAS to deploy in this slot."""
    if air.demand_form == TIMETABLE:
        return demand[air.deployed] <= air.slot
    period = air.slot // air.demand_period % air.demand_length if air.demand_form == SCHEDULE else 0
    return draw(air.seed, DEMAND, 0, air.slot) < demand[period]


@kernel
def turn_wind(air: Air, thresholds: Array[Array[float]]) -> bool:
    """Take a step of the wind's Markov chain if one is due, and say whether the state changed."""
    if air.wind_states == 1 or air.slot == 0 or air.slot % air.wind_period != 0:
        return False
    lot = draw(air.sky_seed, WIND, 0, air.slot)
    state = 0
    while lot >= thresholds[air.wind, state]:
        state += 1
    changed = state != air.wind
    air.wind = state
    return changed
