"""Redraws the manual's pictures of the grid and of an observation, from the simulator itself."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import baselines
import uas_env
from uas_env import Action
from uas_env.files import whole_file
from uas_env.rendering.shapes import CONFLICT, CONGESTED, EXOGENOUS, GRID_LINE, NO_FLY, OURS

GRID = uas_env.load_scenario(
    "corridor",
    side_streams=2,
    levels=3,
    no_fly=[[-2, 3]],
    mask="graph",
    flights=1,
    arrival_rate=0.5,
)
S, L = GRID.zone_size, GRID.look_ahead
PURPLE, PALE = "#AA3399", "#DCEBF5"
BOX = {"fc": "white", "ec": "none", "pad": 1.5}


def flown(*moves: Action) -> np.ndarray:
    """The cells of a lone UAS that makes these moves, one whenever it is on a row."""
    env, cells = uas_env.parallel_env(GRID), []
    env.reset(seed=0)
    for move in moves:
        cells.append(env.positions()["uas_0"])
        env.step({"uas_0": move})
        while env.snapshot().committed[0]:
            cells.append(env.positions()["uas_0"])
            env.step({})
    return np.array([*cells, env.positions()["uas_0"]])


def shade(axes: Axes, stream: int, level: int, colour: str, **style) -> None:
    corner = (stream - 0.5) * S, (level - 1.5) * S
    axes.add_patch(Rectangle(corner, S, S, fc=colour, lw=0, zorder=0, **style))


def rule_zones(axes: Axes, streams: range, levels: range) -> None:
    """Cells, zones, rows and nodes."""
    left, right = (streams[0] - 0.5) * S, (streams[-1] + 0.5) * S
    bottom, top = (levels[0] - 1.5) * S, (levels[-1] - 0.5) * S
    for step, style in ((1, {"color": GRID_LINE, "lw": 0.3}), (S, {"color": "grey", "lw": 0.9})):
        axes.vlines(np.arange(left, right + 0.5, step), bottom, top, zorder=1, **style)
        axes.hlines(np.arange(bottom, top + 0.5, step), left, right, zorder=1, **style)
    for level in levels:
        row = Rectangle((left, (level - 1) * S - 0.5), right - left, 1, fc="k", alpha=0.09, lw=0)
        axes.add_patch(row)
        axes.plot(np.multiply(streams, S), [(level - 1) * S] * len(streams), "ko", ms=3)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.tick_params(length=0)


def arrow(axes: Axes, cells: np.ndarray, colour: str) -> None:
    axes.plot(*cells[:-1].T, color=colour, lw=2, zorder=3)
    head = {"arrowstyle": "-|>", "color": colour, "lw": 2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", cells[-1], cells[-2], arrowprops=head, zorder=3)


def point_at(axes: Axes, text: str, place: tuple, label: tuple) -> None:
    line = {"arrowstyle": "-", "lw": 0.7, "shrinkB": 1}
    axes.annotate(text, place, label, ha="center", va="center", bbox=BOX, arrowprops=line, size=10)


def draw_grid() -> Figure:
    figure = Figure(figsize=(9, 7.2), layout="constrained")
    axes, side = figure.add_subplot(), GRID.side_streams
    streams, levels = range(-side, side + 1), range(1, GRID.levels + 2)
    rule_zones(axes, streams, levels)
    names = [f"stream {each}" + "\n(nominal)" * (each == 0) for each in streams]
    axes.set_xticks(np.multiply(streams, S), names)
    names = [f"level {each}" for each in levels[:-1]]
    axes.set_yticks((np.array(levels) - 1) * S, [*names, "exit row"])
    for stream, level in GRID.no_fly:
        shade(axes, stream, level, NO_FLY)
        axes.text(stream * S, (level - 1) * S + 3, "no-fly zone", c="white", ha="center")
    for name, zone in {"its zone": (1, 2), "Z_UP": (1, 3), "Z_IN": (0, 2), "Z_ID": (0, 3)}.items():
        shade(axes, *zone, "#FBEFD0" if zone == (1, 2) else PALE)
        axes.text((zone[0] - 0.47) * S, (zone[1] - 1.45) * S, name, weight="bold")

    to_stream_1 = [Action.OUTWARD] * (L + 2) + [Action.UPSTREAM]
    so_far = flown(*to_stream_1)
    axes.plot(*so_far.T, ":", color="black", lw=1.3)
    moves = {
        "UPSTREAM": ([Action.UPSTREAM], OURS, (S + 0.7, S + 7.5)),
        "DESCEND": ([Action.DESCEND], EXOGENOUS, (-2, S + 4)),
        "OUTWARD": ([Action.OUTWARD] * 4, CONFLICT, (S + 1, S - 2)),
    }
    for name, (more, colour, label) in moves.items():
        arrow(axes, flown(*to_stream_1, *more)[len(so_far) - 1 :], colour)
        axes.text(*label, name, c=colour, weight="bold", bbox=BOX)
    arrow(axes, flown(*[Action.OUTWARD_LEFT] + [Action.OUTWARD] * 3), PURPLE)
    axes.text(-9.5, 1.3, "OUTWARD_LEFT", c=PURPLE, weight="bold", bbox=BOX)
    axes.plot(*so_far[-1], "o", c="black", mfc="white", ms=9, mew=2, zorder=4)
    axes.plot(0, 0, "k^", ms=10, zorder=4)

    axes.add_patch(Rectangle((-2 * S - 3.5, 2.5), 1, 1, fc="black"))
    axes.add_patch(Rectangle((-2.5 * S, S / 2), S, S, fill=False, lw=2.2, zorder=3))
    point_at(axes, "cell", (-2 * S - 3, 3), (-2 * S + 1, 3))
    axes.text(-2 * S, S + 3, f"zone: S = {S}\ncells across", ha="center", va="center", bbox=BOX)
    point_at(axes, "node", (-S, 2 * S), (-S + 2, 2 * S + 3.5))
    point_at(axes, "row", (-S - 3, S), (-S - 1, S + 3))
    point_at(axes, "source", (0, 0), (0, -3.5))
    point_at(axes, "its way so far: a delay of 7 slots,\nthen a service of 11", (9, 2), (19, -3.2))
    point_at(axes, "a UAS", so_far[-1], (2 * S - 2, S + 3.5))
    return figure


def busy_moment() -> tuple[uas_env.Snapshot, int, np.ndarray]:
    """Of the UAS at a node right of stream 0, the one that sees most; and its observation."""
    batch, rules = uas_env.Batch(["corridor"]), baselines.load_policy()
    step, rows, moments = batch.reset(0), uas_env.observation_layout()["rows"], []
    for _ in range(400):
        step, now = batch.step(rules.act_on_step(step)), batch.snapshot()
        for row, seen in zip(now.rows_of(step.flights), step.observations, strict=True):
            if now.positions[row].min() > 0 and not (now.positions[row] % S).any():
                moments.append((seen[rows].sum() + seen[rows.start :].sum(), now, row, seen))
    return max(moments, key=lambda moment: moment[0])[1:]


def draw_observation() -> Figure:
    now, row, seen = busy_moment()
    cells = now.positions - now.positions[row] + S
    layout = uas_env.observation_layout()
    figure = Figure(figsize=(11.5, 6.2), layout="constrained")
    around, vector = figure.subplots(1, 2, width_ratios=(1, 1.15))
    rule_zones(around, range(3), range(1, 4))
    for (level, stream), count in np.ndenumerate(seen[layout["counts"]].reshape(3, 3)):
        around.text((stream - 0.47) * S, (level + 0.47) * S, f"count {count * S:.0f}", va="top")
    for stream in np.flatnonzero(seen[layout["congested"]]):
        shade(around, stream, 3, CONGESTED, alpha=0.3)
    on_row, others = now.committed == 0, np.arange(len(now.flights)) != row
    around.plot(*cells[row], "o", c="k", mfc="white", ms=10, mew=2, label="the observer")
    around.plot(*cells[on_row & others].T, "o", c=CONFLICT, ms=7, label="on a row")
    around.plot(*cells[~on_row].T, "^", c=OURS, ms=7, label="in service")
    around.add_patch(Rectangle((0, 0), 0, 0, fc=CONGESTED, alpha=0.3, label="congested"))
    around.set_xticks(np.arange(3) * S, ["inward", "its own stream", "outward"])
    around.set_yticks(np.arange(3) * S, ["level\nbehind", "its own\nlevel", "level\nahead"])
    around.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=2, frameon=False)
    around.set_title("The nine zones around a UAS")

    values = np.full((len(layout), 3 * S), np.nan)
    for line, at in zip(values, layout.values(), strict=True):
        line[: at.stop - at.start] = seen[at]
    vector.pcolormesh(values, cmap="Blues", vmin=-0.15, vmax=1.1, edgecolors="white", lw=0.6)
    vector.set_yticks(np.arange(len(layout)) + 0.5, layout, size=8, family="monospace")
    vector.set(ylim=(len(layout), 0), xticks=[], frame_on=False)
    vector.tick_params(length=0)
    vector.set_title(f"Its {len(seen)} numbers, from 0 (pale) to 1 (dark)")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    out = parser.parse_args().out
    for name, draw in (("grid", draw_grid), ("observation", draw_observation)):
        with whole_file(out / f"{name}.png") as draft:
            draw().savefig(draft, dpi=100)


if __name__ == "__main__":
    main()
