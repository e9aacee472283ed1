"""What `import` reports. docs/reference/routing.md explains the keys."""

from collections.abc import Mapping
from typing import NamedTuple, TypedDict

from uas_env import Scenario
from uas_env.airspace import Route, airspace_of, narrowest_place
from uas_planning.readers.maps.buildings import Buildings
from uas_planning.readers.maps.earth import LonLat
from uas_planning.routing.widths import Gap, Way
from uas_planning.surveying.closures import NearbyGeozones
from uas_planning.surveying.grids import route_length


class SegmentReport(TypedDict):
    levels: int
    side_streams: int
    link_metres: float
    no_fly_zones: int
    nominal_blocked_levels: list[int]
    zones_beyond_data: list[tuple[int, int]]
    zones_with_unknown_height: list[tuple[int, int]]


class NarrowestReport(TypedDict):
    segment: int
    level: int
    streams: int
    carried: float
    place: LonLat


class RouteReport(TypedDict):
    metres: float
    straight_metres: float
    routed: bool
    waypoints: list[LonLat]
    source_moved_metres: float
    levels: int
    no_fly_zones: int
    narrowest: NarrowestReport
    narrowest_gap: Gap | None
    unknown_heights_crossed: int | None
    segments: list[SegmentReport]


class MapsReport(TypedDict):
    tall_buildings: int
    floor_metres: float
    closing_buildings: int
    geozones: int
    closing_geozones: list[str]
    geozone_notes: list[str]


class ImportReport(NamedTuple):
    """`routes` are by name. `counts` are those of the file of buildings."""

    scenario: Scenario
    routes: dict[str, RouteReport]
    counts: Mapping[str, int]
    maps: MapsReport

    @property
    def peak_rates(self) -> dict[str, float]:
        return {route.name: route.scenario.peak_rate for route in airspace_of(self.scenario).routes}

    def to_dict(self) -> dict[str, object]:
        """The document that `import --json` prints."""
        rates = self.peak_rates.items()
        rows = [{"name": name, "peak_rate": rate, **self.routes[name]} for name, rate in rates]
        is_sky = airspace_of(self.scenario).lists_routes
        own = {"routes": rows} if is_sky else self.routes[self.scenario.name]
        return {**own, **self.counts, **self.maps}


def report_on_route(route: Route, way: Way, given: list[LonLat]) -> RouteReport:
    segments = [
        SegmentReport(
            levels=each.grid.levels,
            side_streams=each.grid.side_streams,
            link_metres=each.grid.link_metres,
            no_fly_zones=len(each.record.no_fly),
            nominal_blocked_levels=[level for stream, level in each.record.no_fly if stream == 0],
            zones_beyond_data=each.beyond_data,
            zones_with_unknown_height=each.unmeasured,
        )
        for each in way.surveys
    ]
    return RouteReport(
        metres=way.metres,
        straight_metres=route_length(given),
        routed=way.is_fitted,
        waypoints=way.line.points[1:-1],
        source_moved_metres=route_length([given[0], way.line.points[0]]),
        levels=route.levels,
        no_fly_zones=sum(each["no_fly_zones"] for each in segments),
        narrowest=_narrowest(route, way),
        narrowest_gap=way.narrowest_gap,
        unknown_heights_crossed=way.unknown_heights,
        segments=segments,
    )


def _narrowest(route: Route, way: Way) -> NarrowestReport:
    places = [narrowest_place(grid.scenario) for grid in route.grids]
    index = min(range(len(places)), key=lambda at: places[at].carried)
    (level, streams, carried), grid = places[index], way.surveys[index].grid
    place = grid.frame.to_degrees((0, (level - 1) * grid.zone)).round(6).tolist()
    return NarrowestReport(
        segment=index + 1, level=level, streams=streams, carried=carried, place=place
    )


def report_on_maps(buildings: Buildings, geozones: NearbyGeozones) -> MapsReport:
    survey, labels = geozones.survey, [each.zone.label for each in geozones.closures()]
    tops = buildings.heights + survey.margin
    return MapsReport(
        tall_buildings=int((tops >= survey.altitude).sum()),
        floor_metres=survey.floor,
        closing_buildings=int((tops >= survey.floor).sum()),
        geozones=len(geozones.zones),
        closing_geozones=list(dict.fromkeys(labels)),
        geozone_notes=geozones.notes(),
    )
