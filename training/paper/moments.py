"""The figures that show moments of one episode: 17 to 20, 22 and 23."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from training.paper.curves import Row
from training.paper.experiments import PANELS, Point, Points, setting
from training.running.episodes import film
from uas_env import Scenario
from uas_env.airspace import airspace_of
from uas_env.rendering import drawing, map_axes, shapes
from uas_env.rendering.scene import TRAIL_SLOTS, Scene

SETTLED_SLOT = 400
"""By when the first flights have long finished."""
_TIMELINE_SLOTS = 110
_WIND_SLOTS = 1_500
_SLOTS_AFTER_CHANGE = 14
_THEORY_STYLES: dict[str, dict[str, Any]] = {
    "conserving": {"color": "black", "label": "spread, conserving estimator"},
    "paper": {"color": "#CC79A7", "ls": "--", "label": "spread, the paper's Algorithm 1"},
}


def draw_moment(
    axes: Axes,
    title: str,
    scenario: Scenario,
    seed: int,
    point: Point | None,
    slot: int = SETTLED_SLOT,
) -> list[Any]:
    """The traffic in one slot, under the spread that each theory predicts. Returns the legend."""
    airspace = airspace_of(scenario)
    scene = Scene(axes, airspace, dot=2.2)
    for now in film(scenario, "rules", seed, TRAIL_SLOTS, slot - TRAIL_SLOTS + 1):
        scene.update(now)
    axes.set_title(title, fontsize=10)
    if point:
        for theory, style in _THEORY_STYLES.items():
            map_axes.draw_spread(axes, airspace.grids[0], point.theories[theory].spread, **style)
    return axes.get_legend_handles_labels()[0]


def snapshots_figure(number: int, points: Points, seed: int) -> tuple[Figure, list[Row]]:
    panels = [(title, each, points[each], SETTLED_SLOT) for title, each in PANELS[number].items()]
    shown: list[tuple[str, Scenario, Point | None, int]] = list(panels)
    if number == 19:
        steps = [[0, 1, 0], [0, 0, 1], [0, 0, 1]]
        changing = setting(
            capacity={"by_wind": [4, 2, 3], "transitions": steps, "period": SETTLED_SLOT}
        )
        for change, title in ((2, "M just raised to 3"), (1, "M just lowered to 2")):
            shown.insert(
                change, (title, changing, None, change * SETTLED_SLOT + _SLOTS_AFTER_CHANGE)
            )
    count = len(shown) + (number == 23)
    figure = Figure(figsize=(max(3.3 * count, 9), 4.1), layout="constrained")
    for place, (title, scenario, point, slot) in enumerate(shown, 1 + (number == 23)):
        legend = draw_moment(
            figure.add_subplot(1, count, place), title, scenario, seed, point, slot
        )
    if number == 23:
        _draw_wind(figure.add_subplot(1, count, 1), seed)
    drawing.add_legend(figure, legend, columns=7)
    rows = [
        {"panel": title, "measure": "in_service", "stream": stream, "level": level}
        | point.zone("in_service", stream, level)
        for title, scenario, point, _ in panels
        for level in range(1, scenario.levels + 1)
        for stream in range(-scenario.side_streams, scenario.side_streams + 1)
    ]
    return figure, rows


def _draw_wind(axes: Axes, seed: int) -> None:
    snapshots = film(setting("wind"), "rules", seed, _WIND_SLOTS)
    slots = [now.slot for now in snapshots]
    in_service = [now.in_service[1, now.in_service.shape[1] // 2] for now in snapshots]
    axes.plot(slots, in_service, c=shapes.OURS, lw=0.4, label="in service, zone (0, 1)")
    axes.step(slots, [now.capacity[0] for now in snapshots], c="black", where="post", label="M")
    axes.set(xlabel="slot", ylabel="UAS", ylim=(0, 5.4))
    axes.set_title("M follows the wind", fontsize=10)
    axes.legend(fontsize=7, ncols=2)


def congestion_figure(points: Points, seed: int) -> tuple[Figure, list[Row]]:
    """Figure 20: how long congestion lasts."""
    figure = Figure(figsize=(9, 5), layout="constrained")
    rows: list[Row] = []
    for axes, (rate, level) in zip(
        figure.subplots(3), ((0.2, 1), (0.2, 10), (1.0, 1)), strict=True
    ):
        scenario, title = setting(arrival_rate=rate), f"λ = {rate}, zone (0, {level})"
        own = list(timeline(scenario, level, seed, _TIMELINE_SLOTS))
        slots = [row["slot"] for row in own]
        congested = [2.3 * row["congested"] for row in own]
        axes.fill_between(slots, congested, step="post", color=shapes.CONGESTED, alpha=0.25, lw=0)
        axes.step(slots, [row["in_service"] for row in own], c=shapes.OURS, where="post")
        shares = points[scenario].zone("congested", 0, level)
        axes.set_title(
            f"{title}: congested (amber) for {shares['simulated']:.2f} of all slots; "
            f"Algorithm 1 gives {shares['paper']:.2f}, conserving {shares['conserving']:.2f}",
            fontsize=9,
        )
        axes.set(ylabel="in service", yticks=[0, 1, 2], xlim=(slots[0], slots[-1]))
        rows += [{"panel": title} | row for row in own]
    axes.set_xlabel("slot")
    return figure, rows


def timeline(scenario: Scenario, level: int, seed: int, slots: int) -> Iterator[Row]:
    """The state of the Z_UP of zone (0, level), slot by slot."""
    # The same traffic reaches each level S slots after the last.
    start = SETTLED_SLOT + (level - 1) * scenario.zone_size
    for now in film(scenario, "rules", seed, slots, start):
        at = np.s_[level, scenario.side_streams]
        yield {
            "slot": now.slot,
            "in_service": int(now.in_service[at]),
            "congested": int(now.congested[at]),
        }
