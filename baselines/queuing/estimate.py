"""The estimator's public face: a scenario in, the measures of its zones out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from baselines.bounds.cost import CostBound, cost_bound
from baselines.queuing.other_routes import NOTE, passages_of_others
from baselines.queuing.steady import Passages, Steady, as_steady
from uas_env import InputError, Scenario, __version__, placed_grids
from uas_env.display import Brief, band_as_text, frame_of
from uas_env.errors import suggestion
from uas_env.loading import ScenarioSource, as_scenario
from uas_env.measures.spread import (
    ZONE_MEASURES,
    Band,
    listed_band,
    narrowest_band,
    spread_by_level,
    stacked_levels,
    zone_rows,
)
from uas_env.measures.zone_table import by_route, own_zones

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

FORMAT_VERSION = 1
METHODS = ("conserving", "paper", "exact")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Estimate(Brief):
    """What the rules are expected to do. Arrays are indexed as a `Result`'s are.

    With the `exact` method they are 1 × 1: the source zone alone.

    Attributes:
        approximations: each way in which the scenario lies outside the model's assumptions.
        routes: for a sky, the estimate of each route by name.
    """

    scenario: Scenario
    method: str
    approximations: tuple[str, ...]
    congested: NDArray[np.float64]
    in_service: NDArray[np.float64]
    in_queue: NDArray[np.float64]
    overflow: NDArray[np.float64]
    routes: Mapping[str, "Estimate"] = field(default_factory=dict)

    @property
    def spread(self) -> list[Band | None]:
        """On each level, the outermost streams with `in_service` ≥ 1."""
        return spread_by_level(self._whole_levels)

    @property
    def flow(self) -> list[float]:
        """UAS a slot that leave each level. Where it is less than λ, the model has lost traffic."""
        return (self._whole_levels.sum(axis=1) / (self.scenario.zone_size - 1)).tolist()

    def level_bands(self, share: float = 0.99) -> list[Band | None]:
        """For each level, and the exit's: the narrowest band with `share` of its flight time."""
        return [narrowest_band(level, share) for level in self._flight_time]

    def band(self, share: float = 0.99) -> Band | None:
        """The narrowest band with `share` of the flight time on all levels."""
        return narrowest_band(self._flight_time.sum(axis=0), share)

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

    @property
    def _flight_time(self) -> NDArray[np.float64]:
        """A service spends L transitions on the level that it leaves, and L + 1 on the next."""
        if self.method == "exact":
            return self._whole_levels
        reach = self.scenario.look_ahead
        entries = self.in_service / (2 * reach)
        ends = np.cumsum([leg.levels for leg in self.scenario.legs])
        on_own_level = np.insert(self.in_queue + reach * entries, ends, 0, axis=0)
        return on_own_level + np.insert((reach + 1) * entries, [0, *ends[:-1]], 0, axis=0)

    def to_dict(self) -> dict[str, Any]:
        """The document that `uas-env estimate` prints and saves."""
        return self._document(self._bound)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each zone of each route, with its predicted measures."""
        return frame_of(own_zones(self.scenario, self.to_dict()))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the map, with each zone shaded by its predicted number of UAS in service.

        Args:
            ax: Matplotlib axes to draw on; by default, those of a new figure. They are returned.
        """
        from uas_env.rendering.heat_map import plot_heat  # Matplotlib is slow to import.

        if self.method == "exact":
            raise InputError("the exact chain covers one zone, so plot another `method`")
        in_service = [route.in_service for route in self.routes.values() or [self]]
        return plot_heat(ax, self.scenario, in_service, f"{self.scenario.name}, estimated")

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

    def _document(self, bound: CostBound) -> dict[str, Any]:
        zones = zone_rows({name: getattr(self, name) for name in ZONE_MEASURES})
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
            "zones": by_route(self.scenario, zones),
            "routes": [
                {"name": name, **each._document(bound.routes[name])}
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
    if scenario.routes:
        return _estimate_sky(scenario, method)
    legs = scenario.legs[:1] if method == "exact" else scenario.legs
    return _joined(scenario, [_estimate_leg(leg, method) for leg in legs])


def _estimate_sky(sky: Scenario, method: str) -> Estimate:
    if method == "exact":
        raise InputError(f"{sky.name}: the exact chain assumes one route; use another `method`")
    grids = placed_grids(sky)
    alone = [_in_service(grid.scenario, {}) for grid in grids]
    first_round = zip(grids, alone, passages_of_others(grids, alone), strict=True)
    # Each route then gives way to others that have not, which is too much. So go half way.
    midway = [
        (own + _in_service(grid.scenario, others)) / 2 if others else own
        for grid, own, others in first_round
    ]
    crossed = zip(grids, passages_of_others(grids, midway), strict=True)
    parts = (_estimate_leg(grid.scenario, method, others) for grid, others in crossed)
    routes = {each.name: _joined(each, [*islice(parts, len(each.legs))]) for each in sky.each_route}
    whole = _joined(sky, [routes[each.name] for each in sky.measured_routes])
    notes = [NOTE] * (len(routes) > 1) + [
        n for each in routes.values() for n in each.approximations
    ]
    return replace(whole, routes=routes, approximations=(*dict.fromkeys(notes),))


def _in_service(leg: Scenario, others: Passages) -> NDArray[np.float64]:
    """How other routes are to see a grid's traffic: with none of it lost, if that can be had."""
    try:
        return _estimate_leg(leg, "conserving", others).in_service
    except InputError:
        return _estimate_leg(leg, "paper", others).in_service


def _joined(scenario: Scenario, parts: Sequence[Estimate]) -> Estimate:
    notes = [note for part in parts for note in part.approximations]
    if len(parts) > 1 and not scenario.routes:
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


def _estimate_leg(scenario: Scenario, method: str, others: Passages | None = None) -> Estimate:
    # SciPy is slow to import, and a policy has no need of it.
    from baselines.queuing.conserving import estimate_conserving
    from baselines.queuing.paper import estimate_as_printed
    from baselines.queuing.source_chain import source_chain

    air = as_steady(scenario, others)
    if scenario.pilot == "unmitigated":  # It ignores M, as the rules do where M is out of reach.
        air = replace(air, capacity=(2 * air.size,) * air.levels, passages={})
    if method == "exact":
        _require_plain_source(scenario, air)
        grid = [[source_chain(air.rate, air.capacity[0], air.look_ahead)]]
    else:
        zones = (estimate_as_printed if method == "paper" else estimate_conserving)(air)
        streams = range(-air.side_streams, air.side_streams + 1)
        grid = [[zones[stream, level + 1] for stream in streams] for level in range(air.levels)]
    arrays: dict[str, Any] = dict(
        zip(ZONE_MEASURES, np.moveaxis(np.array(grid), 2, 0), strict=True)
    )
    approximations = () if method == "exact" else air.approximations + (NOTE,) * bool(others)
    return Estimate(scenario=scenario, method=method, approximations=approximations, **arrays)


def _require_plain_source(scenario: Scenario, air: Steady) -> None:
    assumptions = {
        "steady demand": isinstance(scenario.arrival_rate, float),
        "no wind": len(scenario.capacities) == 1,
        "no crossing through zone [0, 2]": (0, 2) not in air.passages,
        "zone [0, 2] open, and a side open beside the source": air.is_open(0, 2)
        and not air.is_walled(0, 1),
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
    legs = map(as_steady, as_scenario(scenario).legs)
    return [math.ceil(air.rate * air.size / most - 1e-9) for air in legs for most in air.capacity]
