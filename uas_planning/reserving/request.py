"""What `plan` is asked for, checked before any work is done."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from baselines.loading.load import PolicySource
from training.running.prepared import PreparedPolicy, prepare_policies
from uas_env import InputError, Scenario
from uas_env.airspace import airspace_of
from uas_env.loading import vary
from uas_planning.reserving import f3548
from uas_planning.reserving.growth import grown_width, growth_of
from uas_planning.reserving.surroundings import origin_of

Policies = PolicySource | list[PolicySource] | tuple[PolicySource, ...] | Mapping[str, PolicySource]

MAX_POLICIES = 12
_LONGEST_MINUTES = 10**7
_YEARS = range(1970, 9000)


@dataclass(frozen=True)
class PlanRequest:
    """The arguments of `plan` that shape its result. `fresh_seeds` check what `seeds` planned."""

    share: float
    max_width: float | None
    seeds: range
    fresh_seeds: range
    ground: float | None
    thickness: float | None
    start: datetime | None
    minutes: float | None

    def __post_init__(self) -> None:
        share, thickness, start, minutes = self.share, self.thickness, self.start, self.minutes
        if thickness is not None and not 0.01 <= thickness <= 10_000:
            raise InputError(f"`thickness` must be from 0.01 to 10,000 m, not {thickness:g}")
        if not 0 < share <= 1:
            raise InputError(f"`share` must be above 0 and at most 1, such as 0.99, not {share:g}")
        if start is not None and start.utcoffset() is None:
            raise InputError("`start` needs a time zone, as in 2027-03-01T08:00:00Z")
        if minutes is not None and not 0 < minutes <= _LONGEST_MINUTES:
            raise InputError(f"`minutes` must be above 0 and at most {_LONGEST_MINUTES:,}")

    def applied_to(self, scenario: Scenario) -> Scenario:
        """The scenario with the layer asked for, unless it cannot be planned.

        Geozones must be surveyed for the volumes' own ground and times, where the survey has
        others. A survey with no times holds at any, and one with no ground holds on any.
        """
        self._require_plannable(scenario)
        if self.thickness is not None and scenario.survey:
            scenario = vary(scenario, **{"survey.thickness": self.thickness})
        if not ((survey := scenario.survey) and survey.geozones):
            return scenario
        keys: dict[str, object] = {}
        if self.ground is not None and survey.ground_wgs84 not in (None, self.ground):
            keys["survey.ground_wgs84"] = self.ground
        (first, last), (start, end) = survey.window, self.span(scenario, longest_episode=1)
        if (self.start or self.minutes) and ((first and start < first) or (last and end > last)):
            unless_given = last if last and last >= end else None
            keys |= {"survey.start": start, "survey.end": end if self.minutes else unless_given}
        return vary(scenario, **keys)

    def span(self, scenario: Scenario, longest_episode: float) -> f3548.TimeSpan:
        """That of the volumes. `longest_episode` is in seconds."""
        start = self._start_of(scenario)
        seconds = longest_episode if self.minutes is None else self.minutes * 60
        return f3548.TimeSpan(start, start + timedelta(seconds=math.ceil(seconds)))

    def layer(self, scenario: Scenario) -> tuple[float, float] | None:
        """The volumes' floor and ceiling above the ellipsoid, if they are asked for."""
        ground, survey = self.ground, scenario.survey
        if ground is None and survey and origin_of(scenario):
            ground = survey.ground_wgs84
        if ground is None:
            if (self.start or self.minutes) and not (survey and survey.geozones):
                raise InputError("volumes need `ground`: its metres above the WGS84 ellipsoid")
            return None
        if not (origin_of(scenario) and survey):
            problem = "has no place on the Earth; make one with uas-env import"
            raise InputError(f"{scenario.name} {problem}")
        lower, upper = ground + survey.floor, ground + survey.ceiling
        if not f3548.ALTITUDES[0] <= lower < upper <= f3548.ALTITUDES[1]:
            raise InputError(f"`ground`: {ground:g} m puts the layer outside -8,000 to 100,000 m")
        return lower, upper

    def _start_of(self, scenario: Scenario) -> datetime:
        return self.start or (scenario.survey and scenario.survey.window[0]) or f3548.now()

    def _require_plannable(self, scenario: Scenario) -> None:
        growth, width = growth_of(scenario, self.share), self.max_width
        zone = grown_width(scenario.zone_size * scenario.cell_metres, growth)
        if width is not None and not width >= zone:
            least = "one stream" + " with its growth for position error" * bool(growth)
            raise InputError(f"`max_width` must be at least {least}, {zone:g} m, not {width:g}")
        if scenario.max_slots is not None:
            raise InputError(f"{scenario.name}: a plan needs whole flights; leave out max_slots")
        airspace = airspace_of(scenario)
        for route in airspace.routes:
            if len({grid.scenario.place is None for grid in route.grids}) > 1:
                problem = "give every segment a place, or none"
                raise InputError(f"{scenario.name}: {airspace.where(route)}{problem}")
        if self._start_of(scenario).year not in _YEARS:
            raise InputError(f"`start` must be in the years {_YEARS[0]} to {_YEARS[-1]}")


def policies_in_order(
    policy: Policies, scenario: Scenario, mask_asked: bool
) -> list[PreparedPolicy]:
    """As they were given. `prepare_policies` would put the rules first, asked for or not."""
    alone: list[Sequence[PolicySource] | Mapping[str, PolicySource]]
    if isinstance(policy, Mapping):
        alone = [{name: source} for name, source in policy.items()]
    else:
        alone = [[each] for each in policy] if isinstance(policy, list | tuple) else [[policy]]
    if not 0 < len(alone) <= MAX_POLICIES:
        raise InputError(f"`policy`: give from 1 to {MAX_POLICIES}, not {len(alone)}")
    policies = [prepare_policies(each, [scenario], mask_asked)[-1] for each in alone]
    labels = [each.label for each in policies]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise InputError(f"`policy`: two are called {twice[0]!r}; each needs a name of its own")
    return policies
