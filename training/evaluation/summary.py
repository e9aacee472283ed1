"""From the episodes of one scenario to its summary, with a verdict and notes."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from baselines.theory.estimate import EstimateDocument, best_estimate
from training.evaluation.document import (
    CurvePoint,
    EvaluatedPolicy,
    EvaluatedScenario,
    measure_summary,
)
from training.evaluation.variants import Variant
from training.running.jobs import Episodes, by_seed
from training.running.prepared import REFERENCE, PreparedPolicy
from uas_env import Scenario
from uas_env.airspace import airspace_of
from uas_env.measures import MEASURES, listed_band, narrowest_band, spread_by_level
from uas_env.watching import curve_metres

IN_THE_VERDICT = ("cost", "conflicts", "delay", "offset")


class EvaluationNote(NamedTuple):
    """A caution bears on the headline figures. A document keeps only the text."""

    text: str
    kind: Literal["caution", "approximation", "definition"] = "caution"


def summarise(
    variant: Variant, policies: list[PreparedPolicy], episodes: list[Episodes]
) -> tuple[EvaluatedScenario, list[EvaluationNote]]:
    """`episodes` has a list over seeds for each policy."""
    scenario, is_priced = variant.scenario, variant.scenario.costs.crowding > 0
    theory = _theory(best_estimate(scenario).to_dict())
    summaries: list[EvaluatedPolicy] = [
        {
            "policy": policy.label,
            "sha256": policy.digest,
            "mask": policy.mask_in(scenario),
            **_over_seeds(scenario, own, episodes[0]),
            "safety_curve": _safety_curve(scenario, own, episodes[0]),
        }
        for policy, own in zip(policies, episodes, strict=True)
    ]
    cautions = [text for policy in policies for text in _doubts(policy, scenario)]
    cautions += [text for each in summaries for text in _cautions(each, summaries[0], is_priced)]
    notes = [
        EvaluationNote(f"The estimate approximates: {text}.", "approximation")
        for text in theory["estimate"]["approximations"]
    ]
    notes += [*notes_on_routes(scenario), *map(EvaluationNote, cautions)]
    crowding = [each["policy"] for each in summaries if each["measures"]["crowded_entries"]["mean"]]
    if crowding and theory["cost_bound"] is not None and not is_priced:
        names = ", ".join(crowding)
        theory["cost_bound_notes"].append(f"it does not cover {names}, which made such entries")
    return {
        "name": variant.label,
        "swept": variant.swept,
        "scenario": scenario.to_dict(),
        "verdict": [_verdict(each) for each in summaries[1:]],
        "notes": [note.text for note in notes],
        **theory,
        "policies": summaries,
    }, notes


def _theory(predicted: EstimateDocument) -> EvaluatedScenario:
    """The estimate and the bounds. What is by level, a sky has only for each route."""
    theory: EvaluatedScenario = {
        "cost_bound": predicted["cost_bound"],
        "cost_bound_long_run": predicted["cost_bound_long_run"],
        "cost_bound_notes": predicted["cost_bound_notes"],
        "estimate": {"method": predicted["method"]},
    }
    if predicted["routes"]:
        theory["routes"] = [{"name": each["name"], **_theory(each)} for each in predicted["routes"]]
    else:
        theory["estimate"] |= {"spread": predicted["spread"], "band": predicted["band"]}
        theory["least_streams"] = predicted["least_streams"]
    theory["estimate"]["approximations"] = predicted["approximations"]
    return theory


def _over_seeds(scenario: Scenario, own: Episodes, rules: Episodes) -> EvaluatedPolicy:
    def of_route(index: int, route: Scenario) -> EvaluatedPolicy:
        both = ([episode.routes[index] for episode in each] for each in (own, rules))
        return {"name": route.name, "pilot": route.pilot, **_over_seeds(route, *both)}

    whole: EvaluatedPolicy = {
        "steady": all(episode.steady for episode in own),
        "measures": {
            name: measure_summary(by_seed(own, name), by_seed(rules, name)) for name in MEASURES
        },
    }
    if own[0].routes:
        routes = enumerate(airspace_of(scenario).routes)
        return {**whole, "routes": [of_route(index, route.scenario) for index, route in routes]}
    in_service = np.mean([episode.in_service for episode in own], axis=0)
    flight_time = np.sum([episode.flight_time for episode in own], axis=0)
    widths = (np.transpose([e.spread_widths for e in each]).tolist() for each in (own, rules))
    return {
        **whole,
        "spread": [listed_band(band) for band in spread_by_level(in_service)],
        "spread_widths": list(map(measure_summary, *widths)),
        "band": listed_band(narrowest_band(flight_time)),
        "flight_time_shares": (flight_time / max(flight_time.sum(), 1)).tolist(),
        "in_service": in_service.tolist(),
    }


def _safety_curve(scenario: Scenario, own: Episodes, rules: Episodes) -> list[CurvePoint]:
    by_distance = (np.transpose([e.safety_curve for e in each]).tolist() for each in (own, rules))
    return [
        {"metres": metres, **measure_summary(values, reference)}
        for metres, values, reference in zip(curve_metres(scenario), *by_distance, strict=True)
    ]


def _verdict(policy: EvaluatedPolicy) -> str:
    clauses = []
    for name in IN_THE_VERDICT:
        difference = policy["measures"][name]["difference"]
        verdict, ratio = difference["verdict"], difference["ratio"]
        if verdict in ("tie", "unknown"):
            clauses.append(f"{name} {'tied' if verdict == 'tie' else 'undecided'}")
        elif ratio is None:
            clauses.append(f"{name} {verdict} by {abs(difference['mean'] or 0):.2g}")
        else:
            clauses.append(f"{name} {abs(ratio - 1):.1%} {verdict}")
    caveat = " (not held to M)" if policy["mask"] == "graph" else ""
    return f"{policy['policy']}{caveat} against the {REFERENCE}: {', '.join(clauses)}."


def notes_on_routes(scenario: Scenario) -> Iterator[EvaluationNote]:
    """Why the figures of the whole may not be the sum of its routes', or the policy's."""
    airspace = airspace_of(scenario)
    pilots = sorted({route.scenario.pilot for route in airspace.routes})
    if len(airspace.routes) > 1:
        yield EvaluationNote(
            "A conflict between routes counts once for the sky, and once for each of the two.",
            "definition",
        )
    if not airspace.has_agents:
        yield EvaluationNote(
            f"No UAS is an agent: these are the figures of the pilots ({', '.join(pilots)})."
        )
    elif len(pilots) > 1:
        yield EvaluationNote(
            "The sky's figures leave out the routes with a pilot, but for conflicts with them."
        )


def _doubts(policy: PreparedPolicy, scenario: Scenario) -> Iterator[str]:
    yield from (f"{policy.label}: {caution}." for caution in policy.cautions_in(scenario))
    if policy.stays_here:
        yield (
            f"{policy.label} cannot be copied, so it flew in one process, and any state that it "
            "keeps passed from one episode to the next. Name it as module:attribute to avoid that."
        )
    if policy.trial is None:
        yield (
            f"{policy.label} flew the same seed in two ways, so its figures cannot be repeated. "
            "Seed its generators from the `seed` that it is given."
        )


def _cautions(policy: EvaluatedPolicy, rules: EvaluatedPolicy, is_priced: bool) -> Iterator[str]:
    name, measures = policy["policy"], policy["measures"]
    if policy["mask"] != rules["mask"]:
        most = max(each or 0 for each in measures["most_in_service"]["by_seed"])
        yield (
            f"{name} flies under the {policy['mask']} mask, with up to {most:.0f} UAS in service "
            f"towards a zone.{'' if is_priced else ' Cost does not price that crowding.'}"
        )
    if measures["unfinished"]["mean"]:
        yield f"max_slots cut flights of {name} short, and the means per flight leave them out."
    if measures["masked_actions"]["mean"]:
        yield f"{name} tried masked actions, and the rules' moves were made for it."
    if not policy["steady"]:
        yield f"{name}: too few flights for a steady state, so spread and throughput read low."
