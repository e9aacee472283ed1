"""What the report's script needs to replay policies side by side."""

import base64
from collections.abc import Iterable
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike, NDArray

from training.evaluation.variants import Variant
from training.running.episodes import cautions_caught, steps_of
from training.running.prepared import PreparedPolicy
from uas_env import PlacedGrid, Scenario, Snapshot, placed_grids
from uas_env.airspace import Points, airspace_of
from uas_env.rendering import shapes

SLOTS = 240
MOST_MARKS = 50_000
"""In the replay of one policy, which is then about 270 kB. A full sky gets fewer slots."""
MOST_SCENARIOS = 6
MOST_POLICIES = 6
_SIDE = 4095
_PILOTED = 128

Marks = NDArray[np.uint32]
"""Twelve bits each for x and y, and eight for a UAS's colour and pilot or for a zone's angle."""


class _Pane:
    """The square of the map that is shown, in whole units from its south-west corner."""

    def __init__(self, scenario: Scenario) -> None:
        self._low, high = shapes.bounds(airspace_of(scenario))
        self.span = high - self._low
        self.scale = _SIDE / self.span.max()

    def units(self, metres: Points) -> NDArray[np.uint32]:
        return np.clip(np.rint((metres - self._low) * self.scale), 0, _SIDE).astype(np.uint32)

    def marks(self, metres: Points, look: ArrayLike = 0) -> Marks:
        x, y = self.units(metres).T
        marks: Marks = x << 20 | y << 8 | np.asarray(look, np.uint32)
        return marks

    def zones(self, zones: Iterable[tuple[PlacedGrid, NDArray[np.bool_]]]) -> Marks:
        parts = [np.empty(0, np.uint32)]
        for grid, which in zones:
            quarter_turns = np.arctan2(*grid.forward) / (np.pi / 2)
            parts.append(self.marks(shapes.nodes(grid, which), round(256 * quarter_turns) % 256))
        return np.concatenate(parts)


def replay_of(variant: Variant, policies: list[PreparedPolicy], seed: int) -> dict[str, object]:
    """The same slots of one seed under each policy."""
    scenario, pane = variant.scenario, _Pane(variant.scenario)
    films = [_film(scenario, pane, policy, seed) for policy in policies[:MOST_POLICIES]]
    start = min(films[0][0])
    cut = [max(frames) for frames, is_cut in films if is_cut]
    end = min(*cut, start + SLOTS - 1, max(max(frames) for frames, _ in films))
    return {
        "name": variant.label,
        "slotSeconds": scenario.slot_seconds,
        "start": start,
        **_background(scenario, pane),
        "policies": [
            # An empty sky has no frame.
            {
                "name": policy.label,
                "frames": [frames.get(slot, [""] * 4) for slot in range(start, end + 1)],
            }
            for policy, (frames, _) in zip(policies, films, strict=False)
        ],
    }


def _background(scenario: Scenario, pane: _Pane) -> dict[str, object]:
    airspace, (across, along) = airspace_of(scenario), pane.span
    words = ("east to west", "north to south") if airspace.lists_routes else ("across", "along")
    return {
        "size": (pane.span * pane.scale).tolist(),
        "zone": scenario.zone_size * scenario.cell_metres * pane.scale,
        "caption": f"{across:,.0f} m {words[0]}, {along:,.0f} m {words[1]}",
        "colours": shapes.ROUTE_COLOURS,
        "closed": [
            (shapes.DEAD_END, _packed(pane.zones(map(shapes.dead_ends, airspace.grids)))),
            (shapes.NO_FLY, _packed(pane.zones(map(shapes.no_fly, airspace.grids)))),
        ],
        "lines": [(_packed(pane.marks(line[0])), *line[1:]) for line in shapes.lines(airspace)],
        "labels": [
            (text, pane.units(place).tolist(), forward.round(2).tolist(), colour)
            for text, place, forward, colour in shapes.labels(airspace)
        ],
    }


def _film(
    scenario: Scenario, pane: _Pane, policy: PreparedPolicy, seed: int
) -> tuple[dict[int, list[str]], bool]:
    """Frames by slot, and whether they stop before the episode does."""
    frames, marks = {}, 0
    steps = steps_of(scenario, policy.source, seed, policy.mask_asked)
    with cautions_caught(), closing(steps):
        for batch, step in steps:
            now = batch.snapshot()
            layers = _layers(pane, now)
            frames[now.slot] = list(map(_packed, layers))
            marks += sum(map(len, layers))
            if not step.results and (len(frames) == SLOTS or marks >= MOST_MARKS):
                return frames, True
    return frames, False


def _layers(pane: _Pane, now: Snapshot) -> list[Marks]:
    grids = placed_grids(now.scenario)
    looks = now.routes % len(shapes.ROUTE_COLOURS) + _PILOTED * (now.flights < 0)
    return [
        pane.marks(now.metres, looks),
        pane.marks(shapes.exogenous(grids, now)),
        pane.marks(now.conflict_metres),
        pane.zones(shapes.congested(grids, now)),
    ]


def _packed(marks: Marks) -> str:
    return base64.b64encode(marks.astype("<u4").tobytes()).decode()
