"""The report's plots, for one scenario."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from training.evaluation.document import (
    EvaluatedScenario,
)
from training.evaluation.intervals import Interval, interval, number_text
from training.evaluation.report.styles import (
    Style,
    label_bar,
    mean_of,
    reach_of,
    short_and_distinct,
    styled,
)
from uas_env import Scenario
from uas_env.airspace import Airspace, Route, airspace_of
from uas_env.measures import width
from uas_env.rendering import shapes
from uas_env.rendering.drawing import add_legend, literal
from uas_env.rendering.for_print import NORMAL, PAGE, SMALL, PrintFigure
from uas_env.rendering.heat_map import add_heat_scale, darkest_of, draw_heat

_KINDS_OF_CONFLICT = {
    "internal_conflicts": ("internal", None),
    "exogenous_conflicts": ("exogenous", "///"),
    "between_route_conflicts": ("between routes", "..."),
}
_MOST_MAPS = 6


def plots_of(part: EvaluatedScenario, scenario: Scenario) -> PrintFigure:
    """Spread or routes, conflicts, and each against delay."""
    figure = PrintFigure((PAGE, 4.8))
    (first, second, conflicts), (*trade_offs, key) = figure.subplots(2, 3)
    airspace = airspace_of(scenario)
    if airspace.lists_routes:
        entries = _by_route(first, part, airspace, "conflicts", "per 1,000 flights")
        _by_route(second, part, airspace, "delay", "slots")
    else:
        entries = _by_level(first, part)
        _by_stream(second, part)
    entries += _conflict_bars(conflicts, part, airspace.lists_routes)
    for axes, name in zip(trade_offs, ("conflicts", "offset"), strict=True):
        for policy, style in styled(part):
            _point(
                axes,
                policy["measures"]["delay"],
                policy["measures"][name],
                style | {"elinewidth": 0.8},
            )
        axes.set_xlabel("delay (slots)")
    trade_offs[0].set(title="Conflicts against delay", ylabel="conflicts per 1,000 flights")
    trade_offs[1].set(title="Offset against delay", ylabel="offset (streams)")
    key.axis("off")
    key.legend(
        handles=entries,
        labels=[each.get_label() for each in entries],
        loc="center",
        frameon=False,
        fontsize=SMALL,
    )
    for axes in figure.axes:
        axes.title.set_fontsize(NORMAL)
    return figure


def maps_of(part: EvaluatedScenario, scenario: Scenario) -> PrintFigure | None:
    """Where each policy flew, if there are several grids."""
    if shapes.is_one_grid(airspace_of(scenario)):
        return None
    policies = part["policies"][:_MOST_MAPS]
    flown = [
        [np.array(own["in_service"]) for own in each.get("routes", [each])] for each in policies
    ]
    darkest = max(map(darkest_of, flown))
    rows, columns = (len(policies) + 1) // 2, 2
    figure = PrintFigure((PAGE, 3 * rows + 0.5))
    names = short_and_distinct([each["policy"] for each in policies], 40)
    for place, (name, in_service) in enumerate(zip(names, flown, strict=True), 1):
        axes = figure.add_subplot(rows, columns, place)
        draw_heat(axes, scenario, in_service, darkest)
        axes.set_title(name, size=NORMAL)
    add_heat_scale(figure.axes, scenario, darkest)
    if axes.get_legend_handles_labels()[0]:
        add_legend(figure, columns=4)
    return figure


def _by_level(axes: Axes, part: EvaluatedScenario) -> list[Artist]:
    levels = np.arange(1, len(part["least_streams"]) + 1)
    entries: list[Artist] = []
    for policy, style in styled(part):
        entries += axes.plot(levels, list(map(mean_of, policy["spread_widths"])), **style)
    estimated = [width(band) for band in part["estimate"]["spread"]]
    entries += axes.plot(levels, estimated, "k--", lw=1, label="estimate for the rules")
    entries += axes.plot(levels, part["least_streams"], "k:", lw=1, label="least streams within M")
    axes.set(title="Extent", xlabel="level", ylabel="streams with 1 or more\nin service")
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return entries


def _by_stream(axes: Axes, part: EvaluatedScenario) -> None:
    for policy, style in styled(part):
        shares = np.array(policy["flight_time_shares"])
        axes.plot(np.arange(len(shares)) - len(shares) // 2, 100 * shares, **style)
    axes.set(title="Flight time", xlabel="stream", ylabel="% of flight time")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _by_route(
    axes: Axes, part: EvaluatedScenario, sky: Airspace, name: str, unit: str
) -> list[Artist]:
    places, named = np.arange(1, len(sky.routes) + 1), len(sky.routes) <= shapes.MOST_NAMED_ROUTES
    entries: list[Artist] = []
    for number, (policy, style) in enumerate(styled(part)):
        figures = [route["measures"][name] for route in policy["routes"]]
        beside = places + 0.5 * ((number + 0.5) / len(part["policies"]) - 0.5)
        style |= {"ls": "", "ms": 4 if named else 2, "mfc": style["color"]}
        entries += axes.plot(beside, list(map(mean_of, figures)), rasterized=not named, **style)
        if named:
            reach = list(map(reach_of, figures))
            axes.errorbar(beside, list(map(mean_of, figures)), reach, fmt="none", c=style["color"])
    axes.set(title=f"{name.capitalize()} by route", ylabel=unit, xlim=(0.5, len(places) + 0.5))
    axes.set_ylim(bottom=0)
    if named:
        _name_routes(axes, sky.routes)
    else:
        axes.set_xlabel("route, by its place in the scenario")
    return entries


def _name_routes(axes: Axes, routes: Sequence[Route]) -> None:
    names = [literal(shapes.name_of(route.scenario)) for route in routes]
    axes.set_xticks(range(1, len(names) + 1), names, size=6, rotation=40, ha="right")
    for index, label in enumerate(axes.get_xticklabels()):
        label.set(color=shapes.colour_of(index), rotation_mode="anchor")


def _conflict_bars(axes: Axes, part: EvaluatedScenario, is_sky: bool) -> list[Artist]:
    kinds = list(_KINDS_OF_CONFLICT.items())[: 3 if is_sky else 2]
    for place, (policy, style) in enumerate(styled(part)):
        measures, colour, bottom = policy["measures"], style["color"], 0.0
        for name, (_, hatch) in kinds:
            height, face = mean_of(measures[name]), "white" if hatch else colour
            axes.bar(place, height, bottom=bottom, fc=face, ec=colour, hatch=hatch)
            bottom += height
        _point(axes, interval([place]), measures["conflicts"], {"color": "black"})
        total = measures["conflicts"]
        top = (place, mean_of(total) + reach_of(total))
        label_bar(axes, number_text(total["mean"], 1), top, upright=True)
    axes.use_sticky_edges = False  # Else an empty bar on top would leave no margin.
    axes.set(title="Conflicts", ylabel="per 1,000 flights", ymargin=0.12)
    names = short_and_distinct([each["policy"] for each in part["policies"]], 16)
    axes.set_xticks(range(len(names)), names, size=SMALL, rotation=30, ha="right")
    axes.set_ylim(bottom=0)
    return [
        Patch(fc="white" if hatch else "grey", ec="grey", hatch=hatch, label=f"conflicts: {label}")
        for _, (label, hatch) in kinds
    ]


def _point(axes: Axes, x: Interval, y: Interval, style: Style) -> None:
    axes.errorbar(mean_of(x), mean_of(y), reach_of(y), reach_of(x), **style)
