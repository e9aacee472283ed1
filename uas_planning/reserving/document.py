"""What `plan` returns, and saves as plan.json."""

from typing import Any, TypedDict

from baselines.theory.estimate import best_estimate
from training.evaluation.intervals import Interval
from uas_env import __version__
from uas_planning.reserving import f3548
from uas_planning.reserving.between_routes import Meeting, meetings_of
from uas_planning.reserving.links import LinkFigures
from uas_planning.reserving.request import PlanRequest
from uas_planning.reserving.reservation import CrowdedZone, LevelRow, OnRoute, crowded_zones
from uas_planning.reserving.safety import Safety
from uas_planning.reserving.settings import Setting
from uas_planning.reserving.surroundings import Surroundings
from uas_planning.reserving.trials import RouteSummary, Trial, TrialSummary

FORMAT_VERSION = 1
_SAME_CELL = 0.4
"""In cells: the distance to which the test by cells comes, where neither key is set."""


class PlannedRoute(RouteSummary):
    safety: Safety


class PlanDocument(TypedDict):
    """Its keys are explained in docs/reference/reservations.md."""

    format_version: int
    version: str
    scenario: dict[str, Any]
    policy: str
    share: float
    separation_metres: float
    same_grid_separation_metres: float
    position_error_metres: float
    growth_metres: float
    seeds: list[int]
    fresh_seeds: list[int]
    width_metres: float
    held: Interval
    true_places_held_at_least: float | None
    measures: dict[str, Interval]
    links: LinkFigures | None
    safety: Safety
    f3548: f3548.Filing | None
    routes: list[PlannedRoute]
    meetings: list[Meeting]
    policies: list[TrialSummary]
    levels: list[LevelRow]
    crowded_zones: list[CrowdedZone]
    approximations: list[str]
    settings_tried: list[Setting]
    files: list[str]


def document_of(
    request: PlanRequest,
    around: Surroundings,
    trials: list[Trial],
    safety: Safety,
    by_route: list[Safety],
    filing: f3548.Filing | None,
    settings: list[Setting],
) -> PlanDocument:
    first, airspace = trials[0], trials[0].airspace
    estimate = best_estimate(airspace.scenario)
    levels, crowded = list[LevelRow](), list[CrowdedZone]()
    approximations = list(estimate.approximations)
    for route, reservations in zip(airspace.routes, first.by_route, strict=True):
        named: OnRoute = {"route": route.name} if airspace.lists_routes else {}
        own = estimate.routes.get(route.name, estimate)
        approximations += own.approximations
        bands = own.level_bands(request.share)
        for each in reservations:
            levels += [{**named, **row} for row in each.level_rows(first.fresh, bands)]
            zones = crowded_zones(each.grid, [*first.planned, *first.fresh])
            crowded += [{**named, **zone} for zone in zones]
    policies = [trial.summary(first) for trial in trials]
    keys, held = airspace.scenario, policies[0]["held"]["mean"]
    separation = keys.separation_metres or keys.separation_cells * keys.cell_metres
    on_one_grid = separation if keys.tests_every_pair else round(_SAME_CELL * keys.cell_metres, 9)
    # An offset does not depend on the path, so the two chances multiply.
    truly_held = held and held * (request.share if around.growth else 1)
    return PlanDocument(
        format_version=FORMAT_VERSION,
        version=__version__,
        scenario=airspace.scenario.to_dict(),
        policy=first.policy,
        share=request.share,
        separation_metres=separation,
        same_grid_separation_metres=on_one_grid,
        position_error_metres=keys.position_error_metres,
        growth_metres=around.growth,
        seeds=list(request.seeds),
        fresh_seeds=list(request.fresh_seeds),
        width_metres=policies[0]["width_metres"],
        held=policies[0]["held"],
        true_places_held_at_least=truly_held,
        measures=policies[0]["measures"],
        links=policies[0]["links"],
        safety=safety,
        f3548=filing,
        routes=[{**row, "safety": by_route[at]} for at, row in enumerate(policies[0]["routes"])],
        meetings=meetings_of(trials, around.frame),
        policies=policies,
        levels=levels,
        crowded_zones=sorted(crowded, key=lambda zone: zone["capacity"] - zone["most_in_service"]),
        approximations=list(dict.fromkeys(approximations)),
        settings_tried=settings,
        files=[],
    )
