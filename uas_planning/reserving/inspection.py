"""The account, in plan.json, of the last check of a reservation before it is exported."""

import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from uas_env import Scenario, ScenarioWarning
from uas_planning.blame import which
from uas_planning.reserving.f3548 import as_rfc3339
from uas_planning.reserving.request import Period
from uas_planning.reserving.reservation import Row
from uas_planning.reserving.site import Site

if TYPE_CHECKING:
    from uas_planning.reserving.airspace import Airspace
    from uas_planning.reserving.checking import Checked
    from uas_planning.reserving.volumes import Outlines

_MOST_NAMED = 5


def inspect(
    site: Site, levels: list[list[Row]], outlines: list["Outlines"], period: Period
) -> tuple[Row, list[Row]]:
    """The `safety` of a plan, and in a sky that of each route.

    Raises:
        InputError: if a route's reservation is in pieces, or touches a building or a geozone.
    """
    scenario, routes = site.scenario, site.scenario.each_route
    checked = []
    if outlines:
        from uas_planning.reserving.checking import check_routes

        checked = check_routes(site, outlines, period)
    notes = [list(_notes(site, route, rows)) for route, rows in zip(routes, levels, strict=True)]
    named = [
        f"{which(route, scenario)}: {note}" if scenario.routes else note
        for route, own in zip(routes, notes, strict=True)
        for note in own
    ]
    on_geozones = site.airspace.notes(*period) if site.airspace else []
    safety = _account(site, checked, period, site.notes + on_geozones + named)
    if routes[0].place and safety["verdict"] == "unchecked":
        warnings.warn(f"{scenario.name}: {safety['summary']}", ScenarioWarning, stacklevel=3)
    own = (_account(site, checked[at : at + 1], period, each) for at, each in enumerate(notes))
    return safety, list(own) if scenario.routes else []


def _notes(site: Site, route: Scenario, levels: list[Row]) -> Iterator[str]:
    if (place := route.legs[-1].place) is None:
        return
    if place.destination is None:
        yield "the scenario records no destination, so its last node stands for it"
    aside = max(map(abs, levels[-1]["band"])) * route.zone_size * route.cell_metres
    if route.exit == "open" and aside:
        yield (
            f"flights end anywhere on the exit row, which is reserved up to {aside:g} m from the "
            "destination; to end there, pass `overrides={'exit': 'destination'}`"
        )
    if not site.buildings and (unknown := sum(len(row["unknown_streams"]) for row in levels)):
        yield f"{unknown} reserved zones are not known to be clear"


def _account(site: Site, checked: Sequence["Checked"], period: Period, notes: list[str]) -> Row:
    """Of one route, or of several together."""
    survey = site.scenario.survey
    unseen = " or geozones" if survey and survey.geozones and not site.airspace else ""
    safety: Row = {
        "verdict": "unchecked",
        "summary": f"nothing was checked against buildings{unseen}: {site.lacking}",
        "notes": notes,
    }
    if len(checked) == 1:
        safety |= {"source": list(checked[0].source), "destination": list(checked[0].destination)}
    if checked:
        safety["volumes"] = sum(each.volumes for each in checked)
    if site.buildings:
        safety |= _on_buildings(site, checked)
        safety |= _verdict(safety)
    if site.airspace:
        safety["geozones"] = found = _on_geozones(site.airspace, checked, period)
        safety["summary"] += _words_on_geozones(found)
    return safety


def _on_geozones(airspace: "Airspace", checked: Sequence["Checked"], period: Period) -> Row:
    return {
        "files": list(airspace.survey.geozones or ()),
        "count": len(airspace.zones),
        "start": as_rfc3339(period.start),
        "end": as_rfc3339(period.end),
        "granted": sorted({label for each in checked for label in each.granted}),
        "not_in_force": sorted({label for each in checked for label in each.not_in_force}),
    }


def _words_on_geozones(found: Row) -> str:
    words = (
        f". No geozone, of {found['count']:,} read, closes the reservation from {found['start']} "
        f"to {found['end']}"
    )
    for key, kind in (("granted", "granted"), ("not_in_force", "not in force then")):
        if labels := found[key]:
            more = f" and {len(labels) - _MOST_NAMED} more" if labels[_MOST_NAMED:] else ""
            words += f". It enters {', '.join(labels[:_MOST_NAMED])}{more}, {kind}"
    return words


def _on_buildings(site: Site, checked: Sequence["Checked"]) -> Row:
    buildings, survey = site.buildings, site.scenario.survey
    assert buildings is not None
    assert survey is not None
    unknown = sorted({index for each in checked for index in each.unknown_heights})
    # A property of the user's choice that is too low anywhere may be too low under the route.
    is_chosen = survey.height_property or survey.storey_property
    disputed = buildings.disputes.keys() if is_chosen else buildings.disputes.keys() & unknown
    return {
        "file": survey.buildings,
        "buildings": len(buildings.heights),
        "floor_metres": survey.floor,
        "ceiling_metres": survey.ceiling,
        "margin_metres": survey.margin,
        "unknown_heights": [buildings.polygons[index][0][0][0].tolist() for index in unknown],
        "disputed_heights": [buildings.disputes[index]._asdict() for index in sorted(disputed)],
        "assumed_heights": len({index for each in checked for index in each.assumed_heights}),
        "volumes_beyond_data": [index for each in checked for index in each.beyond_data],
        "features_not_checked": buildings.counts["not_polygons"],
        "not_buildings": buildings.counts["not_buildings"],
    }


def _verdict(found: Row) -> dict[str, str]:
    from uas_planning.readers.maps.buildings import Dispute, summary_of

    doubts = [
        f"{what}: {count:,}"
        for what, count in (
            ("buildings of unknown height under it", len(found["unknown_heights"])),
            ("buildings of assumed height under it", found["assumed_heights"]),
            ("volumes that reach beyond the data", len(found["volumes_beyond_data"])),
        )
        if count
    ]
    if disputes := [Dispute(**each) for each in found["disputed_heights"]]:
        doubts.append(f"buildings of disputed height: {summary_of(disputes)}")
    checked = (
        f"{found['volumes']:,} volumes, from {found['floor_metres']:g} to "
        f"{found['ceiling_metres']:g} m above flat ground, were checked against "
        f"{found['buildings']:,} buildings with a margin of {found['margin_metres']:g} m"
    )
    if skipped := found["features_not_checked"]:
        checked += f", but not against the {skipped:,} features that are not polygons"
    if ground := found["not_buildings"]:
        checked += f"; features skipped as open ground, such as land use: {ground:,}"
    if not doubts:
        return {"verdict": "clear", "summary": f"{checked}. No building touches them"}
    return {
        "verdict": "uncertain",
        "summary": f"the reservation is not known to be clear ({'; '.join(doubts)}). "
        f"Its {checked}. None of known height touches them",
    }
