"""Saying which scenario, or which of its routes, an error is about."""

from uas_env import Scenario


def which(route: Scenario, scenario: Scenario) -> str:
    """A route needs naming only in a sky."""
    return f"route {route.name!r}" if scenario.routes else ""
