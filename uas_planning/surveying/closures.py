"""Which geozones close a layer of airspace at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from uas_env import InputError
from uas_env.errors import suggestion
from uas_env.scenarios import Survey
from uas_planning.readers.geozones.records import OPEN, Geozone, Limit, Volume
from uas_planning.readers.geozones.shapes import with_short_edges
from uas_planning.readers.geozones.times import ALWAYS, Window, seconds_of
from uas_planning.readers.maps.earth import Area, Polygon, meets

_NAMES_OFFERED = 5
_GROUND_KEYS = {"AMSL": "ground_amsl", "WGS84": "ground_wgs84"}


@dataclass(frozen=True, eq=False)
class Closure:
    """One volume of a geozone, which closes the layer wherever its polygons lie.

    Attributes:
        polygons: in degrees, with edges so short that it is enough to project their corners.
            Longitudes run on past 180 across the antimeridian.
        bottom, top: metres above the ground; infinite where unbounded or not resolved.
        notes: what was assumed, each as a sentence that names the zone.
    """

    zone: Geozone
    polygons: list[Polygon]
    bottom: float
    top: float
    notes: tuple[str, ...]


class ClosedAirspace(NamedTuple):
    """`notes` has those of every closure, once each, and those on the files and on open zones."""

    closures: list[Closure]
    notes: list[str]


@dataclass(frozen=True, eq=False)
class NearbyGeozones:
    """The geozones that were read for a survey, and the area in which they matter."""

    zones: Sequence[Geozone]
    survey: Survey
    area: Area

    def closures(self, **changes: object) -> list[Closure]:
        """Under the survey, or under one with these keys changed."""
        survey = self.survey.model_copy(update=changes)
        return closed_airspace(self.zones, survey, area=self.area).closures

    def notes(self, window: Window | None = None) -> list[str]:
        return closed_airspace(self.zones, self.survey, window, self.area).notes

    def at_any_time(self, **changes: object) -> tuple[list[Closure], list[Closure]]:
        """What is closed at some time, and what would be if it were not granted."""
        closed = self.closures(**changes, start=None, end=None)
        ungranted = self.closures(**changes, start=None, end=None, granted=None)
        zones = {each.zone for each in closed}
        return closed, [each for each in ungranted if each.zone not in zones]


def closed_airspace(
    zones: Sequence[Geozone], survey: Survey, window: Window | None = None, area: Area | None = None
) -> ClosedAirspace:
    """The volumes of `zones` that close the survey's layer.

    Args:
        zones: from `read_geozones`.
        survey: gives the layer, the zones that are granted, and the height of the ground.
        window: when the route is flown. By default it is the survey's `start` and `end`, and
            without those, any time.
        area: leaves out the volumes whose bounding boxes lie outside it, and their notes.

    Raises:
        InputError: if a granted name is unknown, ambiguous, or that of a prohibited zone,
            or if a shape that cannot be used may reach the area.
    """
    granted = {zone for name in survey.granted or () for zone in _granted_by(name, zones)}
    first, last = seconds_of(window or survey.window)
    closures, notes = [], list(_notes_on_files(zones, first, last, area))
    notes += _notes_on_unusable_shapes(zones, area)
    for zone in zones:
        if not any(period.meets(first, last) for period in zone.periods):
            continue
        found = list(_closures_of(zone, survey, area, math.isinf(first) and math.isinf(last)))
        if zone not in granted and zone.restriction not in OPEN:
            closures += found
            notes += [note for closure in found for note in closure.notes]
        elif found and zone.restriction == "USPACE":
            notes.append(f"geozone {zone.label} is U-space airspace, and is left open")
    return ClosedAirspace(closures, list(dict.fromkeys(notes)))


def _granted_by(name: str, zones: Sequence[Geozone]) -> list[Geozone]:
    """The entries of the one zone that has this identifier, with or without its issuer, or name."""
    wanted = name.strip().casefold()
    found = (
        [zone for zone in zones if name.strip() in zone.spellings]
        or [zone for zone in zones if wanted in map(str.casefold, zone.spellings)]
        or [zone for zone in zones if wanted in map(str.casefold, zone.names)]
    )
    if not found:
        known = [
            each for zone in zones if zone.grantable for each in (zone.identifier, *zone.names)
        ]
        hint = suggestion(name, dict.fromkeys(known)) if known else "none needs authorisation"
        raise InputError(f"`granted`: no geozone is called '{name}'; {hint[:200]}")
    labels = list({zone.spellings: zone.label for zone in found}.values())
    if len(labels) > 1:
        raise InputError(
            f"`granted`: {len(labels)} geozones are called '{name}'; give an identifier, "
            f"such as {', '.join(labels[:_NAMES_OFFERED])}"
        )
    if not any(zone.grantable or zone.restriction in OPEN for zone in found):
        raise InputError(
            f"`granted`: geozone {found[0].label} is prohibited, and cannot be granted"
        )
    return [zone for zone in found if zone.grantable]


def _notes_on_unusable_shapes(zones: Sequence[Geozone], area: Area | None) -> Iterator[str]:
    """Refuses a shape near the route at any height and time, so that `import` and `plan` agree."""
    left_out: dict[Path, list[str]] = {}
    for zone in zones:
        for shape in zone.unusable_shapes:
            if zone.restriction not in OPEN and (area is None or shape.may_reach(area)):
                raise InputError(
                    f"{zone.file}: geozone {zone.label} may lie near the route, but {shape.fault}; "
                    "give it a polygon or a circle that covers it"
                )
            left_out.setdefault(zone.file, []).append(f"geozone {zone.label}: {shape.fault}")
    for file, faults in left_out.items():
        yield (
            f"shapes of {file.name} that cannot be used, and are left out as they lie far from "
            f"the route or restrict nothing: {len(faults):,}, such as that of {faults[0]}"
        )


def _closures_of(
    zone: Geozone, survey: Survey, area: Area | None, at_any_time: bool
) -> Iterator[Closure]:
    for volume in zone.volumes:
        doubts = list(zone.doubts)
        bottom = _above_ground(volume.lower, -math.inf, survey, doubts)
        top = _above_ground(volume.upper, math.inf, survey, doubts)
        if bottom > survey.ceiling or top < survey.floor or (area and not _reaches(volume, area)):
            continue
        if at_any_time and ALWAYS not in zone.periods:
            doubts.append("it is in force only at times, but counts as no `start` was given")
        polygons = [[with_short_edges(ring) for ring in rings] for rings in volume.polygons]
        notes = tuple(f"geozone {zone.label}: {doubt}" for doubt in dict.fromkeys(doubts))
        yield Closure(zone, polygons, bottom, top, notes)


def _above_ground(
    limit: Limit | None, unbounded: float, survey: Survey, doubts: list[str]
) -> float:
    if limit is None:
        return unbounded
    if limit.reference == "AGL":
        return limit.metres
    key = _GROUND_KEYS.get(limit.reference)
    if key and (ground := getattr(survey, key)) is not None:
        return limit.metres - ground
    remedy = f"; pass `{key}`, the height of the ground" if key else ""
    reference = limit.reference or "no stated reference"
    doubts.append(f"a height above {reference} cannot be resolved, so it counts as closed{remedy}")
    return unbounded


def _reaches(volume: Volume, area: Area) -> bool:
    return any(meets(area, outer.min(axis=0), outer.max(axis=0)) for outer, *_ in volume.polygons)


def _notes_on_files(
    zones: Sequence[Geozone], first: float, last: float, area: Area | None
) -> Iterator[str]:
    for file, valid in {zone.file: zone.file_period for zone in zones}.items():
        if any(math.isfinite(each) and not valid.meets(each, each) for each in (first, last)):
            yield f"{file.name} says that it is not valid at the time of flight, but was used"
        volumes = [volume for zone in zones if zone.file == file for volume in zone.volumes]
        if area and not any(_reaches(volume, area) for volume in volumes):
            swapped = any(_reaches(each, (area[1], area[0], area[3], area[2])) for each in volumes)
            hint = "; its longitude and latitude may be swapped" if swapped else ""
            yield f"no geozone of {file.name} lies near the route{hint}"
