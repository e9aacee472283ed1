"""Checking what `plan` is asked for, before any work is done."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from baselines.loading.load import PolicySource
from training.running.prepared import PreparedPolicy, prepare_policies
from uas_env import InputError, Scenario
from uas_env.loading import vary
from uas_planning.blame import which
from uas_planning.readers.messages import naming
from uas_planning.reserving import f3548
from uas_planning.reserving.site import origin_of

Policies = PolicySource | list[PolicySource] | tuple[PolicySource, ...] | Mapping[str, PolicySource]

MAX_POLICIES = 12
_LONGEST_MINUTES = 10**7
_YEARS = range(1970, 9000)


class Period(NamedTuple):
    start: datetime
    end: datetime

    @classmethod
    def of(cls, start: datetime, minutes: float | None, longest_episode: float) -> "Period":
        seconds = longest_episode if minutes is None else minutes * 60
        return cls(start, start + timedelta(seconds=math.ceil(seconds)))


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def with_thickness(scenario: Scenario, thickness: float | None) -> Scenario:
    if thickness is None:
        return scenario
    if not 0.01 <= thickness <= 10_000:
        raise InputError(f"`thickness` must be from 0.01 to 10,000 m, not {thickness:g}")
    return vary(scenario, **{"survey.thickness": thickness}) if scenario.survey else scenario


def check_request(scenario: Scenario, share: float, max_width: float | None) -> None:
    if not 0 < share <= 1:
        raise InputError(f"`share` must be above 0 and at most 1, such as 0.99, not {share:g}")
    zone = scenario.zone_size * scenario.cell_metres
    if max_width is not None and not max_width >= zone:
        raise InputError(f"`max_width` must be at least one stream, {zone:g} m, not {max_width:g}")
    if scenario.max_slots is not None:
        raise InputError(f"{scenario.name}: a plan needs whole flights; leave out max_slots")
    for route in scenario.each_route:
        with naming(scenario.name), naming(which(route, scenario)):
            if len({leg.place is None for leg in route.legs}) > 1:
                raise InputError("give every segment a place, or none")


def check_times(start: datetime | None, minutes: float | None) -> None:
    if start is not None and start.utcoffset() is None:
        raise InputError("`start` needs a time zone, as in 2027-03-01T08:00:00Z")
    if start is not None and start.year not in _YEARS:
        raise InputError(f"`start` must be in the years {_YEARS[0]} to {_YEARS[-1]}")
    if not (minutes is None or 0 < minutes <= _LONGEST_MINUTES):
        raise InputError(f"`minutes` must be above 0 and at most {_LONGEST_MINUTES:,}")


def for_volumes(
    scenario: Scenario, ground: float | None, start: datetime | None, minutes: float | None
) -> Scenario:
    """Geozones must be surveyed for the volumes' own ground and times, where the survey has others.

    A survey with no times holds at any, and one with no ground holds on any.
    """
    if not ((survey := scenario.survey) and survey.geozones):
        return scenario
    keys: dict[str, object] = {}
    if ground is not None and survey.ground_wgs84 not in (None, ground):
        keys["survey.ground_wgs84"] = ground
    (first, last), begins = survey.window, start_of(scenario, start)
    ends = Period.of(begins, minutes, 1).end
    if (start or minutes) and ((first and begins < first) or (last and ends > last)):
        unless_given = last if last and last >= ends else None
        keys |= {"survey.start": begins, "survey.end": ends if minutes else unless_given}
    return vary(scenario, **keys)


def start_of(scenario: Scenario, start: datetime | None) -> datetime:
    return start or (scenario.survey and scenario.survey.window[0]) or now()


def layer_of(scenario: Scenario, ground: float | None, timed: bool) -> tuple[float, float] | None:
    """The volumes' floor and ceiling above the ellipsoid, if they are asked for."""
    if ground is None and scenario.survey and origin_of(scenario):
        ground = scenario.survey.ground_wgs84
    if ground is None:
        if timed and not (scenario.survey and scenario.survey.geozones):
            raise InputError("volumes need `ground`: its metres above the WGS84 ellipsoid")
        return None
    if not (origin_of(scenario) and scenario.survey):
        raise InputError(f"{scenario.name} has no place on the Earth; make one with uas-env import")
    lower, upper = ground + scenario.survey.floor, ground + scenario.survey.ceiling
    if not f3548.ALTITUDES[0] <= lower < upper <= f3548.ALTITUDES[1]:
        raise InputError(f"`ground`: {ground:g} m puts the layer outside -8,000 to 100,000 m")
    return lower, upper


def entrants_for(policy: Policies, scenario: Scenario) -> list[PreparedPolicy]:
    """In the order given. `prepare_policies` would put the rules first, asked for or not."""
    alone: list[Sequence[PolicySource] | Mapping[str, PolicySource]]
    if isinstance(policy, Mapping):
        alone = [{name: source} for name, source in policy.items()]
    else:
        alone = [[each] for each in policy] if isinstance(policy, list | tuple) else [[policy]]
    if not 0 < len(alone) <= MAX_POLICIES:
        raise InputError(f"`policy`: give from 1 to {MAX_POLICIES}, not {len(alone)}")
    entrants = [prepare_policies(each, [scenario])[-1] for each in alone]
    labels = [each.label for each in entrants]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"`policy`: two are called {twice[0]!r}; each needs a name of its own")
    return entrants
