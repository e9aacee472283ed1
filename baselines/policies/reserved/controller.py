"""The planner as a policy: it keeps one episode's book up to date from snapshots."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from baselines.policies.policy import Controller
from baselines.policies.reserved.cost_to_go import set_costs_to_go
from baselines.policies.reserved.new_book import blank, open_book, with_more_seats
from baselines.policies.reserved.planning import plan
from baselines.policies.reserved.records import ObservedUas
from baselines.theory.bounds.cost import MOST_ZONES_IN_A_GRID, anonymous
from baselines.theory.bounds.flow import Flow
from uas_env import BatchStep, Scenario, Snapshot, observation_layout, placed_grids
from uas_env.actions import DESCEND
from uas_env.airspace import airspace_of

_MEETS = observation_layout()["meets_exogenous"]
_SERVICES_BETWEEN_TOLLS = 5


class ReservedController(Controller):
    """First come, first served: each flight books its cheapest path around earlier bookings."""

    name = "reserved"
    required_mask = "graph"

    def start(self, scenario: Scenario, seed: int) -> None:
        self._book = open_book(scenario)
        self._seats: dict[int, int] = {}
        self._free_seats: list[int] = []
        self._capacities: list[bytes] = []
        self._deployed = [0] * len(airspace_of(scenario).routes)
        self._rates: list[float] = []
        self._tolled = -1
        self._set_tolls(scenario, 1)

    def decide(self, step: BatchStep, snapshot: Snapshot) -> ArrayLike:
        scenario, slots = snapshot.scenario, snapshot.slot - self._tolled
        if slots >= _SERVICES_BETWEEN_TOLLS * scenario.zone_size:
            self._set_tolls(scenario, slots)
        self._note_capacities(snapshot)
        rows, traffic = snapshot.rows_of(step.flights), blank(ObservedUas, len(snapshot.flights))
        traffic["seat"] = self._seats_of(snapshot)
        traffic["x"], traffic["y"] = snapshot.positions.T
        traffic["grid"], traffic["target_x"] = snapshot.on_grid, snapshot.targets[:, 0]
        traffic["has_choice"][rows] = True
        traffic["may_descend"][rows] = step.action_masks[:, DESCEND]
        traffic["meets"][rows] = step.observations[:, _MEETS]
        counts: Any = np.concatenate([grid.counts for grid in snapshot.grids], axis=None)
        plan(self._book, snapshot.slot, traffic, counts, _exogenous(snapshot))
        actions: NDArray[np.int64] = traffic["action"][rows]
        return actions

    def _set_tolls(self, scenario: Scenario, slots: int) -> None:
        """For each route's λ if that is steady, and else for its demand in the last `slots`."""
        rates = [
            route.arrival_rate if isinstance(route.arrival_rate, float) else round(count / slots, 1)
            for route, count in zip(scenario.each_route, self._deployed, strict=True)
        ]
        if rates != self._rates:
            self._book.zones["toll"] = np.concatenate(
                [tolls_of(grid.scenario, rates[grid.route]) for grid in placed_grids(scenario)]
            )
            set_costs_to_go(self._book)
        self._rates, self._deployed, self._tolled = rates, [0] * len(rates), self._tolled + slots

    def _note_capacities(self, snapshot: Snapshot) -> None:
        """A zone's M is that of the level before it. The present wind is taken to last."""
        capacities = [grid.capacity.tobytes() for grid in snapshot.grids]
        if capacities != self._capacities:
            self._capacities = capacities
            self._book.zones["capacity"] = np.concatenate(
                [
                    np.append(0, each.capacity).repeat(each.counts.shape[1])
                    for each in snapshot.grids
                ]
            )

    def _seats_of(self, snapshot: Snapshot) -> list[int]:
        flights = snapshot.flights.tolist()
        for row in [row for row, flight in enumerate(flights) if flight not in self._seats]:
            self._deployed[snapshot.routes[row]] += 1
            if not self._free_seats:
                self._find_seats(flights, snapshot.slot)
            self._seats[flights[row]] = self._free_seats.pop()
        return list(map(self._seats.__getitem__, flights))

    def _find_seats(self, flights: list[int], slot: int) -> None:
        """Take back those of flights that have landed, and add more if they are few."""
        for flight in self._seats.keys() - flights:
            if self._book.seats["end"][self._seats[flight]] <= slot:
                self._free_seats.append(self._seats.pop(flight))
        if len(self._free_seats) <= len(flights) // 4:
            taken = len(self._book.seats)
            self._book = with_more_seats(self._book, max(len(flights), 64))
            self._free_seats += range(taken, len(self._book.seats))


def _exogenous(snapshot: Snapshot) -> NDArray[np.int64]:
    grids = enumerate(snapshot.grids)
    cells = [(grid, *cell) for grid, state in grids for cell in state.exogenous.tolist()]
    return np.array(cells, np.int64).reshape(-1, 3)


_SHARE = 0.6
"""Of the dual price. That is for an even flow, and random demand leaves some room unwanted."""


def tolls_of(leg: Scenario, rate: float) -> NDArray[np.float64]:
    """For each zone of a grid on which `rate` flights are deployed in a slot."""
    is_roomy = rate * leg.zone_size <= np.min(leg.capacities)
    if is_roomy or leg.pilot != "agents" or leg.graph.open.size > MOST_ZONES_IN_A_GRID:
        return np.zeros(leg.graph.open.size)
    return _solved(anonymous(leg), rate)


@lru_cache(maxsize=256)
def _solved(leg: Scenario, rate: float) -> NDArray[np.float64]:
    streams, costs = 2 * leg.side_streams + 1, leg.costs
    room = np.mean(leg.capacities, axis=0).repeat(streams) / leg.zone_size / rate
    prices = Flow(leg).dual_prices(room, costs.crowding or leg.zone_size * costs.lateral)
    return np.concatenate([np.zeros(streams), _SHARE * prices])
