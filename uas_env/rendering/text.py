"""An airspace as text."""

import numpy as np

from uas_env.measures.snapshot import Snapshot
from uas_env.scenarios.scenario import Scenario


def as_text(scenario: Scenario, now: Snapshot) -> str:
    """The UAS in each zone, exit at the top. `*` is congested, `#` no-fly, `x` a dead end."""
    grid, side = scenario.grid, scenario.side_streams
    zones = (now.positions + scenario.look_ahead) // scenario.zone_size
    present = np.zeros(grid.open.shape, int)
    np.add.at(present, (zones[:, 1], zones[:, 0] + side), 1)

    def mark(row: int, column: int) -> str:
        if not grid.open[row, column]:
            return "  # " if grid.no_fly[row, column] else "  x "
        return f"{present[row, column] or '.':>3}{'*' if now.congested[row, column] else ' '}"

    lines = [f"slot {now.slot}, {len(now.flights)} airborne"]
    for row in reversed(range(len(present))):
        label = "exit" if row == scenario.levels else row + 1
        lines.append(f"{label:>4} " + "".join(mark(row, at) for at in range(2 * side + 1)))
    lines.append(" " * 5 + "".join(f"{stream:>3} " for stream in range(-side, side + 1)))
    return "\n".join(line.rstrip() for line in lines)
