"""One panel of a map: the ground, closed zones, traffic, reservations and meetings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from uas_env import PlacedGrid, Scenario, placed_grids
from uas_env.airspace import Points
from uas_env.rendering import map_axes, shapes
from uas_planning.boxes import link_boxes
from uas_planning.reserving.reservation import Row, by_leg, results_of
from uas_planning.reserving.sheet import sheet_for
from uas_planning.reserving.site import Site, origin_of
from uas_planning.reserving.trials import Trial

_FAINTEST, _DARKEST = 0.06, 0.7
_BADGE_PIXELS, _MOST_BADGES, _MEETINGS_NUMBERED = 20, 60, 10
_MARKS = {"source": ("^", 8), "waypoint": ("D", 5), "destination": ("*", 12)}
_RIMMED: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.6}
_CLOSED = {"no-fly": "#40404060", "dead end": "#CC79A730"}


class Drawing:
    """Its `grids` and `marks` are in the sheet's own metres."""

    def __init__(self, site: Site, trials: Sequence[Trial]) -> None:
        self.scenario, self.trials = site.scenario, trials
        self.legend: dict[Any, Any] = {}
        self.reserved = [_reserved(trial) for trial in trials]
        self.shares = [_shares(trial) for trial in trials]
        self.fullest = max(part.max() for parts in self.shares for part in parts) or 1.0
        self.zone = self.scenario.zone_size * self.scenario.cell_metres
        grids = _north_up(self.scenario)
        marks = _marks(self.scenario, grids)
        subject = np.vstack([*marks.values(), *self._used(grids)])
        self.sheet = sheet = sheet_for(subject, self.zone, len(trials))
        self.grids = [_turned(grid, sheet.turned) for grid in grids]
        self.marks = {kind: sheet.turned(places) for kind, places in marks.items()}
        self.backdrop = []
        if origin := origin_of(self.scenario):
            from uas_planning.readers.maps.earth import Frame
            from uas_planning.reserving.backdrop import layers_of

            frame = Frame(origin, sheet.bearing, tangent=True)
            self.backdrop = list(layers_of(site, frame, sheet.windows[0, 0], sheet.windows[-1, 1]))

    def _used(self, grids: Sequence[PlacedGrid]) -> Iterator[Points]:
        for reserved, shares in zip(self.reserved, self.shares, strict=True):
            for grid, zones, flown in zip(grids, reserved, shares, strict=True):
                yield shapes.squares(grid, zones | (flown > 0)).reshape(-1, 2)

    def draw(self, axes: Axes, window: Points, trial: int, document: Row) -> None:
        axes.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal")
        axes.tick_params(labelsize=8)
        self._draw_backdrop(axes)
        self._draw_closed(axes, window)
        self._draw_traffic(axes, window, trial)
        self._draw_reserved(axes, window, trial)
        self._draw_marks(axes)
        self._draw_conflicts(axes, self.trials[trial])
        self._number_meetings(axes, document["meetings"])
        if trial == 0 and self.zone * self.sheet.pixels_a_metre >= _BADGE_PIXELS:
            self._mark_crowding(axes, document["crowded_zones"])

    def _draw_backdrop(self, axes: Axes) -> None:
        box = {"boxstyle": "round,pad=0.15", "fc": "#FFFFFFD0", "lw": 0}
        for label, outlines, style, names in self.backdrop:
            axes.add_collection(PathCollection(outlines, **style), autolim=False)
            self.legend[label] = Patch(label=label, **style)
            for name, (x, y) in names[:_MOST_BADGES]:
                axes.annotate(
                    map_axes.literal(" ".join(name.split())[:24]),
                    (x, y),
                    (0, 10),  # A route often ends in the middle of a zone.
                    textcoords="offset points",
                    size=7,
                    c=style["ec"],
                    ha="center",
                    bbox=box,
                    zorder=5,
                    in_layout=False,
                )

    def _draw_closed(self, axes: Axes, window: Points) -> None:
        """In a sky, one route's dead end may be another's way, so those are left out."""
        kinds: dict[str, list[Points]] = {}
        for grid in self.grids:
            leg = grid.scenario
            unknown = np.zeros_like(leg.graph.open)
            for stream, level in leg.place.unknown if leg.place else ():
                unknown[level - 1 : level, stream + leg.side_streams :][:, :1] = True
            for zones, _, label in [*shapes.closed_zones(grid), (unknown, "", "")]:
                if not (self.scenario.routes and label == "dead end"):
                    kinds.setdefault(label, []).append(shapes.squares(grid, zones))
        for label, parts in kinds.items():
            style: dict[str, Any] = {"fc": _CLOSED.get(label, "none"), "lw": 0, "zorder": 1}
            if not label:
                label, style = "not known to be clear", style | {"ec": "#B07A0080", "hatch": "..."}
            squares = np.concatenate(parts)
            if len(squares := squares[_within(squares, window)]):
                axes.add_collection(_polygons(squares, **style), autolim=False)
                self.legend[label] = Patch(label=label, **style)

    def _draw_traffic(self, axes: Axes, window: Points, trial: int) -> None:
        """All of a route's traffic flies each of its links."""
        squares, shades = [], []
        for grid, shares in zip(self.grids, self.shares[trial], strict=True):
            squares += [shapes.squares(grid, shares > 0), links := _links(grid)]
            darkness = np.concatenate([shares[shares > 0] / self.fullest, np.ones(len(links))])
            shades.append(shaded(shapes.colour_of(grid.route), darkness))
        shown = _within(corners := np.concatenate(squares), window)
        traffic = _polygons(corners[shown], fc=np.concatenate(shades)[shown], lw=0, zorder=2)
        axes.add_collection(traffic, autolim=False)

    def _draw_reserved(self, axes: Axes, window: Points, trial: int) -> None:
        edges = list(map(_edges, self.grids, self.reserved[trial]))
        inks = colors.to_rgba_array([shapes.colour_of(grid.route) for grid in self.grids])
        shown = _within(ends := np.concatenate(edges), window)
        outlines = LineCollection(
            list(ends[shown]),
            colors=np.repeat(inks, list(map(len, edges)), axis=0)[shown],
            lw=float(np.clip(self.zone * self.sheet.pixels_a_metre / 25, 0.6, 1.5)),
            capstyle="round",
            zorder=4,
        )
        axes.add_collection(outlines, autolim=False)
        routes = self.scenario.each_route
        named = 0 < len(self.scenario.routes) <= shapes.MOST_NAMED_ROUTES
        for number, route in enumerate(routes if named else routes[:1]):
            label = f"reserved: {map_axes.literal(shapes.name_of(route))}" if named else "reserved"
            self.legend[number] = Patch(label=label, fc="none", ec=shapes.colour_of(number), lw=1.5)

    def _draw_marks(self, axes: Axes) -> None:
        for kind, (shape, size) in _MARKS.items():
            if len(places := self.marks[kind]):
                x, y = places.T
                axes.scatter(x, y, (1.2 * size) ** 2, "black", marker=shape, zorder=7, **_RIMMED)
                self._explain(kind, marker=shape, ms=size, c="black")

    def _explain(self, label: str, **style: Any) -> None:
        self.legend[label] = Line2D([], [], ls="", label=label, **style)

    def _draw_conflicts(self, axes: Axes, trial: Trial) -> None:
        """Those within one zone's length of each other share a mark, whose area counts them."""
        if not len(metres := np.concatenate(trial.encounters)["metres"]):
            return
        _, mark, counts = np.unique(
            np.round(metres / self.zone), axis=0, return_inverse=True, return_counts=True
        )
        places = np.transpose([np.bincount(mark.ravel(), each) / counts for each in metres.T])
        most = max(sum(map(len, each.encounters)) for each in self.trials)
        x, y = self.sheet.turned(places).T
        axes.scatter(x, y, 6 + 400 * counts / most, shapes.CONFLICT, zorder=6, **_RIMMED)
        self._explain("conflicts between routes", marker="o", c=shapes.CONFLICT)

    def _number_meetings(self, axes: Axes, meetings: list[Row]) -> None:
        box = {"boxstyle": "square,pad=0.2", "fc": "white", "ec": "black", "lw": 0.6}
        taken: list[Points] = []
        for number, meeting in enumerate(meetings[:_MEETINGS_NUMBERED], 1):
            place = self.sheet.turned(np.array(meeting["metres"]))
            reach = 2 * _BADGE_PIXELS / self.sheet.pixels_a_metre
            beside = sum(bool(np.hypot(*(place - each)) < reach) for each in taken)
            taken.append(place)
            axes.annotate(
                str(number),
                tuple(place),
                (12 + 12 * beside, 12),
                textcoords="offset points",
                arrowprops={"arrowstyle": "-", "lw": 0.6, "shrinkA": 0, "shrinkB": 0},
                size=7,
                bbox=box,
                zorder=8,
                in_layout=False,
            )
            self._explain("meeting, by number", marker="s", mfc="white", c="black")

    def _mark_crowding(self, axes: Axes, zones: list[Row]) -> None:
        names = [route.name for route in self.scenario.routes] or [""]
        grids = {(names[grid.route], grid.segment + 1): grid for grid in self.grids}
        badge = {"boxstyle": "circle,pad=0.2", "fc": shapes.CONGESTED, "ec": "white"}
        causes = ("wall",) if self.scenario.routes else ("wall", "policy")
        for zone in [each for each in zones if each["cause"] in causes][:_MOST_BADGES]:
            grid = grids[zone.get("route", ""), zone["segment"]]
            x, y = shapes.from_zones(grid, (zone["stream"], zone["level"] - 1))
            text = str(zone["most_in_service"])
            axes.text(
                x, y, text, size=7, ha="center", va="center", bbox=badge, clip_on=True, zorder=5
            )
            self._explain("most in service, where over M", marker="o", c=shapes.CONGESTED)


def _reserved(trial: Trial) -> list[NDArray[np.bool_]]:
    """For each grid."""
    return [part for each in trial.reservations for part in by_leg(each.route, each.zones)]


def _shares(trial: Trial) -> list[NDArray[np.float64]]:
    """For each grid, the share of each level's flight time in each zone."""
    shares = []
    for route in (each.route for each in trial.reservations):
        results = results_of(route, [*trial.planned, *trial.fresh])
        flown = np.sum([result.flight_time for result in results], axis=0)
        shares += by_leg(route, flown / np.maximum(flown.sum(axis=1, keepdims=True), 1))
    return shares


def _north_up(scenario: Scenario) -> Sequence[PlacedGrid]:
    """A grid by itself is its own map, even where it has a bearing."""
    grids = placed_grids(scenario)
    if not (scenario.place and shapes.is_one_grid(scenario)):
        return grids
    bearing = np.radians(scenario.place.bearing)
    return [replace(grids[0], forward=np.array([np.sin(bearing), np.cos(bearing)]))]


def _turned(grid: PlacedGrid, turn: Callable[[Points], Points]) -> PlacedGrid:
    link = None if grid.link is None else turn(grid.link)
    return replace(grid, source=turn(grid.source), forward=turn(grid.forward), link=link)


def _marks(scenario: Scenario, grids: Sequence[PlacedGrid]) -> dict[str, Points]:
    ends: Any = list({grid.route: grid.destination for grid in grids}.values())
    sources: Any = [grid.source for grid in grids if grid.link is None]
    if origin := origin_of(scenario):
        from uas_planning.readers.maps.earth import Frame
        from uas_planning.surveying.frames import destination_of, source_of

        places = [(source_of(route), destination_of(route)) for route in scenario.each_route]
        sources, ends = Frame(origin, tangent=True).to_metres(places).swapaxes(0, 1)
    marks = {
        "source": sources,
        "waypoint": [grid.link[1] for grid in grids if grid.link is not None],
        "destination": ends,
    }
    return {kind: np.reshape(places, (-1, 2)) for kind, places in marks.items()}


def _links(grid: PlacedGrid) -> Points:
    return np.concatenate([np.empty((0, 4, 2)), *(each.corners for each in link_boxes(grid))])


def _edges(grid: PlacedGrid, zones: NDArray[np.bool_]) -> Points:
    """The sides between those zones and others, as (sides, 2, 2)."""
    padded, middle = np.pad(zones, 1), np.array([grid.scenario.side_streams + 1, 1])
    sides = [
        np.argwhere(np.diff(padded, axis=axis))[:, None, ::-1] - middle + ends
        for axis, ends in enumerate(([(-0.5, 0.5), (0.5, 0.5)], [(0.5, -0.5), (0.5, 0.5)]))
    ]
    return shapes.from_zones(grid, np.concatenate(sides))


def _polygons(corners: Any, **style: Any) -> PolyCollection:
    """An array is far quicker than the list that Matplotlib's annotations ask for."""
    return PolyCollection(corners, **style)


def _within(shapes: Points, window: Points) -> NDArray[np.bool_]:
    return ((shapes.max(axis=1) > window[0]) & (shapes.min(axis=1) < window[1])).all(axis=1)


def shaded(colour: str, darkness: NDArray[np.float64]) -> NDArray[np.float64]:
    opacity = _FAINTEST + (_DARKEST - _FAINTEST) * darkness
    return np.column_stack([np.tile(colors.to_rgb(colour), (len(darkness), 1)), opacity])
