"""A copy of a scenario whose demand is that of a log."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from uas_env import InputError, Scenario, ScenarioWarning, load_scenario
from uas_env.errors import suggestion
from uas_env.files import refuse_overwrite, write_text
from uas_env.loading import ScenarioSource, folder_of, vary, with_paths_from
from uas_planning.readers.demand.arrival_rates import (
    DemandFigures,
    RouteDemand,
    added_up,
    as_demands,
)
from uas_planning.readers.demand.hints import Hints
from uas_planning.readers.demand.requests import LogSummary, read_requests
from uas_planning.readers.demand.route_matching import RouteMatcher
from uas_planning.readers.tables.table import TableFile, open_table


@dataclass(frozen=True)
class DemandReport:
    """How a log was read, what it came to, and what had to be assumed.

    `routes` has the figures of each route of a sky that the log was for.
    """

    reading: LogSummary
    figures: DemandFigures
    assumed: list[str]
    routes: dict[str, DemandFigures] = field(default_factory=dict)

    def to_dict(self) -> dict[str, object]:
        routes = [{"name": name, **asdict(each)} for name, each in self.routes.items()]
        more = {"assumed": self.assumed, "routes": routes}
        return {**asdict(self.figures), **asdict(self.reading), **more}


def write_demand(
    file: Path,
    output: Path,
    scenario: ScenarioSource = "corridor",
    hints: Hints | None = None,
    *,
    peak: float | None = None,
    period: float | None = None,
    overrides: Mapping[str, object] | None = None,
    overwrite: bool = False,
) -> DemandReport:
    """Write a copy of a scenario with the demand of a log, and warn of each assumption.

    Args:
        file: a table of request times, or of counts for periods.
        output: the scenario file to write.
        scenario: the scenario to copy. The rows are split between the routes of a sky.
        hints: how to read the log, and which rows to keep.
        peak: the λ to which the busiest period of the busiest route is scaled.
        period: the seconds by which requests or counts are added up.
        overrides: keys of the scenario to replace.
        overwrite: whether `output` may be replaced.
    """
    refuse_overwrite([output], overwrite)
    hints, overrides = hints or Hints(), dict(overrides or {})
    base = vary(scenario, **overrides)
    routes = _routes_for(base, hints)
    with open_table(file, hints) as table:
        matcher = _matcher(table, hints, base)
        requests, reading = read_requests(table, hints, matcher)
        demands = [
            demand
            for sharing in ([routes] if matcher else [[route] for route in routes])
            for demand in as_demands(requests, sharing, peak, period, table.notes)
        ]
    by_name = {route.name: demand for route, demand in zip(routes, demands, strict=True)}
    base = with_paths_from(output.parent, base, folder_of(scenario))
    keys = _sky_with(base, by_name, overrides, table.notes) if base.routes else demands[0].keys
    notes = list(dict.fromkeys(table.notes))
    for note in notes:
        warnings.warn(f"{file}: {note}", ScenarioWarning, stacklevel=2)
    keys |= {
        "name": output.stem,
        "description": f"{base.name[:200]}, with the demand of {file.name}.",
    }
    # The base has every override, so only those that the log must not undo are needed again.
    settled = ("routes", "survey")
    again = {key: each for key, each in overrides.items() if key.partition(".")[0] not in settled}
    write_text(output, load_scenario(base, **keys | again).to_toml())
    figures = {name: demand.figures for name, demand in by_name.items()} if base.routes else {}
    return DemandReport(
        reading, added_up(demands) if matcher else demands[0].figures, notes, figures
    )


def _routes_for(base: Scenario, hints: Hints) -> Sequence[Scenario]:
    """Those that the log is for."""
    if not base.routes and (hints.route or hints.splits):
        raise InputError(f"{base.name} is no sky, so it has no routes to choose or split between")
    by_name = {route.name: route for route in base.each_route}
    for name in hints.route:
        if name not in by_name:
            raise InputError(
                f"`route`: no route is called '{name}'; {suggestion(name, by_name)[:200]}"
            )
    return [by_name[name] for name in dict.fromkeys(hints.route)] or base.each_route


def _matcher(table: TableFile, hints: Hints, base: Scenario) -> RouteMatcher | None:
    """None if every row is for each of the routes."""
    if not base.routes or hints.route:
        return None
    matcher = RouteMatcher(table, hints, base.each_route)
    if not matcher.keys and len(base.routes) > 1:
        raise InputError(
            f"does not say which of the {len(base.routes):,} routes of {base.name} a row is for; "
            "name its columns with `route_column`, or `origin_column` and `destination_column`; "
            f"or give a route the whole log, as in `route={base.routes[0].name!r}`"
        )
    return matcher if matcher.keys else None


def _sky_with(
    sky: Scenario,
    demands: dict[str, RouteDemand],
    overrides: Mapping[str, object],
    notes: list[str],
) -> dict[str, object]:
    """A route that agents fly is left out if the log leaves it nothing; a fleet flies on."""
    tables, left_out, unchanged = [], list[str](), list[str]()
    for index, (table, route) in enumerate(zip(sky.routes, sky.each_route, strict=True)):
        keys = demands[route.name].keys if route.name in demands else None
        if keys == {} and route.pilot == "agents":
            left_out.append(route.name)
            continue
        unchanged += [] if keys else [route.name]
        own = dict(table)
        for key, value in (keys or {}).items():
            if not overrides.keys() & {f"routes.{index}.{key}", f"routes.{route.name}.{key}"}:
                own[key] = None if key in overrides else value
        tables.append(own)
    for names, fate in (
        (left_out, "have too few requests to fly, and are left out of the sky"),
        (unchanged, "get nothing from the log, and keep the demand that they had"),
    ):
        notes += [f"these routes {fate}: {', '.join(names)[:500]}"] * bool(names)
    return {"routes": tables}
