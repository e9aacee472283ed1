"""A route of several segments: handing flights from one to the next, and adding up the results."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uas_env import InputError, Result, Scenario
from uas_env.measures.spread import ZONE_MEASURES
from uas_env.scenarios.loading import vary

FlyLeg = Callable[[Scenario], tuple[Result, NDArray[Any]]]
"""Flies one segment, and gives its result and its flights, in the order in which they ended."""

_STACKED = (*ZONE_MEASURES, "most_in_service", "forced_by_zone", "flight_time")
_ADDED = ("internal_conflicts", "exogenous_conflicts", "forced_entries", "masked_actions")


def fly_route(scenario: Scenario, fly_leg: FlyLeg) -> Result:
    """No segment acts on the one before it, so each is flown whole, on one clock, in turn."""
    if scenario.max_slots is not None:
        raise InputError(f"{scenario.name}: max_slots cannot be used with segments; set flights")
    first, *later = scenario.legs
    result, flights = fly_leg(first)
    results, delays, wait = [result], flights["delay"], 0.0
    for leg, segment in zip(later, scenario.segments, strict=True):
        if not len(flights):
            raise InputError(f"{scenario.name}: no UAS was deployed")
        requests = flights["deployed_slot"] + flights["duration"] + segment.link_slots
        result, flights = fly_leg(vary(leg, arrival_rate={"slots": requests.tolist()}))
        # A source serves in order, so a flight's number is its place among the last one's endings.
        waits = flights["deployed_slot"] - requests[flights["flight"]]
        delays = delays[flights["flight"]] + waits + flights["delay"]
        wait += float(waits.mean())
        results.append(result)

    def total(name: str) -> Any:
        return sum(getattr(each, name) for each in results)

    combined: dict[str, Any] = {name: total(name) for name in _ADDED}
    combined |= {name: np.vstack([getattr(each, name) for each in results]) for name in _STACKED}
    return dataclasses.replace(
        result,
        scenario=scenario,
        segments=tuple(results),
        wait=wait,
        delay=total("delay") + wait,
        delay_counts=np.bincount(delays),
        diagonal=total("diagonal"),
        cost=total("cost") + wait * scenario.costs.lateral,
        offset=sum(each.offset * each.scenario.levels for each in results) / scenario.total_levels,
        steady=all(each.steady for each in results),
        **combined,
    )
