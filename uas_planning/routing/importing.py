"""`uas-env import`: maps and routes in, a scenario and a report out."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from uas_env import InputError, Scenario, ScenarioWarning, load_scenario
from uas_env.files import whole_file
from uas_env.loading import path_from, vary
from uas_env.scenarios import MAX_LEVELS
from uas_planning.readers.geozones import read_geozones
from uas_planning.readers.maps.buildings import read_buildings
from uas_planning.routing.pairs import Pair, require_degrees
from uas_planning.routing.reports import report_on_maps, report_on_route
from uas_planning.routing.routes import BlockedError, Router, area_needed
from uas_planning.routing.widths import Way
from uas_planning.surveying.closures import closed_airspace
from uas_planning.surveying.legs import LonLat
from uas_planning.surveying.surveying import require_near_data

Keys = dict[str, Any]

_FROM_THE_MAP = ("levels", "no_fly", "place", "survey", "segments", "routes")
_SHAPING = ("look_ahead", "cell_metres", "side_streams", "exit", "slot_seconds")
_FAILURES_NAMED = 5


def import_route(
    path: Path,
    points: list[LonLat],
    survey_keys: Mapping[str, Any],
    overrides: Mapping[str, Any],
    output: Path,
    *,
    straight: bool = False,
    overwrite: bool = False,
) -> tuple[Scenario, Keys]:
    """The scenario that is to be saved as `output`, and a report on how it was made.

    Args:
        path: the file of buildings.
        points: the source, any waypoints, and the destination.
        survey_keys: of the scenario's `survey`, with `geozones` as paths.
        overrides: other keys of the scenario.
        output: names the scenario, and the picture that is saved if no way is found.
        straight: whether to refuse a blocked route, in place of seeking a way round.
        overwrite: whether that picture may replace an earlier one.
    """
    for point in points:
        require_degrees(point)
    job = _Import(path, [points], survey_keys, overrides, output, straight, overwrite)
    require_near_data(points, job.router.buildings, path)
    way = job.way(points, {})
    own = job.keys_of(way)
    scenario = load_scenario(job.shared_keys | own, **job.overrides)
    return scenario, report_on_route(scenario, way, points) | job.report


def import_network(
    path: Path,
    pairs: Sequence[Pair],
    survey_keys: Mapping[str, Any],
    overrides: Mapping[str, Any],
    output: Path,
    *,
    straight: bool = False,
    overwrite: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> tuple[Scenario, Keys]:
    """As `import_route`, but a sky with a route for each pair. If one fails, all do."""
    all_points = [pair.points for pair in pairs]
    job = _Import(path, all_points, survey_keys, overrides, output, straight, overwrite)
    demands = _demands(pairs, job.traffic)
    ways, failures = [], list[str]()
    for done, (pair, demand) in enumerate(zip(pairs, demands, strict=True)):
        if len(failures) == _FAILURES_NAMED:
            failures.append(f"the {len(pairs) - done:,} routes after those were not tried")
            break
        progress(done, len(pairs))
        try:
            require_near_data(pair.points, job.router.buildings, path)
            ways.append(job.way(pair.points, demand, pair.name))
        except InputError as error:
            failures.append(f"route {pair.name!r} (line {pair.line}): {error}")
    if failures:
        raise InputError("\n".join([*failures, f"{output} was not written"]))
    tables = [
        job.keys_of(way, pair.label) | demand | {"name": pair.name}
        for pair, way, demand in zip(pairs, ways, demands, strict=True)
    ]
    description = f"{len(pairs):,} routes at an altitude of {job.altitude:g} m."
    keys = job.shared_keys | {"description": description, "routes": tables}
    sky = load_scenario(keys, **job.overrides)
    routes = [
        {"name": route.name, "peak_rate": route.peak_rate} | report_on_route(route, way, points)
        for route, way, points in zip(sky.each_route, ways, all_points, strict=True)
    ]
    return sky, {"routes": routes} | job.report


def _demands(pairs: Sequence[Pair], traffic: Scenario) -> list[Keys]:
    """The busiest has the scenario's `flights`, and the others deploy for as long as it does."""
    rates = [pair.rate(traffic.slot_seconds) for pair in pairs]
    busiest = max(rate or 0 for rate in rates)
    return [
        {}
        if rate is None
        else {"arrival_rate": rate}
        | ({"flights": max(round(traffic.flights * rate / busiest), 1)} if rate < busiest else {})
        for rate in rates
    ]


class _Import:
    """What the routes of one import share: the maps, which are read once, and the settings."""

    def __init__(
        self,
        path: Path,
        routes: list[list[LonLat]],
        survey_keys: Mapping[str, Any],
        overrides: Mapping[str, Any],
        output: Path,
        straight: bool,
        overwrite: bool,
    ) -> None:
        for key in overrides:
            if key.partition(".")[0] in _FROM_THE_MAP:
                raise InputError(f"`overrides` {key}: that comes from the route and the buildings")
        self._output, self._straight, self._overwrite = output, straight, overwrite
        self._pictures: set[Path] = set()
        files = list(dict.fromkeys(map(Path, survey_keys.get("geozones") or ())))
        names = [path_from(output.parent, each) for each in (path, *files)]
        table = {"buildings": names[0], **survey_keys, "geozones": names[1:] or None}
        shaping = {key: overrides[key] for key in _SHAPING if key in overrides}
        base = vary({"name": output.stem, "survey": table, "exit": "destination"}, **shaping)
        assert base.survey is not None
        self.altitude, self.shared_keys = base.survey.altitude, base.to_dict()
        # A route's own width must not give way to the widest that was allowed.
        self.overrides = {key: value for key, value in overrides.items() if key != "side_streams"}
        self.traffic = _with_traffic(base, overrides)
        area, geozones = area_needed(routes, base), read_geozones(files)
        airspace = closed_airspace(geozones, base.survey, area=area)
        self.router = Router(read_buildings(path, base.survey, area), geozones, area, base)
        self.report = report_on_maps(self.router, airspace)
        doubts = [f"{path}: {doubt}" for doubt in self.router.buildings.doubts]
        for doubt in doubts + airspace.notes:
            warnings.warn(doubt, ScenarioWarning, stacklevel=3)

    def way(self, points: list[LonLat], demand: Keys, name: str = "") -> Way:
        if self._straight:
            return self.router.straight(points)
        traffic = vary(self.traffic, **demand)
        per_stream = min(map(min, traffic.capacities)) / traffic.zone_size
        try:
            return self.router.any_way(points, math.ceil(traffic.peak_rate / per_stream - 1e-9))
        except BlockedError as error:
            raise InputError(f"{error}. {self._drawn(error, name or self._output.stem)}") from None

    def keys_of(self, way: Way, label: str = "") -> Keys:
        """Those of one route. Only if it was fitted to the maps has it widths of its own."""
        tables = [
            each.as_keys() | ({"side_streams": each.record.side_streams} if way.is_fitted else {})
            for each in way.findings
        ]
        description = f"{label}{way.metres:,.0f} m at an altitude of {self.altitude:g} m."
        return tables[0] | {"segments": tables[1:], "description": description}

    def _drawn(self, error: BlockedError, name: str) -> str:
        from uas_planning.routing.picture import save_picture

        suffixes = (f"-{number}" if number > 1 else "" for number in count(1))
        paths = (self._output.with_name(f"{self._output.stem}-blocked{s}.png") for s in suffixes)
        unused = (each for each in paths if each not in self._pictures and not each.is_dir())
        path = next(each for each in unused if self._overwrite or not each.exists())
        self._pictures.add(path)
        try:
            with whole_file(path) as draft:
                save_picture(draft, error.barrier, f"{name}: no way through at {self.altitude:g} m")
        except OSError as failure:
            return f"Its picture could not be saved as {path}: {failure.strerror}"
        return f"See {path}"


def _with_traffic(base: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """With the demand and the M that were asked for, before the levels are known."""
    roots = ("arrival_rate", "capacity", "flights")
    keys = {key: value for key, value in overrides.items() if key.partition(".")[0] in roots}
    if isinstance(by_level := keys.get("capacity"), list | tuple) and by_level:
        keys["levels"] = min(len(by_level), MAX_LEVELS)
        keys["capacity"] = by_level[:MAX_LEVELS]
    return vary(base, **keys)
