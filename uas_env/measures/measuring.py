"""From the simulator's sums to a `Result`: of each grid, each route, and the whole sky."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uas_env.airspace import PlacedGrid, Route, airspace_of
from uas_env.measures.result import Result
from uas_env.measures.spread import stacked_levels
from uas_env.measures.zone_means import ZONE_MEASURES
from uas_env.scenarios import Scenario
from uas_env.simulator.engine import Engine
from uas_env.simulator.initial_state import as_grid
from uas_env.simulator.state.record_types import Record, dtype_of
from uas_env.simulator.state.records import (
    DIAGONAL,
    FIRST_FINISH,
    FROM_THE_SOURCE,
    LAST_DEPLOYMENT,
    LATERAL,
    OFFSET,
    ON_THIS_GRID,
    WAIT,
    Arrays,
    EndedFlight,
)

_STACKED = (*ZONE_MEASURES, "most_in_service", "forced_by_zone", "flight_time")
_COUNTED = [each.name for each in fields(Result) if each.metadata.get("counted")]
_MEANS = ("delay", "diagonal", "offset", "cost", "wait")


def flight_measures(flight: tuple[Any, ...], scenario: Scenario) -> tuple[bool, dict[str, Any]]:
    """From the values of an `EndedFlight`: whether it was truncated, and its measures by name."""
    measures = dict(zip(dtype_of(EndedFlight).names or (), flight, strict=True))
    del measures["airspace"], measures["flight"], measures["reward"]
    if not scenario.routes:
        del measures["route"], measures["between_route_conflicts"]
    return measures.pop("truncated"), measures


def measure(engine: Engine, airspace: int) -> Result:
    """The result of an airspace's episode so far."""
    resolved, sky = airspace_of(engine.scenarios[airspace]), engine.sky(airspace)
    grid_ids = iter(engine.grids_of(airspace))
    routes = {
        route.name: _of_route(engine.arrays, grid_ids, route, int(sky["seed"]))
        for route in resolved.routes
    }
    if not resolved.lists_routes:
        return routes[resolved.scenario.name]
    return replace(
        _of_routes([routes[route.name] for route in resolved.measured]),
        scenario=resolved.scenario,
        routes=routes,
        slots=int(sky["slot"]),
        between_route_conflicts=int(sky["between_route_conflicts"]),
        seconds_inside_separation=_seconds_inside([sky], resolved.scenario),
    )


def _seconds_inside(records: Sequence[Record], scenario: Scenario) -> float | None:
    slots = sum(float(each["slots_inside_separation"]) for each in records)
    return slots * scenario.slot_seconds if scenario.tests_every_pair else None


def _joined(parts: Sequence[Result]) -> Result:
    """The last, with the counts of all added up and their zones stacked."""
    added = (*_COUNTED, "unfinished")
    joined: dict[str, Any] = {name: sum(getattr(each, name) for each in parts) for name in added}
    joined |= {name: stacked_levels([getattr(each, name) for each in parts]) for name in _STACKED}
    return replace(parts[-1], steady=all(each.steady for each in parts), **joined)


def _of_routes(routes: Sequence[Result]) -> Result:
    flights = sum(each.flights for each in routes)
    delay_counts = np.zeros(max(len(each.delay_counts) for each in routes), np.int64)
    for each in routes:
        delay_counts[: len(each.delay_counts)] += each.delay_counts

    def mean(name: str) -> float:
        total = sum(getattr(each, name) * each.flights for each in routes if each.flights)
        return total / flights if flights else math.nan

    means: dict[str, Any] = {name: mean(name) for name in _MEANS}
    return replace(
        _joined(routes),
        flights=flights,
        delay_counts=delay_counts,
        throughput=sum(each.throughput for each in routes),
        measured_slots=min(each.measured_slots for each in routes),
        segments=(),
        **means,
    )


def _of_route(arrays: Arrays, grid_ids: Iterator[int], route: Route, seed: int) -> Result:
    own = {next(grid_ids): grid for grid in route.grids}
    parts = tuple(_of_grid(arrays, grid_id, grid, seed) for grid_id, grid in own.items())
    if len(parts) == 1:
        return parts[0]
    means = _by_flight(arrays, max(own), FROM_THE_SOURCE, route.levels, route.longest_delay)
    wait = arrays.grids[max(own)]["counts"][FROM_THE_SOURCE, WAIT] / (parts[-1].flights or math.nan)
    return replace(
        _joined(parts),
        scenario=route.scenario,
        segments=parts,
        wait=float(wait),
        seconds_inside_separation=_seconds_inside([arrays.grids[at] for at in own], route.scenario),
        **means,
    )


def _by_flight(
    arrays: Arrays, grid_id: int, totals: int, levels: int, longest_delay: int
) -> dict[str, Any]:
    """The measures of the flights that have finished on a grid."""
    grid = arrays.grids[grid_id]
    counts, flights = grid["counts"][totals], grid["finished"] or math.nan
    return {
        "delay": float(counts[LATERAL] / flights),
        "diagonal": float(counts[DIAGONAL] / flights),
        "offset": float(counts[OFFSET] / flights) / levels,
        "cost": float(grid["cost"][totals] / flights),
        "delay_counts": np.trim_zeros(
            arrays.delays[grid_id, totals, : longest_delay + 1], "b"
        ).copy(),
    }


def _of_grid(arrays: Arrays, grid_id: int, placed: PlacedGrid, seed: int) -> Result:
    grid, scenario = arrays.grids[grid_id], placed.scenario
    zones = as_grid(arrays.zones[grid_id], scenario)
    running = as_grid(arrays.tallies[grid_id], scenario).copy()
    unsettled = grid["surveyed_slots"] - zones["settled"]
    running["congested_slots"] += unsettled * zones["congested"]
    running["in_service_slots"] += unsettled * zones["in_service"]
    most = np.maximum(running["most_in_service"], (unsettled > 0) * zones["in_service"])
    first, last = (as_grid(marks, scenario) for marks in arrays.marks[grid_id])
    start, end = grid["slots_at_mark"]
    finished_by_end = grid["finished_at_mark"][LAST_DEPLOYMENT]
    if end == 0:
        last, end, finished_by_end = running, grid["surveyed_slots"], grid["finished"]
    steady = bool(0 < start < end)
    slots = int(end - start if steady else grid["surveyed_slots"])
    finished_within = (
        finished_by_end - grid["finished_at_mark"][FIRST_FINISH] if steady else grid["finished"]
    )

    def mean(field: str) -> NDArray[np.float64]:
        return (last[field] - first[field] if steady else running[field]) / slots

    counted: dict[str, Any] = {name: grid[name].item() for name in _COUNTED}
    return Result(
        scenario=scenario,
        seed=seed,
        flights=int(grid["finished"]),
        unfinished=int(grid["airborne"]),
        slots=int(grid["slot"]),
        **counted,
        seconds_inside_separation=_seconds_inside([grid], scenario),
        throughput=float(finished_within / slots),
        measured_slots=slots,
        steady=steady,
        # The paper's system of zone (X, Y) is its own row and the service towards its Z_UP.
        congested=mean("congested_slots")[1:],
        in_service=mean("in_service_slots")[1:],
        in_queue=mean("in_queue_slots")[:-1],
        overflow=mean("overflows")[:-1],
        most_in_service=most[1:].astype(np.int64),
        forced_by_zone=running["forced_entries"][1:].astype(np.int64),
        flight_time=as_grid(arrays.flight_slots[grid_id], scenario).copy(),
        **_by_flight(arrays, grid_id, ON_THIS_GRID, scenario.levels, placed.longest_delay),
    )
