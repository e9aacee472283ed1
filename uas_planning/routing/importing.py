"""`uas-env import`: maps and routes in, a scenario and a report out."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import shapely

from uas_env import InputError, Scenario, ScenarioWarning, load_scenario
from uas_env.airspace import airspace_of
from uas_env.files import whole_file
from uas_env.loading import path_from, vary
from uas_env.scenarios import MAX_LEVELS
from uas_planning.readers.geozones import read_geozones
from uas_planning.readers.maps.buildings import read_buildings
from uas_planning.readers.maps.earth import Area, LonLat
from uas_planning.readers.route_table import RouteRow, require_degrees
from uas_planning.routing.reports import ImportReport, report_on_maps, report_on_route
from uas_planning.routing.space import frame_of, reach_of
from uas_planning.routing.ways import BlockedError, any_way, straight_way
from uas_planning.routing.widths import Way
from uas_planning.surveying.closures import NearbyGeozones
from uas_planning.surveying.obstacles import Maps, area_round
from uas_planning.surveying.survey import require_near_data

Keys = dict[str, object]

_FROM_THE_MAP = ("levels", "no_fly", "place", "survey", "segments", "routes")
_SHAPING = ("look_ahead", "cell_metres", "side_streams", "exit", "slot_seconds")
_FAILURES_NAMED = 5


@dataclass(frozen=True)
class ImportRequest:
    """
    Attributes:
        buildings: their file.
        survey: the keys of the scenario's `survey`, with `geozones` as paths.
        overrides: other keys of the scenario.
        output: names the scenario, and the picture that is saved if no way is found.
        straight: whether to refuse a blocked route, in place of seeking a way round.
        overwrite: whether that picture may replace an earlier one.
    """

    buildings: Path
    survey: Mapping[str, Any]
    overrides: Mapping[str, Any]
    output: Path
    straight: bool = False
    overwrite: bool = False


def import_route(request: ImportRequest, points: list[LonLat]) -> ImportReport:
    """`points` are the source, any waypoints, and the destination. It saves no scenario."""
    for point in points:
        require_degrees(point)
    importer = _Importer(request, [points])
    way = importer.way(points, {}, request.output.stem)
    return importer.report(importer.keys_of(way), [way])


def import_network(
    request: ImportRequest, rows: Sequence[RouteRow], on_progress: Callable[[int, int], None]
) -> ImportReport:
    """A sky with a route for each row. If one fails, all do."""
    importer = _Importer(request, [row.points for row in rows])
    demands = _demands(rows, importer.traffic)
    ways, tables, failures = [], [], list[str]()
    for done, (row, demand) in enumerate(zip(rows, demands, strict=True)):
        if len(failures) == _FAILURES_NAMED:
            failures.append(f"the {len(rows) - done:,} routes after those were not tried")
            break
        on_progress(done, len(rows))
        try:
            ways.append(importer.way(row.points, demand, row.name))
            tables.append(importer.keys_of(ways[-1], row.label) | demand | {"name": row.name})
        except InputError as error:
            failures.append(f"route {row.name!r} (line {row.line}): {error}")
    if failures:
        raise InputError("\n".join([*failures, f"{request.output} was not written"]))
    description = f"{len(rows):,} routes at an altitude of {importer.survey.altitude:g} m."
    return importer.report({"description": description, "routes": tables}, ways)


class _Importer:
    """What the routes of one import share: the maps, which are read once, and the settings."""

    def __init__(self, request: ImportRequest, routes: list[list[LonLat]]) -> None:
        path, overrides, output = request.buildings, request.overrides, request.output
        for key in overrides:
            if key.partition(".")[0] in _FROM_THE_MAP:
                raise InputError(f"`overrides` {key}: that comes from the route and the buildings")
        self._request, self._routes, self._pictures = request, routes, set[Path]()
        files = list(dict.fromkeys(map(Path, request.survey.get("geozones") or ())))
        names = [path_from(output.parent, each) for each in (path, *files)]
        table = {"buildings": names[0], **request.survey, "geozones": names[1:] or None}
        shaping = {key: overrides[key] for key in _SHAPING if key in overrides}
        self._base = vary({"name": output.stem, "survey": table, "exit": "destination"}, **shaping)
        assert self._base.survey is not None
        self.survey, self.traffic = self._base.survey, _with_traffic(self._base, overrides)
        self._geozones = NearbyGeozones(read_geozones(files), self.survey, area := self._area())
        self._closures = self._geozones.closures()
        self._buildings = read_buildings(path, self.survey, area)
        doubts = [f"{path}: {doubt}" for doubt in self._buildings.doubts]
        for doubt in doubts + self._geozones.notes():
            warnings.warn(doubt, ScenarioWarning, stacklevel=3)

    def way(self, points: list[LonLat], demand: Keys, name: str) -> Way:
        require_near_data(points, self._buildings, self._request.buildings)
        maps = Maps(self._buildings, self._closures, self.survey, self._base)
        if self._request.straight:
            return straight_way(points, maps)
        traffic = vary(self.traffic, **demand)
        per_stream = min(map(min, traffic.capacities)) / traffic.zone_size
        streams_needed = math.ceil(traffic.peak_rate / per_stream - 1e-9)
        try:
            return any_way(points, maps, self._geozones, streams_needed)
        except BlockedError as error:
            raise InputError(f"{error}. {self._drawn(error, name)}") from None

    def keys_of(self, way: Way, label: str = "") -> Keys:
        """Those of one route. Only if it was fitted to the maps has it widths of its own."""
        first, *later = (
            each.as_keys() | ({"side_streams": each.grid.side_streams} if way.is_fitted else {})
            for each in way.surveys
        )
        description = f"{label}{way.metres:,.0f} m at an altitude of {self.survey.altitude:g} m."
        return first | {"segments": later, "description": description}

    def report(self, keys: Keys, ways: list[Way]) -> ImportReport:
        # A route's own width must not give way to the widest that was allowed.
        overrides = dict(self._request.overrides)
        overrides.pop("side_streams", None)
        scenario = load_scenario(self._base.to_dict() | keys, **overrides)
        each = zip(airspace_of(scenario).routes, ways, self._routes, strict=True)
        routes = {route.name: report_on_route(route, way, given) for route, way, given in each}
        maps = report_on_maps(self._buildings, self._geozones)
        return ImportReport(scenario, routes, self._buildings.counts, maps)

    def _area(self) -> Area:
        """All that the grids and the searches of the routes could touch."""
        frame, zone = frame_of(self._routes[0]), self._base.zone_size * self._base.cell_metres
        beside = (self._base.side_streams + 1) * zone + self.survey.margin
        lines = [shapely.LineString(frame.to_metres(points)) for points in self._routes]
        reaches = [reach_of(points) + beside for points in self._routes]
        return area_round(shapely.GeometryCollection(list(shapely.buffer(lines, reaches))), frame)

    def _drawn(self, error: BlockedError, name: str) -> str:
        from uas_planning.routing.picture import save_picture

        output = self._request.output
        suffixes = (f"-{number}" if number > 1 else "" for number in count(1))
        paths = (output.with_name(f"{output.stem}-blocked{each}.png") for each in suffixes)
        unused = (each for each in paths if each not in self._pictures and not each.is_dir())
        path = next(each for each in unused if self._request.overwrite or not each.exists())
        self._pictures.add(path)
        title = f"{name}: no way through at {self.survey.altitude:g} m"
        try:
            with whole_file(path) as draft:
                save_picture(draft, error.barrier, title)
        except OSError as failure:
            return f"Its picture could not be saved as {path}: {failure.strerror}"
        return f"See {path}"


def _demands(rows: Sequence[RouteRow], traffic: Scenario) -> list[Keys]:
    """The busiest has the scenario's `flights`, and the others deploy for as long as it does."""
    rates = [row.rate(traffic.slot_seconds) for row in rows]
    busiest = max(rate or 0 for rate in rates)
    return [
        {}
        if rate is None
        else {"arrival_rate": rate}
        | ({"flights": max(round(traffic.flights * rate / busiest), 1)} if rate < busiest else {})
        for rate in rates
    ]


def _with_traffic(base: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """With the demand and the M that were asked for, before the levels are known."""
    roots = ("arrival_rate", "capacity", "flights")
    keys = {key: value for key, value in overrides.items() if key.partition(".")[0] in roots}
    if isinstance(by_level := keys.get("capacity"), list | tuple) and by_level:
        keys["levels"] = min(len(by_level), MAX_LEVELS)
        keys["capacity"] = by_level[:MAX_LEVELS]
    return vary(base, **keys)
