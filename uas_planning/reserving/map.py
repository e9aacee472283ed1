"""The map of a plan: buildings, closed zones, traffic and the reservation."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colors, patches
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from numpy.typing import NDArray

from uas_env import Result, Scenario
from uas_env.rendering import ground
from uas_planning.reserving.reservation import zone_corners

if TYPE_CHECKING:
    from uas_planning.geo.buildings import Buildings

Points = NDArray[np.float64]
ToMap = Callable[[Points], Points]
"""From metres on one segment's grid to metres on the map."""

_RESERVED = "#00875F"
_BORDER_METRES = 60


def save_map(
    path: Path,
    scenario: Scenario,
    document: dict[str, Any],
    results: Sequence[Result],
    buildings: "Buildings | None",
) -> None:
    figure = Figure(figsize=(9, 8.6), layout="constrained")
    axes = figure.add_subplot()
    legs, to_map = scenario.legs, _projections(scenario)
    legend: list[Any] = []

    def layer(label: str, shapes: list[Points], **style: Any) -> None:
        if shapes:
            axes.add_collection(PolyCollection(shapes, **style))
            legend.append(patches.Patch(label=label, **style))

    def zones(select: Callable[[Scenario], Any]) -> list[Points]:
        return [
            project(zone_corners(leg, (stream, stream), level))
            for leg, project in zip(legs, to_map, strict=True)
            for stream, level in select(leg)
        ]

    def listed(flags: NDArray[np.bool_]) -> Any:
        return np.argwhere(flags)[:, ::-1] + np.array([-scenario.side_streams, 1])

    grid = zones(lambda leg: listed(np.ones_like(leg.grid.open)))
    links = _links(scenario)
    corners = np.vstack([*grid, *links])
    low, high = corners.min(axis=0) - _BORDER_METRES, corners.max(axis=0) + _BORDER_METRES
    flight_time = np.sum([result.flight_time for result in results], axis=0)
    shares = 100 * flight_time / np.maximum(flight_time.sum(axis=1, keepdims=True), 1)
    traffic = PolyCollection(grid, cmap="Blues", norm=colors.Normalize(0), ec="#00000018", lw=0.5)
    traffic.set_array(np.ma.masked_equal(shares.ravel(), 0))
    axes.add_collection(traffic)
    legend += _draw_buildings(axes, scenario, buildings, low, high)
    layer("no-fly", zones(lambda leg: listed(leg.grid.no_fly)), fc="#40404070")
    layer("dead end", zones(lambda leg: listed(~leg.grid.open & ~leg.grid.no_fly)), fc="#CC79A738")
    unknown = zones(lambda leg: leg.place.unknown if leg.place else ())
    layer("not known to be clear", unknown, fc="none", ec="#B07A0080", hatch="...", lw=0)
    reserved = [
        to_map[row["segment"] - 1](zone_corners(scenario, run, row["level"]))
        for row in document["levels"]
        for run in row["runs"]
    ]
    layer("reserved", reserved + links, fc="none", ec=_RESERVED, lw=1.5)
    legend += _mark_crowding(axes, scenario, document["crowded_zones"], to_map)
    legend += axes.plot(0, 0, "^", color="black", ms=8, label="source")
    legend += axes.plot(*_destination(scenario, to_map), "*", c="black", ms=12, label="destination")

    directions = ("east", "north") if scenario.place else ("across", "along")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set(xlabel=f"{directions[0]} (m)", ylabel=f"{directions[1]} (m)")
    title = f"{scenario.name}, {document['policy']}: {100 * document['share']:g}% of flight time"
    if scenario.place and document["safety"]["verdict"] != "clear":
        title += f"\n{document['safety']['verdict']}: see safety in plan.json"
    axes.set_title(ground.literal(title))
    figure.colorbar(traffic, label="% of the level's flight time", shrink=0.6)
    ground.add_legend(figure, legend, columns=4)
    figure.savefig(path, dpi=150)


def _projections(scenario: Scenario) -> list[ToMap]:
    """North is up. Segments that have no place are drawn one after another."""
    if scenario.place is None:
        zones = np.cumsum([0, *(leg.levels + 2 for leg in scenario.legs[:-1])])
        starts = zones * scenario.zone_size * scenario.cell_metres
        return [partial(np.add, (0, start)) for start in starts]
    from uas_planning.geo.frames import Frame

    common = Frame(scenario.place.source)

    def projection(own: Frame) -> ToMap:
        return lambda metres: common.to_metres(own.to_degrees(metres))

    return [projection(Frame.of(leg.place)) for leg in scenario.legs if leg.place]


def _links(scenario: Scenario) -> list[Points]:
    if scenario.place is None:
        return []
    from uas_planning.geo.frames import Frame
    from uas_planning.reserving.volumes import strips_of

    return [Frame(scenario.place.source).to_metres(each.corners) for each in strips_of(scenario)]


def _destination(scenario: Scenario, to_map: list[ToMap]) -> Points:
    if scenario.place is None:
        length = scenario.legs[-1].levels * scenario.zone_size * scenario.cell_metres
        return to_map[-1](np.array([0, length]))
    from uas_planning.geo.frames import Frame, destination_of

    return Frame(scenario.place.source).to_metres(destination_of(scenario))


def _mark_crowding(
    axes: Axes, scenario: Scenario, zones: list[dict[str, Any]], to_map: list[ToMap]
) -> list[Any]:
    beside_walls = [zone for zone in zones if zone["cause"] != "node conflict"]
    for zone in beside_walls:
        corners = zone_corners(scenario, (zone["stream"], zone["stream"]), zone["level"])
        x, y = to_map[zone["segment"] - 1](corners).mean(axis=0)
        badge = {"boxstyle": "circle,pad=0.2", "fc": ground.CONFLICT, "ec": "white"}
        text = str(zone["most_in_service"])
        axes.text(x, y, text, color="white", size=7, ha="center", va="center", bbox=badge)
    label = "most in service, where over M"
    return axes.plot([], [], "o", color=ground.CONFLICT, label=label) if beside_walls else []


def _draw_buildings(
    axes: Axes, scenario: Scenario, buildings: "Buildings | None", low: Points, high: Points
) -> list[Any]:
    survey = scenario.survey
    if not (survey and buildings and scenario.place):
        return []
    from uas_planning.geo.frames import Frame

    frame = Frame(scenario.place.source)
    least, greatest = buildings.boxes(frame)
    shown = (least < high).all(axis=1) & (greatest > low).all(axis=1)
    tall = buildings.heights + survey.margin >= survey.floor
    unknown = np.isnan(buildings.heights)
    legend = []
    for label, chosen, colour in (
        ("building", shown & ~tall & ~unknown, "#00000024"),
        (f"building that reaches {survey.floor:g} m", shown & tall, "#111111"),
        ("building of unknown height", shown & unknown, "#B07A00"),
    ):
        shapes = [
            patches.PathPatch(_outline([frame.to_metres(ring) for ring in rings]))
            for index in np.flatnonzero(chosen)
            for rings in buildings.polygons[index]
        ]
        axes.add_collection(PatchCollection(shapes, fc=colour, lw=0))
        legend += [patches.Patch(fc=colour, label=label)] if shapes else []
    return legend


def _outline(rings: list[Points]) -> Outline:
    """A hole is left unfilled only if it winds against the outer ring."""
    parts = []
    for index, ring in enumerate(rings):
        x, y = ring.T
        anticlockwise = x @ np.roll(y, -1) > y @ np.roll(x, -1)
        wound = ring if anticlockwise == (index == 0) else ring[::-1]
        parts.append(Outline(np.vstack([wound, wound[:1]]), closed=True))
    return Outline.make_compound_path(*parts)
