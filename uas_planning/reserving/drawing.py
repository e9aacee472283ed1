"""What a plan adds to a map: the ground, its traffic, its reservations and its meetings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from uas_env import PlacedGrid
from uas_env.airspace import Airspace, Points, airspace_of
from uas_env.airspace.earth import unit_vector
from uas_env.rendering import drawing, shapes
from uas_planning.reserving.between_routes import Meeting
from uas_planning.reserving.document import PlanDocument
from uas_planning.reserving.page_layout import layout_for
from uas_planning.reserving.reservation import CrowdedZone, flight_times
from uas_planning.reserving.surroundings import Surroundings, origin_of
from uas_planning.reserving.trials import Trial
from uas_planning.surveying.boxes import Boxes, link_boxes

OPACITIES = (0.06, 0.7)
"""Of the emptiest zone that is flown, and of the fullest."""
_BADGE_PIXELS, _MOST_BADGES, _MEETINGS_NUMBERED = 20, 60, 10


class Drawing:
    """Its `grids` and `stops` are in the page's own metres."""

    def __init__(self, around: Surroundings, trials: Sequence[Trial]) -> None:
        self.airspace, self.trials = airspace_of(around.scenario), trials
        self.growth = around.growth
        self.reserved = [[each.zones for each in trial.reservations] for trial in trials]
        self.shares = [_shares(trial) for trial in trials]
        self.fullest = max(part.max() for parts in self.shares for part in parts) or 1.0
        self.zone = shapes.zone_metres(self.airspace)
        grids = _north_up(self.airspace)
        stops = _stops(around, grids)
        subject = np.vstack([*stops, *self._used(grids)])
        self.page = page = layout_for(subject, self.zone, len(trials))
        self.grids = [_turned(grid, page.turned) for grid in grids]
        self.stops = [page.turned(places) for places in stops]
        self.backdrop = []
        if origin := origin_of(around.scenario):
            from uas_planning.readers.maps.earth import Frame
            from uas_planning.reserving.backdrop import layers_of

            frame = Frame(origin, page.bearing, tangent=True)
            self.backdrop = list(layers_of(around, frame, page.windows[0, 0], page.windows[-1, 1]))

    def _used(self, grids: Sequence[PlacedGrid]) -> Iterator[Points]:
        for reserved, shares in zip(self.reserved, self.shares, strict=True):
            for grid, zones, flown in zip(grids, reserved, shares, strict=True):
                yield shapes.squares(grid, zones | (flown > 0)).reshape(-1, 2)
                if self.growth:
                    yield _edges(grid, zones, self.growth).reshape(-1, 2)

    def draw(self, axes: Axes, window: Points, trial: int, document: PlanDocument) -> None:
        axes.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal")
        axes.tick_params(labelsize=8)
        self._draw_backdrop(axes)
        self._draw_closed(axes)
        self._draw_traffic(axes, trial)
        self._draw_reserved(axes, trial)
        drawing.mark_stops(axes, *self.stops)
        self._draw_conflicts(axes, self.trials[trial])
        self._number_meetings(axes, document["meetings"])
        if trial == 0 and self.zone * self.page.pixels_a_metre >= _BADGE_PIXELS:
            self._mark_crowding(axes, document["crowded_zones"])

    def _draw_backdrop(self, axes: Axes) -> None:
        box, stops = (
            {"boxstyle": "round,pad=0.15", "fc": "#FFFFFFD0", "lw": 0},
            np.vstack(self.stops),
        )
        for label, outlines, style, names in self.backdrop:
            drawing.fill(axes, outlines, label, **style)
            for name, place in names[:_MOST_BADGES]:
                # A route often ends within a geozone, so the name moves away from the nearest stop.
                nearest = stops[np.hypot(*(stops - place).T).argmin()]
                offset, text = (
                    (0, -24 if nearest[1] > place[1] else 24),
                    " ".join(name.split())[:24],
                )
                drawing.write(axes, text, place, offset, c=style["ec"], bbox=box)

    def _draw_closed(self, axes: Axes) -> None:
        """In a sky, one route's dead end may be another's way, so those are left out.

        Where the ground is drawn it shows why zones are closed, so only those by the traffic are.
        """

        def shown(zones_of: Callable[[PlacedGrid], shapes.Zones]) -> Iterator[shapes.Zones]:
            for at, (grid, zones) in enumerate(map(zones_of, self.grids)):
                yield grid, zones & self._beside_traffic(at) if self.backdrop else zones

        if not self.airspace.lists_routes:
            drawing.fill_zones(axes, shown(shapes.dead_ends), "dead end", fc="#CC79A730")
        drawing.fill_zones(axes, shown(shapes.no_fly), "no-fly", fc="#8070403C")
        dotted = {"fc": "none", "ec": "#B07A0080", "hatch": "..."}
        drawing.fill_zones(axes, shown(_unknown), "not known to be clear", **dotted)

    def _beside_traffic(self, grid: int) -> NDArray[np.bool_]:
        from scipy.ndimage import binary_dilation  # SciPy is slow to import.

        trials = zip(self.reserved, self.shares, strict=True)
        return binary_dilation(
            np.any([zones[grid] | (flown[grid] > 0) for zones, flown in trials], axis=0)
        )

    def _draw_traffic(self, axes: Axes, trial: int) -> None:
        """All of a route's traffic flies each of its links."""
        for grid, shares in zip(self.grids, self.shares[trial], strict=True):
            links = [each.corners for each in link_boxes(grid)]
            squares = np.concatenate([shapes.squares(grid, shares > 0), *links])
            darkness = np.append(shares[shares > 0] / self.fullest, np.ones(sum(map(len, links))))
            drawing.shade(axes, squares, grid.route, np.interp(darkness, (0, 1), OPACITIES), 2)

    def _draw_reserved(self, axes: Axes, trial: int) -> None:
        reserved = zip(self.grids, self.reserved[trial], strict=True)
        edges = [_edges(grid, zones, self.growth) for grid, zones in reserved]
        inks = colors.to_rgba_array([shapes.colour_of(grid.route) for grid in self.grids])
        shown = drawing.in_view(axes, ends := np.concatenate(edges))
        outlines = LineCollection(
            list(ends[shown]),
            colors=np.repeat(inks, list(map(len, edges)), axis=0)[shown],
            lw=float(np.clip(self.zone * self.page.pixels_a_metre / 25, 0.6, 1.5)),
            capstyle="round",
            zorder=4,
        )
        axes.add_collection(outlines, autolim=False)
        named = [f"reserved: {drawing.literal(each.text)}" for each in shapes.labels(self.airspace)]
        for number, label in enumerate(named or ["reserved"]):
            axes.fill([], [], label=label, fc="none", ec=shapes.colour_of(number), lw=1.5)

    def _draw_conflicts(self, axes: Axes, trial: Trial) -> None:
        """Those within one zone's length of each other share a mark, whose area counts them."""
        if not len(metres := _places_between_routes(trial)):
            return
        _, mark, counts = np.unique(
            np.round(metres / self.zone), axis=0, return_inverse=True, return_counts=True
        )
        places = np.transpose([np.bincount(mark.ravel(), each) / counts for each in metres.T])
        most = max(len(_places_between_routes(each)) for each in self.trials)
        sizes = np.sqrt(6 + 400 * counts / most)
        drawing.mark(axes, self.page.turned(places), shapes.CONFLICT, sizes, zorder=6)
        drawing.explain(axes, "conflicts between routes", marker="o", c=shapes.CONFLICT)

    def _number_meetings(self, axes: Axes, meetings: list[Meeting]) -> None:
        box = {"boxstyle": "square,pad=0.2", "fc": "white", "ec": "black", "lw": 0.6}
        line = {"arrowstyle": "-", "lw": 0.6, "shrinkA": 0, "shrinkB": 0}
        places = [self.page.turned(np.array(m["metres"])) for m in meetings[:_MEETINGS_NUMBERED]]
        reach = 2 * _BADGE_PIXELS / self.page.pixels_a_metre
        for at, place in enumerate(places):
            beside = sum(bool(np.hypot(*(place - each)) < reach) for each in places[:at])
            offset = (14 + 12 * beside, 14)
            drawing.write(axes, str(at + 1), place, offset, arrowprops=line, bbox=box, zorder=8)
            drawing.explain(axes, "meeting, by number", marker="s", mfc="white", c="black")

    def _mark_crowding(self, axes: Axes, zones: list[CrowdedZone]) -> None:
        routes = {route.name: at for at, route in enumerate(self.airspace.routes)}
        grids = {(grid.route, grid.segment + 1): grid for grid in self.grids}
        badge = {"boxstyle": "circle,pad=0.2", "fc": shapes.CONGESTED, "ec": "white"}
        causes = ("wall",) if self.airspace.lists_routes else ("wall", "policy")
        for zone in [each for each in zones if each["cause"] in causes][:_MOST_BADGES]:
            grid = grids[routes.get(zone.get("route", ""), 0), zone["segment"]]
            place = shapes.from_zones(grid, (zone["stream"], zone["level"] - 1))
            drawing.write(axes, str(zone["most_in_service"]), place, bbox=badge)
            drawing.explain(axes, "most in service, where over M", marker="o", c=shapes.CONGESTED)


def _shares(trial: Trial) -> list[NDArray[np.float64]]:
    """For each grid, the share of each level's flight time in each zone."""
    results = [*trial.planned, *trial.fresh]
    flown = (flight_times(grid, results).sum(axis=0) for grid in trial.airspace.grids)
    return [each / np.maximum(each.sum(axis=1, keepdims=True), 1) for each in flown]


def _unknown(grid: PlacedGrid) -> shapes.Zones:
    keys, unknown = grid.scenario, np.zeros_like(grid.graph.open)
    for stream, level in keys.place.unknown if keys.place else ():
        unknown[level - 1 : level, stream + keys.side_streams :][:, :1] = True
    return grid, unknown


def _north_up(airspace: Airspace) -> Sequence[PlacedGrid]:
    """A grid by itself is its own map, even where it has a bearing."""
    if (place := airspace.scenario.place) and shapes.is_one_grid(airspace):
        return [replace(airspace.grids[0], forward=unit_vector(place.bearing))]
    return airspace.grids


def _turned(grid: PlacedGrid, turn: Callable[[Points], Points]) -> PlacedGrid:
    link = None if grid.link is None else turn(grid.link)
    return replace(grid, source=turn(grid.source), forward=turn(grid.forward), link=link)


def _stops(around: Surroundings, grids: Sequence[PlacedGrid]) -> list[Points]:
    """The sources, waypoints and destinations. On the Earth, the ends are those asked for."""
    ends: Any = [grid.destination for grid in grids if not grid.leads_on]
    sources: Any = [grid.source for grid in grids if grid.link is None]
    if around.frame:
        from uas_planning.surveying.grids import laid_grids

        routes = map(laid_grids, airspace_of(around.scenario).routes)
        places = [(laid[0].start, laid[-1].end) for laid in routes]
        sources, ends = around.frame.to_metres(places).swapaxes(0, 1)
    waypoints = [grid.link[1] for grid in grids if grid.link is not None]
    return [np.reshape(each, (-1, 2)) for each in (sources, waypoints, ends)]


def _edges(grid: PlacedGrid, zones: NDArray[np.bool_], growth: float) -> Points:
    """The outline of those zones once they have grown, as (sides, 2, 2)."""
    keys, cuts = grid.scenario, []
    half = 0.5 + growth / (keys.zone_size * keys.cell_metres)
    # Cut each axis wherever a grown zone may end. A piece is inside if any zone reaches it.
    for axis, count in enumerate(zones.shape):
        nodes = np.arange(count)
        cuts.append(ends := np.union1d(nodes - half, nodes + half))
        middles = (ends[:-1] + ends[1:]) / 2
        first, stop = (np.searchsorted(nodes, middles + way) for way in (-half, half))
        before = np.insert(zones.cumsum(axis), 0, 0, axis)
        zones = before.take(stop, axis) > before.take(first, axis)
    padded = np.pad(zones, 1)
    sides = [
        np.argwhere(np.diff(padded, axis=axis))[:, None] + ends
        for axis, ends in enumerate(([(0, -1), (0, 0)], [(-1, 0), (0, 0)]))
    ]
    rows, columns = np.concatenate(sides).transpose(2, 0, 1)
    places = np.stack([cuts[1][columns] - keys.side_streams, cuts[0][rows]], axis=2)
    # A link that has not grown is shown by its traffic, which fills it.
    links = [_sides(each.grown(growth)) for each in link_boxes(grid) if growth]
    return np.concatenate([shapes.from_zones(grid, places), *links])


def _sides(pieces: Boxes) -> Points:
    """Those of the rectangle that a straight run of pieces makes."""
    corners = np.vstack([pieces.corners[0, :2], pieces.corners[-1, 2:]])
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def _places_between_routes(trial: Trial) -> Points:
    conflicts = (each for log in trial.encounters for each in log if each.kind == "between_routes")
    return np.array([(each.east, each.north) for each in conflicts])
