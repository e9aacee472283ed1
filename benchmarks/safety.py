"""Prints the table of docs/results/safety.md, and redraws its picture, in about five minutes."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import training
from training.evaluation.intervals import as_text
from uas_env.files import whole_file
from uas_env.rendering import drawing

SKIES = ("junction", "standoff", "star")
POLICIES = ("rules", "give-way", "learned-v2", "learned-v3", "reserved")
EPISODES = {"seeds": 5, "flights": 600}
SETTINGS = {
    "by default": {},
    "2.5 m, with 1 m of error": {"position_error_metres": 1},
    "told to keep 5 m": {"separation_metres": 5},
    "the same, with 1 m of error": {"separation_metres": 5, "position_error_metres": 1},
}


def print_table() -> None:
    flown = [training.evaluate(SKIES, POLICIES, **EPISODES, **keys) for keys in SETTINGS.values()]
    first, *others = SETTINGS
    headings = ["sky", "policy", first, "the same paths at 5 m", *others]
    print("|", " | ".join(headings), "|\n" + "| --- " * len(headings) + "|")
    for parts in zip(*(each["scenarios"] for each in flown), strict=True):
        for policies in zip(*(part["policies"] for part in parts), strict=True):
            figures = [each["measures"]["conflicts"] for each in policies]
            figures[1:1] = [each for each in policies[0]["safety_curve"] if each["metres"] == 5]
            names = [f"`{parts[0]['name']}`", f"`{policies[0]['policy']}`"]
            print("|", " | ".join([*names, *(as_text(each, 0) for each in figures)]), "|")


def draw_curves() -> Figure:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, keys in zip(panels, ({}, SETTINGS["told to keep 5 m"]), strict=True):
        training.evaluate(SKIES[0], POLICIES, **EPISODES, **keys).plot(axes, "safety_curve")
        axes.get_legend().remove()
    panels[0].set_ylim(-50, 1.05 * max(max(line.get_ydata()) for line in panels[0].lines))
    drawing.add_legend(figure, panels[1].lines)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    with whole_file(parser.parse_args().out / "safety-curve.png") as draft:
        draw_curves().savefig(draft, dpi=110)
    print_table()
