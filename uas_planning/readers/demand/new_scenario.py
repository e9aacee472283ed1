"""A copy of a scenario whose demand is that of a log."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from uas_env import InputError, Scenario, ScenarioWarning, load_scenario
from uas_env.airspace import Airspace, Route, airspace_of
from uas_env.errors import suggestion
from uas_env.files import refuse_overwrite, write_text
from uas_env.loading import ScenarioSource, folder_of, vary, with_paths_from
from uas_planning.readers.demand.arrival_rates import RouteDemand, added_up, as_demands
from uas_planning.readers.demand.hints import Hints
from uas_planning.readers.demand.report import DemandReport
from uas_planning.readers.demand.requests import read_requests
from uas_planning.readers.demand.route_matching import RouteMatcher
from uas_planning.readers.tables.table import TableFile, open_table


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
    airspace = airspace_of(base)
    routes = _routes_for(airspace, hints)
    with open_table(file, hints) as table:
        matcher = _matcher(table, hints, airspace)
        requests, reading = read_requests(table, hints, matcher)
        demands = [
            demand
            for sharing in ([routes] if matcher else [[route] for route in routes])
            for demand in as_demands(requests, sharing, peak, period, table.notes)
        ]
    base = with_paths_from(output.parent, base, folder_of(scenario))
    keys, by_name = demands[0].keys, {}
    if airspace.lists_routes:
        by_name = {route.name: demand for route, demand in zip(routes, demands, strict=True)}
        keys = _sky_with(base, by_name, overrides, table.notes)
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
    total = added_up([each.figures for each in demands]) if matcher else demands[0].figures
    return DemandReport(reading, total, notes, {name: own.figures for name, own in by_name.items()})


def _routes_for(airspace: Airspace, hints: Hints) -> Sequence[Route]:
    """Those that the log is for."""
    if not airspace.lists_routes and (hints.route or hints.splits):
        name = airspace.scenario.name
        raise InputError(f"{name} is no sky, so it has no routes to choose or split between")
    by_name = {route.name: route for route in airspace.routes}
    for name in hints.route:
        if name not in by_name:
            raise InputError(
                f"`route`: no route is called '{name}'; {suggestion(name, by_name)[:200]}"
            )
    return [by_name[name] for name in dict.fromkeys(hints.route)] or airspace.routes


def _matcher(table: TableFile, hints: Hints, airspace: Airspace) -> RouteMatcher | None:
    """None if every row is for each of the routes."""
    if not airspace.lists_routes or hints.route:
        return None
    name, routes = airspace.scenario.name, airspace.routes
    matcher = RouteMatcher(table, hints, routes)
    if not matcher.keys and len(routes) > 1:
        raise InputError(
            f"does not say which of the {len(routes):,} routes of {name} a row is for; "
            "name its columns with `route_column`, or `origin_column` and `destination_column`; "
            f"or give a route the whole log, as in `route={routes[0].name!r}`"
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
    for index, (table, route) in enumerate(zip(sky.routes, airspace_of(sky).routes, strict=True)):
        keys = demands[route.name].keys if route.name in demands else None
        if keys == {} and route.has_agents:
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
