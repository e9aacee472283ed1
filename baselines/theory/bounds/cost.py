"""The bound's public face: a scenario in, the least mean cost of a flight out."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypedDict

import numpy as np

from baselines.theory.bounds.flow import Flow, UnsolvedError, least_detour_cost
from baselines.theory.bounds.loads import Demand, Load, demand_of
from baselines.theory.bounds.room import Room
from uas_env import Scenario
from uas_env.airspace import airspace_of
from uas_env.loading import ScenarioSource, as_scenario
from uas_env.scenarios import Schedule

MOST_ZONES_IN_A_GRID = 3_000
MOST_ZONES_SOLVED = 40_000
"""Over all programmes. The limits count zones, not seconds, so that every machine agrees."""
_LEAST_ZONES_COUNTED = 50
"""Setting up a programme takes about as long as solving this many."""

_NO_ROOM = "no policy can carry the demand within M, and going past it is free; set costs.crowding"
_NO_FLIGHTS = "nobody is deployed, so there is no cost to bound"
_TOO_LARGE = (
    f"the scenario is too large; the limits are {MOST_ZONES_IN_A_GRID:,} zones in a grid, "
    f"and {MOST_ZONES_SOLVED:,} over all the programmes that its grids and demand need"
)


class BoundDocument(TypedDict):
    cost_bound: float | None
    cost_bound_long_run: float | None
    cost_bound_notes: list[str]


@dataclass(frozen=True, kw_only=True)
class CostBound:
    """The least that a flight can cost on average over seeds. One lucky seed can be cheaper.

    Where `costs.crowding` is above 0 it holds for every policy, under either mask. Where that is
    0, it holds for those that never take a zone's count past M, not even by a forced entry.

    Attributes:
        cost: for episodes as long as the scenario's. None if there is no bound; `notes` says why.
        long_run: its limit as the flights grow many, which a short episode can beat. None if
            the demand varies, or cannot be carried.
        notes: what it covers, and what makes it loose or missing.
        routes: for a sky, the bound of each route by name.
    """

    cost: float | None
    long_run: float | None
    notes: tuple[str, ...]
    routes: Mapping[str, "CostBound"] = field(default_factory=dict)

    def to_dict(self) -> BoundDocument:
        """The keys that it adds to an estimate's JSON, and to an evaluation's."""
        return {
            "cost_bound": self.cost,
            "cost_bound_long_run": self.long_run,
            "cost_bound_notes": list(self.notes),
        }


def cost_bound(scenario: ScenarioSource = "corridor") -> CostBound:
    """A lower bound on the expected cost of a flight, by linear programming.

    Args:
        scenario: a name, a path or a `Scenario`. A sky's bound covers the routes that its own
            measures do.
    """
    airspace = airspace_of(as_scenario(scenario))
    routes = {each.name: anonymous(each.scenario) for each in airspace.routes}
    solved = _of_routes(set(routes.values()))
    bounds = {name: solved[route] for name, route in routes.items()}
    if not airspace.lists_routes:
        return bounds[airspace.scenario.name]
    measured = [each.scenario for each in airspace.measured if each.scenario.arrival_rate != 0]
    return replace(_of_sky(measured, [bounds[route.name] for route in measured]), routes=bounds)


def anonymous(route: Scenario) -> Scenario:
    """So that routes that differ only in name and place share one solution."""
    return route.model_copy(update={"name": "route", "description": "", "place": None})


def _missing(reason: str) -> CostBound:
    return CostBound(cost=None, long_run=None, notes=(reason,))


def _of_sky(routes: Sequence[Scenario], bounds: Sequence[CostBound]) -> CostBound:
    if not routes:
        return _missing(_NO_FLIGHTS)
    if missing := [bound for bound in bounds if bound.cost is None]:
        return missing[0]
    flights = [demand_of(route).most for route in routes]

    def mean(costs: list[float | None]) -> float | None:
        known = [cost for cost in costs if cost is not None]
        if len(known) < len(costs):
            return None
        # Once an episode is cut short, any route may have most of the flights that finish.
        return min(known) if routes[0].max_slots else float(np.average(known, weights=flights))

    notes = [note for bound in bounds for note in bound.notes]
    return CostBound(
        cost=mean([bound.cost for bound in bounds]),
        long_run=mean([bound.long_run for bound in bounds]),
        notes=(*dict.fromkeys(notes), "each route is taken to have the sky to itself"),
    )


def _of_routes(routes: Collection[Scenario]) -> dict[Scenario, CostBound]:
    if _too_large([route for route in routes if route.arrival_rate != 0 and not route.max_slots]):
        return dict.fromkeys(routes, _missing(_TOO_LARGE))
    return {route: _of_route(route) for route in routes}


def _too_large(routes: Sequence[Scenario]) -> bool:
    solved = 0
    for route in routes:
        zones = [
            max(leg.levels * leg.graph.open.shape[1], _LEAST_ZONES_COUNTED) for leg in route.legs
        ]
        loads = sum(map(len, demand_of(route).splits)) + isinstance(route.arrival_rate, float)
        solved += loads * sum(zones)
        if max(zones) > MOST_ZONES_IN_A_GRID or solved > MOST_ZONES_SOLVED:
            return True
    return False


def _of_route(route: Scenario) -> CostBound:
    rate = route.arrival_rate
    if rate == 0:
        return _missing(_NO_FLIGHTS)
    floor = sum(map(least_detour_cost, route.legs))
    if route.max_slots:
        note = "max_slots can leave flights out of the mean, so only unavoidable detours count"
        return CostBound(cost=floor, long_run=None, notes=(note,))
    way = _Way(route)
    try:
        cost = way.of_episode(demand_of(route), floor)
        long_run = way.cheapest(Load(rate, 1, 0)) if isinstance(rate, float) else math.inf
    except UnsolvedError as error:
        return _missing(f"the solver failed: {error}")
    if cost == math.inf:
        return _missing(_NO_ROOM)
    return CostBound(
        cost=cost, long_run=None if long_run == math.inf else long_run, notes=(*_notes(route),)
    )


class _Way:
    """The grids of a route. Each is flown as cheaply as it can be, whatever the others need."""

    def __init__(self, route: Scenario) -> None:
        self._rate = route.arrival_rate if isinstance(route.arrival_rate, float) else None
        self._grids = [(each, Flow(each.scenario), Room(each)) for each in airspace_of(route).grids]

    def cheapest(self, load: Load) -> float:
        cost, late, rate = 0.0, 0, self._rate
        for grid, flow, room in self._grids:
            cost += flow.cheapest(room.shares(load, late, rate))
            # Where demand is split, flights of another load can hold these up at the link.
            late += grid.longest_delay * (2 if self._rate is None else 1)
            rate = None
        return cost

    def of_episode(self, demand: Demand, floor: float) -> float:
        """Every flight pays `floor`, and those in a load pay what its programme adds to that."""
        added = max(
            sum(load.flights * max(self.cheapest(load) - floor, 0) for load in split)
            for split in demand.splits
        )
        return (floor * demand.fewest + added) / demand.most


def _notes(route: Scenario) -> Iterator[str]:
    if not route.costs.crowding:
        yield "costs.crowding is 0, so it holds only for policies that make no entry past M"
    if len(route.capacities) > 1:
        yield "wind varies M; its highest is taken"
    if isinstance(route.arrival_rate, Schedule) and not route.arrival_rate.repeat:
        yield "the flights vary by seed; it bounds the cost of all seeds over all their flights"
