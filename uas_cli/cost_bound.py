"""The lower bound on cost, as `estimate` and `evaluate` show it."""

from collections.abc import Mapping
from typing import Any

from uas_cli.terminal import print_notes


def print_cost_bound(document: Mapping[str, Any]) -> None:
    cost, long_run = document["cost_bound"], document["cost_bound_long_run"]
    figure = "none" if cost is None else f"{cost:,.2f} a flight"
    limit = "" if long_run is None else f" ({long_run:,.2f} in the long run)"
    print_notes(["; ".join([figure + limit, *document["cost_bound_notes"]])], "cost bound")
