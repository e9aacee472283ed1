"""What the report's script needs to replay policies side by side."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

from training.episodes import film
from training.evaluation.entrants import Entrant, Variant
from uas_env.measures.snapshot import Snapshot

SLOTS = 240
MOST_SCENARIOS = 6
MOST_POLICIES = 6


def replay_of(variant: Variant, entrants: list[Entrant], seed: int) -> dict[str, Any]:
    """The same slots of one seed under each policy; of a route, its first segment."""
    scenario = variant.scenario.legs[0]
    films = [film(scenario, entrant.source, seed, SLOTS) for entrant in entrants[:MOST_POLICIES]]
    start = films[0][0].slot
    slots = min(SLOTS, max(snapshots[-1].slot for snapshots in films) - start + 1)
    return {
        "name": variant.label,
        "zoneSize": scenario.zone_size,
        "cellMetres": scenario.cell_metres,
        "slotSeconds": scenario.slot_seconds,
        "start": start,
        "closed": (~scenario.grid.open * 1 + scenario.grid.no_fly).tolist(),
        "policies": [
            {"name": entrant.label, "frames": _frames(snapshots, start, slots)}
            for entrant, snapshots in zip(entrants, films, strict=False)
        ],
    }


def _frames(snapshots: list[Snapshot], start: int, slots: int) -> list[list[str]]:
    by_slot = {now.slot: now for now in snapshots}
    frames = []
    for slot in range(start, start + slots):
        now = by_slot.get(slot)  # An empty sky has no snapshot.
        if now is None:
            frames.append([""] * 4)
        else:
            zones = np.argwhere(now.congested)
            marks = (now.positions, now.exogenous, np.unique(now.conflicts, axis=0), zones)
            frames.append([_packed(pairs) for pairs in marks])
    return frames


def _packed(pairs: NDArray[Any]) -> str:
    """16 bits a number. x and y are offset so that every cell of the largest grid fits."""
    return base64.b64encode((pairs + 4096).astype("<u2").tobytes()).decode()
