"""An airspace as text."""

import textwrap
from itertools import pairwise
from string import ascii_lowercase

import numpy as np
from numpy.typing import ArrayLike

from uas_env.airspace import Airspace, Points, airspace_of
from uas_env.measures import Snapshot
from uas_env.rendering import shapes
from uas_env.scenarios import Scenario

_COLUMNS, _ROWS = 78, 44
_LETTERS = ascii_lowercase.replace("x", "")


def as_text(scenario: Scenario, now: Snapshot) -> str:
    """`!` is a conflict, `*` congested, `#` no-fly, and `x` a dead end."""
    airspace = airspace_of(scenario)
    lines = _zones(scenario, now) if shapes.is_one_grid(airspace) else _map(airspace, now)
    heading = f"slot {now.slot}, {len(now.flights)} airborne"
    return "\n".join(line.rstrip() for line in (heading, *lines))


def _zones(scenario: Scenario, now: Snapshot) -> list[str]:
    """The UAS in each zone, exit at the top."""
    grid, side = scenario.graph, scenario.side_streams
    present, conflicts = np.zeros((2, *grid.open.shape), int)
    for counts, cells in ((present, now.positions), (conflicts, now.conflicts)):
        zones = (cells + scenario.look_ahead) // scenario.zone_size
        np.add.at(counts, (zones[:, 1], zones[:, 0] + side), 1)

    def mark(row: int, column: int) -> str:
        if not grid.open[row, column]:
            return "  # " if grid.no_fly[row, column] else "  x "
        count = f"{'!' if conflicts[row, column] else ''}{present[row, column] or '.'}"
        return f"{count:>3}{'*' if now.congested[row, column] else ' '}"

    lines = []
    for row in reversed(range(len(present))):
        label = "exit" if row == scenario.levels else row + 1
        lines.append(f"{label:>4} " + "".join(mark(row, at) for at in range(2 * side + 1)))
    return [*lines, " " * 5 + "".join(f"{stream:>3} " for stream in range(-side, side + 1))]


def _map(airspace: Airspace, now: Snapshot) -> list[str]:
    """North at the top. A UAS is its route's letter, which is a capital if it has a pilot."""
    grids, page = airspace.grids, _Page(*shapes.bounds(airspace))
    for grid in grids:
        course = [*(() if grid.link is None else grid.link), grid.source, grid.destination]
        for start, end in pairwise(course):
            page.put(np.linspace(start, end, 2 * _COLUMNS), ".")
    for grid, zones in shapes.congested(grids, now):
        page.put(shapes.nodes(grid, zones), "*")
    for grid in grids:
        page.put(shapes.nodes(*shapes.dead_ends(grid)), "x")
        page.put(shapes.nodes(*shapes.no_fly(grid)), "#")
    routes = [route.scenario for route in airspace.routes]
    letters = np.array([_letter(at, route) for at, route in enumerate(routes)])
    page.put(shapes.exogenous(grids, now), "+")
    page.put(now.metres, letters[now.routes])
    page.put(now.conflict_metres, "!")
    names = [f"{letters[at]}={shapes.name_of(route)}" for at, route in enumerate(routes)]
    if len(routes) > len(_LETTERS):
        names = [f"the letters repeat over {len(routes):,} routes, in capitals for a pilot"]
    key = f"{', '.join(names)}; a character is {page.metres[0]:.3g} m by {page.metres[1]:.3g} m"
    return [*map("".join, page.marks[::-1]), *textwrap.wrap(key, _COLUMNS)]


def _letter(index: int, route: Scenario) -> str:
    letter = _LETTERS[index % len(_LETTERS)]
    return letter if route.pilot == "agents" else letter.upper()


class _Page:
    """Characters over a box of the map, each twice as high as wide unless the box is long."""

    def __init__(self, low: Points, high: Points) -> None:
        self._low, span = low, high - low
        to_scale = np.array([1, 2]) * (span / [_COLUMNS - 1, 2 * (_ROWS - 1)]).max()
        self.metres = np.minimum(to_scale, span / [_COLUMNS // 2, _ROWS // 4])
        columns, rows = np.rint(span / self.metres).astype(int) + 1
        self.marks = np.full((rows, columns), " ")

    def put(self, places: Points, marks: ArrayLike) -> None:
        at = np.rint((places - self._low) / self.metres).astype(int)
        columns, rows = np.clip(at, 0, np.array(self.marks.shape[::-1]) - 1).T
        self.marks[rows, columns] = marks
