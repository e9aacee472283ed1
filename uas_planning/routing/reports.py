"""What `import` reports. docs/planning.md explains the keys."""

from typing import Any

from uas_env import Scenario
from uas_env.airspace import narrowest_place
from uas_planning.readers.maps.earth import Frame
from uas_planning.routing.routes import Router
from uas_planning.routing.widths import Way
from uas_planning.surveying.closures import ClosedAirspace
from uas_planning.surveying.legs import LonLat, route_length


def report_on_route(route: Scenario, way: Way, given: list[LonLat]) -> dict[str, Any]:
    segments: list[dict[str, Any]] = [
        {
            "levels": each.leg.levels,
            "side_streams": each.record.side_streams,
            "link_metres": each.leg.link_metres,
            "no_fly_zones": len(each.no_fly),
            "nominal_blocked_levels": [level for stream, level in each.no_fly if stream == 0],
            "zones_beyond_data": each.beyond_data,
            "zones_with_unknown_height": each.unmeasured,
        }
        for each in way.findings
    ]
    gap = way.passage and way.passage.narrowest_gap
    return {
        "metres": way.metres,
        "straight_metres": route_length(given),
        "routed": way.is_fitted,
        "waypoints": way.course.points[1:-1],
        "source_moved_metres": route_length([given[0], way.course.points[0]]),
        **{key: sum(each[key] for each in segments) for key in ("levels", "no_fly_zones")},
        "narrowest": _narrowest(route),
        "narrowest_gap": gap and gap._asdict(),
        "unknown_heights_crossed": way.passage and way.passage.unknown_heights,
        "segments": segments,
    }


def _narrowest(route: Scenario) -> dict[str, Any]:
    places = list(map(narrowest_place, route.legs))
    index = min(range(len(places)), key=lambda at: places[at].carried)
    leg, zone = route.legs[index], route.zone_size * route.cell_metres
    assert leg.place is not None
    node = Frame.of(leg.place).to_degrees((0, (places[index].level - 1) * zone))
    return {"segment": index + 1, **places[index]._asdict(), "place": node.round(6).tolist()}


def report_on_maps(router: Router, airspace: ClosedAirspace) -> dict[str, Any]:
    survey = router.base.survey
    assert survey is not None
    tops = router.buildings.heights + survey.margin
    return {
        **router.buildings.counts,
        "tall_buildings": int((tops >= survey.altitude).sum()),
        "floor_metres": survey.floor,
        "closing_buildings": int((tops >= survey.floor).sum()),
        "geozones": len(router.geozones),
        "closing_geozones": list(dict.fromkeys(each.zone.label for each in airspace.closures)),
        "geozone_notes": airspace.notes,
    }
