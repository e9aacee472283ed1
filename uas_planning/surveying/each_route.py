"""Naming and changing a route, whether it is one of a sky or a scenario by itself."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager

from uas_env import Scenario
from uas_env.airspace import Airspace, Route, airspace_of
from uas_env.loading import vary
from uas_planning.readers.messages import naming


def naming_route(airspace: Airspace, route: Route) -> AbstractContextManager[None]:
    """An error in the block says which route it is about, if the scenario lists routes."""
    return naming(airspace.where(route).removesuffix(": "))


def with_route_keys(scenario: Scenario, tables: Sequence[Mapping[str, object]]) -> Scenario:
    """The scenario with some keys of each of its routes replaced."""
    if not airspace_of(scenario).lists_routes:
        return vary(scenario, **tables[0])
    routes = [{**dict(old), **new} for old, new in zip(scenario.routes, tables, strict=True)]
    return vary(scenario, routes=routes)
