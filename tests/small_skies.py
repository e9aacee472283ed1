"""Scenarios of several grids that are small enough to work out by hand."""

PASSING = {
    "name": "passing",
    "arrival_rate": {"slots": [0]},
    "levels": 2,
    "side_streams": 1,
    "routes": [
        {"name": "north"},
        {"name": "east", "source": [-55, 55], "bearing": 90, "pilot": "unmitigated", "levels": 3},
    ],
}
"""One UAS on each route. Both are at [0, 55] in slot 11, and the second has a pilot."""

WIDENING = {
    "name": "widening",
    "arrival_rate": 0.5,
    "flights": 60,
    "levels": 2,
    "side_streams": 1,
    "segments": [{"levels": 1, "side_streams": 3, "link_slots": 22}],
}
"""Three streams for 110 m, a link of 110 m, and then seven streams."""


def side_by_side(routes, **keys):
    """So many short routes, a kilometre apart."""
    tables = [{"name": f"route-{at}", "source": [1_000 * at, 0]} for at in range(routes)]
    return {
        "levels": 1,
        "side_streams": 0,
        "arrival_rate": 0.1,
        "flights": 2,
        "routes": tables,
    } | keys
