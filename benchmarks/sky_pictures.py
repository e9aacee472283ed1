"""Redraws the manual's pictures of skies, and prints the curves' figures. It takes two minutes.

The curves are conflicts between routes, and delay, against each route's demand.
"""

import argparse
import itertools
import warnings
from pathlib import Path

from matplotlib.figure import Figure

import training
from training.evaluation.intervals import Interval, as_text, interval
from training.running.episodes import film
from training.running.workers import Workers
from uas_cli.terminal import print_table
from uas_env import ScenarioWarning, load_scenario
from uas_env.files import whole_file
from uas_env.loading import vary
from uas_env.measures.table import MEASURES
from uas_env.rendering import drawing, shapes
from uas_env.rendering.frames import save_animation

SKIES = ("junction", "standoff", "star", "opposed")
RATES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6)
SEEDS, SLOTS = 6, 2_000
CURVES = {
    "rules": ("rules", {}),
    "rules, M = 22": ("rules", {"capacity": 22}),
    "cautious": ("cautious", {}),
    "give-way": ("give-way", {}),
}
"""A policy, and the keys that are replaced. M = 22 is 2S, the most that a scenario takes."""
SHOWN = {
    "between_route_conflicts": "conflicts between routes per 1,000 flights",
    "delay": "delay (slots)",
}
Points = dict[tuple[str, str, float], dict[str, Interval]]


def measure(sky: str, curve: str, rate: float) -> dict[str, Interval]:
    policy, keys = CURVES[curve]
    with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
        scenario = vary(sky, arrival_rate=rate, flights=round(rate * SLOTS), **keys)
    results = [training.run(scenario, policy, seed) for seed in range(SEEDS)]
    return {name: interval([MEASURES[name].of(each) for each in results]) for name in SHOWN}


def draw_curves(points: Points) -> Figure:
    figure = Figure(figsize=(12, 6.2), layout="constrained")
    panels = figure.subplots(len(SHOWN), len(SKIES), sharex=True)
    for axes, (name, sky) in zip(panels.flat, itertools.product(SHOWN, SKIES), strict=True):
        for curve, colour, marker in zip(CURVES, shapes.PALETTE, "osD^", strict=False):
            own = [points[sky, curve, rate][name] for rate in RATES]
            mean, low, high = ([each[key] for each in own] for key in ("mean", "low", "high"))
            axes.plot(RATES, mean, color=colour, marker=marker, ms=4, label=curve)
            axes.fill_between(RATES, low, high, color=colour, alpha=0.2, lw=0)
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    for top, bottom, sky in zip(*panels, SKIES, strict=True):
        top.set_title(f"{sky}, M = {load_scenario(sky).capacity}")
        bottom.set_xlabel("λ on each route")
    for axes, label in zip(panels[:, 0], SHOWN.values(), strict=True):
        axes.set_ylabel(label, fontsize=9)
    drawing.add_legend(figure, panels[0, 0].lines)
    return figure


def print_curves(points: Points) -> None:
    for name, label in SHOWN.items():
        digits = MEASURES[name].digits
        rows = (
            (sky, str(rate), *(as_text(points[sky, each, rate][name], digits) for each in CURVES))
            for sky, rate in itertools.product(SKIES, RATES)
        )
        print_table(f"{label}, with 95% intervals over {SEEDS} seeds", ("sky", "λ", *CURVES), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    parser.add_argument("--workers", type=int, help="processes; by default, one a core")
    given = parser.parse_args()
    jobs = list(itertools.product(SKIES, CURVES, RATES))
    points = dict(zip(jobs, Workers(given.workers).map(measure, jobs), strict=True))
    print_curves(points)
    with whole_file(given.out / "sky-curves.png") as draft:
        draw_curves(points).savefig(draft, dpi=110)
    star = load_scenario("star")
    with whole_file(given.out / "star.gif") as draft:
        save_animation(draft, star, film(star, "rules", 0, 80, start=120), "star, rules")


if __name__ == "__main__":
    main()
