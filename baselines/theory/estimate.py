"""The estimator's public face: a scenario in, the measures of its zones out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NotRequired

import numpy as np
from numpy.typing import NDArray

from baselines.theory.bounds.cost import BoundDocument, CostBound, cost_bound
from baselines.theory.queuing.other_routes import NOTE, passages_of_others
from baselines.theory.steady import Passages, SteadyGrid, as_steady
from uas_env import InputError, PlacedGrid, Scenario, __version__
from uas_env.airspace import Airspace, airspace_of
from uas_env.display import band_as_text
from uas_env.errors import suggestion
from uas_env.loading import ScenarioSource, as_scenario
from uas_env.measures import (
    ZONE_MEASURES,
    Band,
    ZoneMeans,
    ZoneRow,
    listed_band,
    spread_by_level,
    stacked_levels,
)

FORMAT_VERSION = 1
METHODS = ("conserving", "paper", "exact")


class EstimateDocument(BoundDocument):
    """`Estimate.to_dict`."""

    name: NotRequired[str]
    format_version: int
    version: str
    scenario: dict[str, Any]
    method: str
    approximations: list[str]
    spread: list[list[int] | None]
    band: list[int] | None
    flow: list[float]
    least_streams: list[int]
    zones: list[ZoneRow]
    routes: list["EstimateDocument"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Estimate(ZoneMeans):
    """What the rules are expected to do. Arrays are indexed as a `Result`'s are.

    With the `exact` method they are 1 × 1: the source zone alone.

    Attributes:
        approximations: each way in which the scenario lies outside the model's assumptions.
    """

    method: str
    approximations: tuple[str, ...]

    @property
    def spread(self) -> list[Band | None]:
        """On each level, the outermost streams with `in_service` ≥ 1."""
        return spread_by_level(self._whole_levels)

    @property
    def flow(self) -> list[float]:
        """UAS a slot that leave each level. Where it is less than λ, the model has lost traffic."""
        return (self._whole_levels.sum(axis=1) / (self.scenario.zone_size - 1)).tolist()

    @property
    def cost_bound(self) -> float | None:
        """The least mean cost of a flight. `baselines.cost_bound` says what it covers."""
        return self._bound.cost

    @cached_property
    def _bound(self) -> CostBound:
        return cost_bound(self.scenario)

    @property
    def _whole_levels(self) -> NDArray[np.float64]:
        return self.in_service[:0] if self.method == "exact" else self.in_service

    def _flight_time(self) -> NDArray[np.float64]:
        """A service spends L transitions on the level that it leaves, and L + 1 on the next."""
        if self.method == "exact":
            return self._whole_levels
        reach = self.scenario.look_ahead
        entries = self.in_service / (2 * reach)
        ends = np.cumsum([leg.levels for leg in self.scenario.legs])
        on_own_level = np.insert(self.in_queue + reach * entries, ends, 0, axis=0)
        return on_own_level + np.insert((reach + 1) * entries, [0, *ends[:-1]], 0, axis=0)

    def to_dict(self) -> EstimateDocument:
        """The document that `uas-env estimate` prints and saves."""
        return self._document(self._bound)

    def _title(self) -> str:
        if self.method == "exact":
            raise InputError("the exact chain covers one zone, so plot another `method`")
        return f"{self.scenario.name}, estimated"

    def _facts(self) -> tuple[str, dict[str, str]]:
        facts = {"method": self.method}
        if self.routes:
            facts["routes"] = str(len(self.routes))
        else:
            source = self.in_service[0, self.in_service.shape[1] // 2]
            facts |= {
                "in service at the source": f"{source:.2f}",
                "band": band_as_text(self.band()),
            }
        return self.scenario.name, facts | {"approximations": str(len(self.approximations))}

    def _document(self, bound: CostBound) -> EstimateDocument:
        return {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "scenario": self.scenario.to_dict(),
            "method": self.method,
            "approximations": list(self.approximations),
            "spread": [listed_band(band) for band in self.spread],
            "band": listed_band(self.band()),
            "flow": self.flow,
            "least_streams": least_streams(self.scenario),
            **bound.to_dict(),
            "zones": self._zones(),
            "routes": [
                each._document(bound.routes[name]) | {"name": name}
                for name, each in self.routes.items()
            ],
        }


def estimate(
    scenario: ScenarioSource = "corridor", method: str = "conserving", **overrides: Any
) -> Estimate:
    """Predict the steady state of the rules, without flying them.

    Args:
        scenario: a built-in name, the path of a TOML file, or a `Scenario`.
        method: `conserving` (ours), `paper` (its Algorithm 1), or `exact` (the source zone only).
        overrides: scenario keys to replace, as `parallel_env` takes them.

    Raises:
        InputError: naming the assumption, where the method has no approximation to offer.
    """
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; {suggestion(method, METHODS)}")
    scenario = as_scenario(scenario, **overrides)
    airspace = airspace_of(scenario)
    if method == "exact":
        if airspace.lists_routes:
            raise InputError(
                f"{scenario.name}: the exact chain assumes one route; use another `method`"
            )
        return replace(_estimate_grid(airspace.grids[0], method, {}), scenario=scenario)
    crossed = zip(airspace.grids, _other_routes(airspace), strict=True)
    parts = (_estimate_grid(grid, method, others) for grid, others in crossed)
    routes = {r.name: _joined(r.scenario, [*islice(parts, len(r.grids))]) for r in airspace.routes}
    if not airspace.lists_routes:
        return routes[scenario.name]
    whole = _joined(scenario, [routes[each.name] for each in airspace.measured])
    notes = [NOTE] * (len(routes) > 1)
    notes += [note for each in routes.values() for note in each.approximations]
    return replace(whole, routes=routes, approximations=(*dict.fromkeys(notes),))


def _other_routes(airspace: Airspace) -> list[Passages]:
    """What they add to the counts of each grid."""
    grids = airspace.grids
    if len(airspace.routes) == 1:
        return [{} for _ in grids]
    alone = [_in_service(grid, {}) for grid in grids]
    first_round = zip(grids, alone, passages_of_others(grids, alone), strict=True)
    # Each route then gives way to others that have not, which is too much. So go half way.
    midway = [
        (own + _in_service(grid, others)) / 2 if others else own
        for grid, own, others in first_round
    ]
    return passages_of_others(grids, midway)


def _in_service(grid: PlacedGrid, others: Passages) -> NDArray[np.float64]:
    """How other routes are to see a grid's traffic: with none of it lost, if that can be had."""
    try:
        return _estimate_grid(grid, "conserving", others).in_service
    except InputError:
        return _estimate_grid(grid, "paper", others).in_service


def _joined(scenario: Scenario, parts: Sequence[Estimate]) -> Estimate:
    notes = [note for part in parts for note in part.approximations]
    if len(parts) > 1:
        notes.append("each segment is taken to get the first one's demand, at random")
    arrays: dict[str, Any] = {
        name: stacked_levels([getattr(part, name) for part in parts]) for name in ZONE_MEASURES
    }
    return replace(
        parts[0], scenario=scenario, approximations=(*dict.fromkeys(notes),), routes={}, **arrays
    )


def best_estimate(scenario: Scenario) -> Estimate:
    """To stand beside a simulation, which should not fail for want of an estimate."""
    try:
        return estimate(scenario)
    except InputError:
        fallback = estimate(scenario, "paper")
        note = "too large for the conserving method, so it is the paper's, which loses traffic"
        return replace(fallback, approximations=(*fallback.approximations, note))


def _estimate_grid(placed: PlacedGrid, method: str, others: Passages) -> Estimate:
    # SciPy is slow to import, and a policy has no need of it.
    from baselines.theory.queuing.conserving import estimate_conserving
    from baselines.theory.queuing.paper import estimate_as_printed
    from baselines.theory.queuing.source_chain import source_chain

    scenario, grid = placed.scenario, as_steady(placed, others)
    if scenario.pilot == "unmitigated":  # It ignores M, as the rules do where M is out of reach.
        grid = replace(grid, capacity=(2 * grid.size,) * grid.levels, passages={})
    if method == "exact":
        _require_plain_source(scenario, grid)
        rows = [[source_chain(grid.rate, grid.capacity[0], grid.look_ahead)]]
    else:
        zones = (estimate_as_printed if method == "paper" else estimate_conserving)(grid)
        streams = range(-grid.side_streams, grid.side_streams + 1)
        rows = [[zones[stream, level + 1] for stream in streams] for level in range(grid.levels)]
    arrays: dict[str, Any] = dict(
        zip(ZONE_MEASURES, np.moveaxis(np.array(rows), 2, 0), strict=True)
    )
    approximations = () if method == "exact" else grid.approximations + (NOTE,) * bool(others)
    return Estimate(scenario=scenario, method=method, approximations=approximations, **arrays)


def _require_plain_source(scenario: Scenario, grid: SteadyGrid) -> None:
    assumptions = {
        "steady demand": isinstance(scenario.arrival_rate, float),
        "no wind": len(scenario.capacities) == 1,
        "no crossing through zone [0, 2]": (0, 2) not in grid.passages,
        "zone [0, 2] open, and a side open beside the source": grid.is_open(0, 2)
        and not grid.is_walled(0, 1),
    }
    for assumption, holds in assumptions.items():
        if not holds:
            raise InputError(f"{scenario.name}: the exact chain assumes {assumption}")


def least_streams(scenario: ScenarioSource) -> list[int]:
    """On each level, the fewest streams in which any policy that keeps to M can carry the demand.

    A stream takes at most M UAS in S slots, so this is ⌈λS / M⌉. Where they vary, it is for the
    peak demand and the lowest M.

    Args:
        scenario: a built-in name, the path of a TOML file, or a `Scenario`.
    """
    routes = airspace_of(as_scenario(scenario)).measured
    grids = (as_steady(grid) for route in routes for grid in route.grids)
    return [
        math.ceil(grid.rate * grid.size / most - 1e-9) for grid in grids for most in grid.capacity
    ]
