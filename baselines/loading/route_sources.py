"""What each route's policy is to be made from, as data that can go to a worker."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from baselines.policies.routed import RoutedPolicy
from uas_env import InputError

PREFIX = "by-route:"
EXAMPLE = f"{PREFIX}north=give-way,east=learned-v2"


@dataclass(frozen=True)
class RouteSources:
    """Routes that were given the same source share one policy, so that one planner flies them all.

    Attributes:
        parts: each source, with its routes.
    """

    name: str
    parts: tuple[tuple[Any, tuple[str, ...]], ...]

    @classmethod
    def of(cls, given: Mapping[str, Any], name_of: Callable[[Any], str]) -> "RouteSources":
        if not (isinstance(given, Mapping) and given and all(isinstance(at, str) for at in given)):
            raise InputError("by_route takes a dict from each route's name to its policy")
        parts: dict[object, tuple[Any, tuple[str, ...]]] = {}
        for route, source in given.items():
            key = os.fspath(source) if isinstance(source, str | os.PathLike) else id(source)
            parts[key] = source, (*parts.get(key, (None, ()))[1], route)
        name = ",".join(f"{route}={name_of(source)}" for route, source in given.items())
        return cls(PREFIX + name, tuple(parts.values()))

    def each_replaced(self, change: Callable[[Any], Any]) -> "RouteSources":
        return RouteSources(self.name, tuple((change(each), own) for each, own in self.parts))


def route_sources_of(source: object) -> RouteSources | None:
    """Of what `by_route` returns, or of its form in text. None for any other policy."""
    if isinstance(source, RoutedPolicy):
        return RouteSources(source.name, source.sources.parts)
    if not (isinstance(source, str) and source.startswith(PREFIX)):
        return source if isinstance(source, RouteSources) else None
    given: dict[str, str] = {}
    for pair in re.split(r",(?=[^,]*=)", source.removeprefix(PREFIX)):
        route, _, policy = (each.strip() for each in pair.partition("="))
        if not (route and policy):
            raise InputError(f"policy '{source}' should look like {EXAMPLE}")
        if route in given:
            raise InputError(f"policy '{source}' names route {route!r} twice")
        given[route] = policy
    return RouteSources.of(given, str)
