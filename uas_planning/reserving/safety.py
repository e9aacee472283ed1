"""The `safety` of plan.json: what a reservation was checked against, and what is left in doubt."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal, Required, TypedDict

import numpy as np
from scipy import ndimage

from uas_env.airspace import airspace_of
from uas_planning.reserving.f3548 import TimeSpan, as_rfc3339
from uas_planning.reserving.reservation import Reservation
from uas_planning.reserving.surroundings import Surroundings, with_survey_keys

if TYPE_CHECKING:
    from uas_planning.reserving.checks import CheckedRoute

_MOST_NAMED = 5


class GeozoneSafety(TypedDict):
    files: list[str]
    count: int
    start: str
    end: str
    granted: list[str]
    not_in_force: list[str]


class Safety(TypedDict, total=False):
    """It has the keys of what could be checked. docs/reference/reservations.md explains them."""

    verdict: Required[Literal["clear", "uncertain", "unchecked"]]
    summary: Required[str]
    notes: Required[list[str]]
    source: list[float]
    destination: list[float]
    volumes: int
    file: str | None
    buildings: int
    floor_metres: float
    ceiling_metres: float
    margin_metres: float
    unknown_heights: list[list[float]]
    disputed_heights: list[dict[str, object]]
    assumed_heights: int
    volumes_beyond_data: list[int]
    features_not_checked: int
    not_buildings: int
    geozones: GeozoneSafety


def safety_of(
    around: Surroundings,
    by_route: list[list[Reservation]],
    checked: list["CheckedRoute"],
    span: TimeSpan,
) -> tuple[Safety, list[Safety]]:
    """That of the whole plan, and that of each route."""
    airspace, notes, routes = airspace_of(around.scenario), list(around.notes), []
    if around.geozones:
        # On what was assumed, for the survey's times and for those of the volumes.
        assumed = [*around.geozones.notes(), *around.geozones.notes(span)]
        notes += dict.fromkeys(map(with_survey_keys, assumed))
    for at, route in enumerate(airspace.routes):
        own = list(_notes(by_route[at], has_buildings=around.buildings is not None))
        routes.append(_account(around, checked[at : at + 1], span, own))
        notes += [airspace.where(route) + note for note in own]
    return _account(around, checked, span, notes), routes


def _notes(route: list[Reservation], has_buildings: bool) -> Iterator[str]:
    last = route[-1].grid.scenario
    if entered := sum(_no_fly_entered(each, has_buildings) for each in route):
        yield (
            f"grown by {route[0].growth:g} m for position error, the reservation reaches into "
            f"{entered} no-fly zones, and nothing has checked what they hold"
        )
    if last.place is None:
        return
    if last.place.destination is None:
        yield "the scenario records no destination, so its last node stands for it"
    aside = max(map(abs, route[-1].bands[-1])) * last.zone_size * last.cell_metres
    if last.exit == "open" and aside:
        yield (
            f"flights end anywhere on the exit row, which is reserved up to {aside:g} m from the "
            "destination; to end there, pass `overrides={'exit': 'destination'}`"
        )
    unknown = sum(len(streams) for each in route for streams in each.unknown)
    if unknown and not has_buildings:
        yield f"{unknown} reserved zones are not known to be clear"


def _no_fly_entered(reserved: Reservation, has_buildings: bool) -> int:
    """Those that the survey closed are left to the check against the maps, if there is one."""
    keys = reserved.grid.scenario
    reach = math.ceil(reserved.growth / (keys.zone_size * keys.cell_metres))
    near = ndimage.maximum_filter(reserved.zones, 2 * reach + 1, mode="constant")
    entered = np.argwhere(near & reserved.grid.graph.no_fly).tolist()
    record = keys.place.surveyed if keys.place and has_buildings else None
    zones = {(column - keys.side_streams, row + 1) for row, column in entered}
    return len(zones.difference(record.no_fly if record else ()))


def _account(
    around: Surroundings, checked: Sequence["CheckedRoute"], span: TimeSpan, notes: list[str]
) -> Safety:
    """Of one route, or of several together."""
    survey, geozones = around.scenario.survey, around.geozones
    unseen = " or geozones" if survey and survey.geozones and not geozones else ""
    summary = f"nothing was checked against buildings{unseen}: {around.lacking}"
    safety = Safety(verdict="unchecked", summary=summary, notes=notes)
    if len(checked) == 1:
        safety |= {"source": list(checked[0].source), "destination": list(checked[0].destination)}
    if checked:
        safety["volumes"] = sum(each.volumes for each in checked)
    safety = _with_buildings(safety, around, checked)
    if geozones:
        safety["geozones"] = GeozoneSafety(
            files=list(geozones.survey.geozones or ()),
            count=len(geozones.zones),
            start=as_rfc3339(span.start),
            end=as_rfc3339(span.end),
            granted=sorted({label for each in checked for label in each.granted}),
            not_in_force=sorted({label for each in checked for label in each.not_in_force}),
        )
        safety["summary"] += _words_on_geozones(safety["geozones"])
    return safety


def _words_on_geozones(found: GeozoneSafety) -> str:
    words = (
        f". No geozone, of {found['count']:,} read, closes the reservation from {found['start']} "
        f"to {found['end']}"
    )
    for labels, why in (found["granted"], "granted"), (found["not_in_force"], "not in force then"):
        if labels:
            more = f" and {len(labels) - _MOST_NAMED} more" if labels[_MOST_NAMED:] else ""
            words += f". It enters {', '.join(labels[:_MOST_NAMED])}{more}, {why}"
    return words


def _with_buildings(
    safety: Safety, around: Surroundings, checked: Sequence["CheckedRoute"]
) -> Safety:
    if not ((buildings := around.buildings) and (survey := around.scenario.survey)):
        return safety
    from uas_planning.readers.maps.buildings import summary_of

    unknown = sorted({index for each in checked for index in each.unknown_heights})
    # A property of the user's choice that is too low anywhere may be too low under the route.
    is_chosen = survey.height_property or survey.storey_property
    disputed = buildings.disputes.keys() if is_chosen else buildings.disputes.keys() & unknown
    disputes = [buildings.disputes[index] for index in sorted(disputed)]
    found: Safety = {
        **safety,
        "file": survey.buildings,
        "buildings": len(buildings.heights),
        "floor_metres": survey.floor,
        "ceiling_metres": survey.ceiling,
        "margin_metres": around.side_margin,
        "unknown_heights": [buildings.polygons[index][0][0][0].tolist() for index in unknown],
        "disputed_heights": [each._asdict() for each in disputes],
        "assumed_heights": len({index for each in checked for index in each.assumed_heights}),
        "volumes_beyond_data": [index for each in checked for index in each.beyond_data],
        "features_not_checked": buildings.counts["not_polygons"],
        "not_buildings": buildings.counts["not_buildings"],
    }
    margin = f"{survey.margin:g} m"
    if around.side_margin < survey.margin:
        margin += (
            f" above them and {around.side_margin:.2f} m beside them, which is what the growth "
            "for position error leaves"
        )
    return _with_verdict(found, margin, summary_of(disputes) if disputes else "")


def _with_verdict(found: Safety, margin: str, disputes: str) -> Safety:
    doubts = [
        f"{what}: {count:,}"
        for what, count in (
            ("buildings of unknown height under it", len(found["unknown_heights"])),
            ("buildings of assumed height under it", found["assumed_heights"]),
            ("volumes that reach beyond the data", len(found["volumes_beyond_data"])),
        )
        if count
    ]
    if disputes:
        doubts.append(f"buildings of disputed height: {disputes}")
    checked = (
        f"{found['volumes']:,} volumes, from {found['floor_metres']:g} to "
        f"{found['ceiling_metres']:g} m above flat ground, were checked against "
        f"{found['buildings']:,} buildings with a margin of {margin}"
    )
    if skipped := found["features_not_checked"]:
        checked += f", but not against the {skipped:,} features that are not polygons"
    if ground := found["not_buildings"]:
        checked += f"; features skipped as open ground, such as land use: {ground:,}"
    if not doubts:
        return {**found, "verdict": "clear", "summary": f"{checked}. No building touches them"}
    summary = (
        f"the reservation is not known to be clear ({'; '.join(doubts)}). "
        f"Its {checked}. None of known height touches them"
    )
    return {**found, "verdict": "uncertain", "summary": summary}
